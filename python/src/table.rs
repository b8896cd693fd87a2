//! A result on its way to Python.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::types::{Int32Type, Int64Type, UInt64Type};
use arrow_array::{
    ArrayRef, BooleanArray, Int32Array, Int64Array, RecordBatch, RecordBatchIterator,
    RecordBatchReader, StringArray, UInt64Array,
};
use arrow_schema::{ArrowError, SchemaRef};
use arrow_select::interleave::interleave_record_batch;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyString};
use ringpsi::embed::{Batches, Places};

use crate::errors::{contained, value_error};
use crate::import::import;

/// Few enough for their strings to fit one array.
const PICKED_ROWS: usize = 1 << 14;

/// Whole rows, or else for the rows of a frame the column `number` and those that the result gains.
#[pyclass(frozen, module = "ringpsi._native")]
pub struct Table {
    declared: SchemaRef,
    /// One at least.
    batches: Vec<RecordBatch>,
}

impl From<Batches> for Table {
    fn from(
        Batches {
            declared, batches, ..
        }: Batches,
    ) -> Self {
        Self { declared, batches }
    }
}

impl From<Places> for Table {
    fn from(
        Places {
            numbers,
            matched,
            matched_on,
            key_names,
            holders,
            match_ids,
            ..
        }: Places,
    ) -> Self {
        let mut columns: Vec<(_, ArrayRef)> =
            vec![("number", Arc::new(UInt64Array::from(numbers)))];
        if let Some(flags) = matched {
            columns.push(("matched", Arc::new(BooleanArray::from(flags))));
        }
        if let Some(places) = matched_on {
            let name = |place: Option<u8>| place.map(|place| &key_names[usize::from(place)]);
            let cells = StringArray::from_iter(places.into_iter().map(name));
            columns.push(("matched_on", Arc::new(cells)));
        }
        if let Some(holders) = holders {
            let cells = holders.into_iter().map(|holders| holders.map(i32::from));
            columns.push(("holders", Arc::new(Int32Array::from_iter(cells))));
        }
        if let Some(ids) = match_ids {
            let cells = ids.into_iter().map(|id| id.map(|id| id as i64));
            columns.push(("match_id", Arc::new(Int64Array::from_iter(cells))));
        }
        Self::of(RecordBatch::try_from_iter(columns).expect("the columns are equally long"))
    }
}

impl Table {
    pub fn of(batch: RecordBatch) -> Self {
        Self {
            declared: batch.schema(),
            batches: vec![batch],
        }
    }
}

fn pick(stream: impl RecordBatchReader, numbers: &[u64]) -> Result<Table, ArrowError> {
    let mut table = Table::of(RecordBatch::new_empty(stream.schema()));
    let batches = stream.collect::<Result<Vec<_>, _>>()?;
    let mut starts = vec![0];
    for batch in &batches {
        starts.push(starts[starts.len() - 1] + batch.num_rows());
    }
    let place = |&number: &u64| {
        let batch = starts.partition_point(|&start| start <= number as usize) - 1;
        (batch, number as usize - starts[batch])
    };
    let batches = Vec::from_iter(&batches);
    for numbers in numbers.chunks(PICKED_ROWS) {
        let places = Vec::from_iter(numbers.iter().map(place));
        table
            .batches
            .push(interleave_record_batch(&batches, &places)?);
    }
    Ok(table)
}

#[pymethods]
impl Table {
    /// The protocol lets a producer ignore the schema that was requested.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let _ = requested_schema;
        let batches = self.batches.clone().into_iter();
        let schema = self.batches[0].schema();
        let reader = Box::new(RecordBatchIterator::new(batches.map(Ok), schema));
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(reader), c"arrow_array_stream")
    }

    fn __len__(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    fn outline(&self) -> Self {
        Self::of(RecordBatch::new_empty(self.declared.clone()))
    }

    fn pick(&self, table: &Bound<PyAny>) -> PyResult<Self> {
        contained(table.py(), || {
            let stream = import(table)?;
            let numbers = self.batches[0].column(0).as_primitive::<UInt64Type>();
            let picked = table.py().detach(|| pick(stream, numbers.values()));
            picked.map_err(value_error)
        })
    }

    fn numbers<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyBytes>> {
        let numbers: &UInt64Array = self.batches[0].columns().first()?.as_primitive_opt()?;
        Some(PyBytes::new(py, numbers.values().inner()))
    }

    fn flags<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyBytes>> {
        let flags = self.batches[0]
            .column_by_name("matched")?
            .as_boolean_opt()?;
        Some(PyBytes::new(
            py,
            &Vec::from_iter(flags.values().iter().map(u8::from)),
        ))
    }

    fn matched_on<'py>(&self, py: Python<'py>) -> Option<Vec<Option<Bound<'py, PyString>>>> {
        let column = self.batches[0].column_by_name("matched_on")?;
        let names = column.as_string_opt::<i32>()?.iter();
        Some(
            names
                .map(|name| Some(PyString::intern(py, name?)))
                .collect(),
        )
    }

    fn match_ids<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyBytes>> {
        let column = self.batches[0].column_by_name("match_id")?;
        let cells = column.as_primitive_opt::<Int64Type>()?.iter();
        let bytes = cells.flat_map(|id| id.unwrap_or(0).to_ne_bytes());
        Some(PyBytes::new(py, &Vec::from_iter(bytes)))
    }

    fn holders<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyBytes>> {
        let column = self.batches[0].column_by_name("holders")?;
        let cells = column.as_primitive_opt::<Int32Type>()?.iter();
        let bytes = cells.flat_map(|holders| holders.unwrap_or(0).to_ne_bytes());
        Some(PyBytes::new(py, &Vec::from_iter(bytes)))
    }
}
