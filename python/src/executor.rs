//! The work of a cluster's executors.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use ringpsi::embed::{self, Labels};

use crate::errors::{contained, failure, value_error};
use crate::import::import;
use crate::table::Table;

/// A reader of the keys in one partition of a cluster's table.
#[pyclass(module = "ringpsi._native")]
pub struct Partition(embed::Partition);

#[pymethods]
impl Partition {
    #[new]
    fn new(py: Python, recipe: &str, number: usize) -> PyResult<Self> {
        let partition = embed::Partition::new(recipe, number);
        partition.map(Self).map_err(|error| failure(py, error))
    }

    fn read(&mut self, batch: &Bound<PyAny>, with_keys: bool) -> PyResult<Table> {
        let py = batch.py();
        contained(py, || {
            let batch = import(batch)?
                .next()
                .ok_or_else(|| PyValueError::new_err("there is no batch"))?;
            let labels = self.0.read(batch.map_err(value_error)?, with_keys);
            let Labels {
                hashes,
                entries,
                keys,
                ..
            } = labels.map_err(|error| failure(py, error))?;
            let columns = [hashes, entries]
                .into_iter()
                .chain(keys)
                .map(|column| Arc::new(column) as ArrayRef);
            let labels =
                RecordBatch::try_from_iter(["hash", "entry", "key"].into_iter().zip(columns));
            labels.map(Table::of).map_err(value_error)
        })
    }

    fn tally(&self) -> String {
        self.0.tally()
    }

    fn fingerprint(&self) -> String {
        self.0.fingerprint()
    }
}

/// The form of the entries that a recipe makes. Lists of them come and go as bytes.
#[pyclass(frozen, module = "ringpsi._native")]
pub struct Entries {
    format: embed::EntryFormat,
    #[pyo3(get)]
    key_names: Vec<String>,
}

#[pymethods]
impl Entries {
    #[new]
    fn new(py: Python, recipe: &str) -> PyResult<Self> {
        Ok(Self {
            format: embed::entry_format(recipe).map_err(|error| failure(py, error))?,
            key_names: embed::key_names(recipe).map_err(|error| failure(py, error))?,
        })
    }

    #[getter]
    fn size(&self) -> usize {
        self.format.bytes()
    }

    fn count_by_key(&self, entries: &[u8]) -> Vec<u64> {
        self.format.count_by_key(entries)
    }

    fn distinct<'py>(&self, py: Python<'py>, pieces: Vec<PyBackedBytes>) -> Bound<'py, PyBytes> {
        let lists = Vec::from_iter(pieces.iter().map(|piece| &piece[..]));
        PyBytes::new(py, &self.format.distinct(&lists))
    }

    fn in_shard<'py>(
        &self,
        py: Python<'py>,
        ascending: &[u8],
        index: usize,
        count: usize,
    ) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.format.in_shard(ascending, index, count))
    }

    fn hashes<'py>(&self, entries: Bound<'py, PyBytes>) -> Bound<'py, PyBytes> {
        if self.format.is_bare() {
            return entries;
        }
        joined(entries.py(), self.format.hashes(entries.as_bytes()))
    }

    fn values<'py>(&self, py: Python<'py>, entries: &[u8]) -> Bound<'py, PyBytes> {
        joined(py, self.format.values(entries))
    }
}

fn joined<'py, 'a>(py: Python<'py>, pieces: impl Iterator<Item = &'a [u8]>) -> Bound<'py, PyBytes> {
    let mut bytes = Vec::new();
    pieces.for_each(|piece| bytes.extend_from_slice(piece));
    PyBytes::new(py, &bytes)
}
