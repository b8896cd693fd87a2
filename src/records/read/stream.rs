//! A stream of record batches that can be read only once.

use std::fmt::Display;

use arrow_array::RecordBatchReader;

use super::pandas;
use super::reader::{Batch, Chunks, OpenTable, Projection, Reader, in_sequence, record_batches};
use super::recording::{Recorder, Recording};
use super::request::Request;
use crate::records::base::nesting::check_nesting;
use crate::records::base::{DataError, Result, RowMask};
use crate::store::disk::WorkDir;
use crate::sys::threads::stop_if_cancelled;
use crate::text::excerpt;

/// The reader of a stream that has been drained into a [`Recording`].
struct RecordedStream {
    recording: Recording,
    rows: usize,
}

/// Drains the stream. What does not fit into `memory_bytes` bytes waits in the `work_dir`.
pub fn open_stream(
    stream: impl RecordBatchReader,
    (memory_bytes, work_dir): (usize, &WorkDir),
    request: &Request,
) -> Result<OpenTable> {
    let schema = stream.schema();
    check_nesting(&schema)?;
    let mut rows = 0;
    let mut recorder = Recorder::new(memory_bytes, Some(work_dir.clone()));
    for batch in stream {
        stop_if_cancelled();
        let batch = batch.map_err(broken_stream)?;
        rows += batch.num_rows();
        recorder.push(batch)?;
    }
    let recording = recorder.finish()?;
    pandas::table(
        RecordedStream { recording, rows },
        &schema,
        "a table",
        request,
    )
}

pub fn broken_stream(cause: impl Display) -> DataError {
    DataError::new(
        excerpt(cause),
        "Mend the data, or the query or program that gives it",
    )
}

impl Reader for RecordedStream {
    fn scan(&self, columns: &[usize], rows: Option<RowMask>) -> Result<Chunks<'_>> {
        let projection = Projection::new(columns);
        let stored = projection.stored.clone();
        let batches = (self.recording.replay()?).map(move |batch| batch?.project(&stored));
        let counted = |batch| Batch {
            expected_rows: self.rows,
            ..batch
        };
        let batches = record_batches(batches, projection, "Arrow stream");
        Ok(in_sequence(
            batches.map(move |batch| batch.map(counted)),
            rows,
        ))
    }
}
