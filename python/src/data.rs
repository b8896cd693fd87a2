//! Python's tables on their way into a run.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{
    Array, ArrayRef, NullArray, RecordBatch, RecordBatchIterator, RecordBatchOptions,
    RecordBatchReader,
};
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{ArrowError, Field, Schema};
use pyo3::prelude::*;
use pyo3::types::PyList;
use ringpsi::embed;

use crate::errors::{contained, value_error};
use crate::objects;

/// A DuckDB connection drops the rest of a result when it is asked for another.
static TURN: Mutex<()> = Mutex::new(());

#[pyclass(module = "ringpsi._native")]
pub struct Data(Mutex<embed::Data>);

impl Data {
    pub fn take(&mut self) -> embed::Data {
        std::mem::take(self.0.get_mut().unwrap_or_else(PoisonError::into_inner))
    }
}

#[pymethods]
impl Data {
    #[staticmethod]
    fn file() -> Self {
        Self(embed::Data::file().into())
    }

    #[staticmethod]
    fn stream(source: Py<PyAny>, takes_turns: bool) -> Self {
        let open = move || {
            let turn: Option<MutexGuard<()>> =
                takes_turns.then(|| TURN.lock().unwrap_or_else(PoisonError::into_inner));
            let import = |py: Python| {
                let source = source.into_bound(py);
                RecordBatchStreamReader::from_pyarrow_bound(&source)
                    .map_err(|error| error.to_string())
            };
            let batches = Python::try_attach(import).ok_or("Python is shutting down")??;
            let schema = batches.schema();
            let in_turn = batches.inspect(move |_| _ = &turn);
            Ok(Box::new(RecordBatchIterator::new(in_turn, schema)) as Box<dyn RecordBatchReader>)
        };
        Self(embed::Data::stream(open).into())
    }

    #[staticmethod]
    fn frame(rows: usize, columns: Vec<(String, Option<Column>)>) -> PyResult<Self> {
        let unread = || Column::of(Arc::new(NullArray::new(rows)));
        let (fields, chunks): (Vec<_>, Vec<_>) = (columns.into_iter())
            .map(|(name, column)| {
                let Column { field, chunks } = column.unwrap_or_else(unread);
                (field.with_name(name), chunks)
            })
            .unzip();
        let schema = Arc::new(Schema::new(fields));
        let batches = align(&schema, chunks, rows).map_err(value_error)?;
        let batches = RecordBatchIterator::new(batches.into_iter().map(Ok), schema);
        Ok(Self(embed::Data::frame(batches).into()))
    }
}

/// Cuts the columns wherever one of them has the end of a chunk.
fn align(
    schema: &Arc<Schema>,
    mut columns: Vec<VecDeque<ArrayRef>>,
    mut rows: usize,
) -> Result<Vec<RecordBatch>, ArrowError> {
    let mut batches = Vec::new();
    while rows > 0 {
        let firsts = columns.iter().flat_map(VecDeque::front);
        let count = firsts.map(Array::len).fold(rows, usize::min);
        let cut = |chunks: &mut VecDeque<ArrayRef>| {
            let chunk = chunks.pop_front()?;
            if chunk.len() > count {
                chunks.push_front(chunk.slice(count, chunk.len() - count));
            }
            Some(chunk.slice(0, count))
        };
        let arrays = columns.iter_mut().flat_map(cut).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(count));
        batches.push(RecordBatch::try_new_with_options(
            schema.clone(),
            arrays,
            &options,
        )?);
        rows -= count;
    }
    Ok(batches)
}

#[pyclass(frozen, from_py_object, module = "ringpsi._native")]
#[derive(Clone)]
pub struct Column {
    field: Field,
    chunks: VecDeque<ArrayRef>,
}

impl Column {
    fn of(values: ArrayRef) -> Self {
        Self {
            field: Field::new("", values.data_type().clone(), true),
            chunks: [values].into(),
        }
    }
}

#[pymethods]
impl Column {
    #[staticmethod]
    fn of_arrow(table: &Bound<PyAny>) -> PyResult<Self> {
        contained(table.py(), || {
            let batches = RecordBatchStreamReader::from_pyarrow_bound(table)?;
            let field = batches.schema().field(0).clone();
            let chunks = batches.map(|batch| Ok(batch.map_err(value_error)?.column(0).clone()));
            let chunks = chunks.collect::<PyResult<_>>()?;
            Ok(Self { field, chunks })
        })
    }

    #[staticmethod]
    fn of_objects(values: &Bound<PyList>, simplify: &Bound<PyAny>) -> PyResult<Self> {
        contained(values.py(), || {
            objects::to_array(values, simplify).map(Self::of)
        })
    }
}
