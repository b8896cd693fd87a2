//! Puts a run's questions to a cluster, on a thread of Python's own.

use std::ops::Range;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, PoisonError};

use arrow_array::RecordBatchReader;
use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use ringpsi::Shard;
use ringpsi::embed::{self, Cluster, MatchCounts, Selection};

use crate::data::Data;
use crate::import::import;

/// A call to make on Python's cluster object. `None` ends [`Driver::serve`].
type ClusterRequest = Option<Box<dyn FnOnce(&Bound<PyAny>) + Send>>;

/// The queue of a run's requests to a cluster.
#[pyclass(frozen, module = "ringpsi._native")]
pub struct Driver {
    asked: Sender<ClusterRequest>,
    questions: Mutex<Option<Receiver<ClusterRequest>>>,
}

#[pymethods]
impl Driver {
    #[new]
    fn new() -> Self {
        let (asked, questions) = mpsc::channel();
        let questions = Some(questions).into();
        Self { asked, questions }
    }

    fn data(&self) -> Data {
        Data::awaiting(|_| embed::Data::cluster(ClusterProxy(self.asked.clone())))
    }

    fn serve(&self, cluster: &Bound<PyAny>) {
        let questions = self
            .questions
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let Some(mut questions) = questions else {
            return;
        };
        loop {
            let questions = &mut questions;
            match cluster.py().detach(move || questions.recv()) {
                Ok(Some(question)) => question(cluster),
                _ => return,
            }
        }
    }

    fn close(&self) {
        // The service may have ended already.
        let _ = self.asked.send(None);
    }
}

/// The cluster as the run sees it: each method queues a request and waits for the answer.
struct ClusterProxy(Sender<ClusterRequest>);

impl ClusterProxy {
    fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&Bound<PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T, String> {
        let (reply, answer) = mpsc::channel();
        // A question that nobody hears is dropped, and its reply with it.
        let _ = self.0.send(Some(Box::new(move |cluster| {
            let explain = |error| {
                let cause =
                    cluster.call_method1("explain", (PyErr::into_value(error, cluster.py()),));
                cause.map_or_else(|error| error.to_string(), |cause| cause.to_string())
            };
            let _ = reply.send(question(cluster).map_err(explain));
        })));
        answer.recv().map_err(|_| "the run was stopped")?
    }
}

impl Cluster for ClusterProxy {
    fn supports_tallies(&self) -> bool {
        true
    }

    fn supports_alternative_keys(&self) -> bool {
        true
    }

    fn schema(&mut self) -> Result<SchemaRef, String> {
        self.ask(|cluster| Ok(import(&cluster.call_method0("outline")?)?.schema()))
    }

    fn survey(
        &mut self,
        recipe: &str,
        key_columns: &[usize],
        keeps_rows: bool,
    ) -> Result<Vec<String>, String> {
        let arguments = (recipe.to_owned(), key_columns.to_vec(), keeps_rows);
        self.ask(|cluster| cluster.call_method1("survey", arguments)?.extract())
    }

    fn deal(&mut self, buckets: usize) -> Result<Vec<(usize, [u8; 32])>, String> {
        self.ask(move |cluster| cluster.call_method1("deal", (buckets,))?.extract())
    }

    fn count_keys(&mut self) -> Result<Vec<u64>, String> {
        self.ask(|cluster| cluster.call_method0("count_keys")?.extract())
    }

    fn load(
        &mut self,
        buckets: Range<usize>,
        shard: Shard,
        hashes: &mut Vec<[u8; 32]>,
    ) -> Result<(), String> {
        let mut loaded = std::mem::take(hashes);
        let arguments = (Vec::from_iter(buckets), shard.index, shard.count);
        *hashes = self.ask(move |cluster| {
            for piece in cluster.call_method1("load", arguments)?.try_iter()? {
                loaded.extend_from_slice(piece?.extract::<&[u8]>()?.as_chunks().0);
            }
            Ok(loaded)
        })?;
        Ok(())
    }

    fn load_values(
        &mut self,
        buckets: Range<usize>,
        shard: Shard,
        values: &mut Vec<i64>,
    ) -> Result<(), String> {
        let mut loaded = std::mem::take(values);
        let arguments = (Vec::from_iter(buckets), shard.index, shard.count);
        *values = self.ask(move |cluster| {
            for piece in cluster.call_method1("load_values", arguments)?.try_iter()? {
                let piece = piece?;
                let words = piece.extract::<&[u8]>()?.as_chunks().0.iter();
                loaded.extend(words.copied().map(i64::from_le_bytes));
            }
            Ok(loaded)
        })?;
        Ok(())
    }

    fn take_matches(&mut self, bits: Vec<u8>) -> Result<(), String> {
        self.ask(move |cluster| {
            let bits = PyBytes::new(cluster.py(), &bits);
            cluster.call_method1("take_matches", (bits,)).map(drop)
        })
    }

    fn take_holders(&mut self, other_holders: Vec<u8>) -> Result<(), String> {
        self.ask(move |cluster| {
            let bytes = PyBytes::new(cluster.py(), &other_holders);
            cluster.call_method1("take_holders", (bytes,)).map(drop)
        })
    }

    fn select(&mut self, selection: Selection) -> Result<u64, String> {
        let arguments = (
            selection.matched,
            selection.unmatched,
            selection.only_first,
            selection.holders,
            selection.match_id,
        );
        self.ask(move |cluster| cluster.call_method1("select", arguments)?.extract())
    }

    fn count_matches(&mut self) -> Result<MatchCounts, String> {
        let counted = self.ask(|cluster| cluster.call_method0("count_matches")?.extract());
        let mut counts = MatchCounts::none(0);
        (counts.keys, counts.rows, counts.has_repeated_keys) = counted?;
        Ok(counts)
    }
}
