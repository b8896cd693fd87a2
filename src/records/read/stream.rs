//! A stream of record batches that can be read only once.

use std::fmt::Display;

use arrow_array::RecordBatchReader;

use super::pandas;
use super::reader::{Batch, Chunks, Projection, Reader, Table, in_sequence, record_batches};
use super::recording::{Recorder, Recording};
use super::request::Request;
use crate::disk::WorkDir;
use crate::records::base::{Error, Result, RowMask};
use crate::workers::checkpoint;

struct Stream {
    recording: Recording,
    rows: usize,
}

/// Drains the stream. What does not fit into `room` bytes waits in the `work_dir`.
pub fn open_stream(
    stream: impl RecordBatchReader,
    (room, work_dir): (usize, &WorkDir),
    request: &Request,
) -> Result<Table> {
    let (schema, mut rows) = (stream.schema(), 0);
    let mut recorder = Recorder::new(room, Some(work_dir.clone()));
    for batch in stream {
        checkpoint();
        let batch = batch.map_err(broken_stream)?;
        rows += batch.num_rows();
        recorder.push(batch)?;
    }
    let recording = recorder.finish()?;
    pandas::table(Stream { recording, rows }, &schema, "a table", request)
}

pub fn broken_stream(cause: impl Display) -> Error {
    Error::new(
        cause,
        "Mend the data, or the query or program that gives it",
    )
}

impl Reader for Stream {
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
