//! A stream of record batches that can be read only once.

use arrow_array::RecordBatchReader;

use super::pandas;
use super::reader::{Chunks, Projection, Reader, Table, in_sequence, record_batches};
use super::recording::{Recorder, Recording};
use super::request::Request;
use crate::records::base::{Error, Result, RowMask};

struct Stream(Recording);

/// Drains the stream. What does not fit into `room` bytes waits in a temporary file.
pub fn open_stream(
    stream: impl RecordBatchReader,
    room: usize,
    request: &Request,
) -> Result<Table> {
    let (schema, mut recorder) = (stream.schema(), Recorder::new(room));
    for batch in stream {
        recorder.push(batch.map_err(Error::unreadable)?)?;
    }
    pandas::table(
        Stream(recorder.finish()?),
        &schema,
        "an Arrow stream",
        request,
    )
}

impl Reader for Stream {
    fn scan(&self, columns: &[usize], rows: Option<RowMask>) -> Result<Chunks<'_>> {
        let projection = Projection::new(columns);
        let stored = projection.stored.clone();
        let batches = self.0.replay()?.map(move |batch| batch?.project(&stored));
        Ok(in_sequence(
            record_batches(batches, projection, "Arrow stream"),
            rows,
        ))
    }
}
