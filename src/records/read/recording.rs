//! Makes batches that come only once, such as a data frame's, readable in both passes.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;

use crate::records::base::Result;
use crate::records::base::scratch::{scratch_failure, scratch_file};

/// Holds the first batches in memory, and the rest in a temporary file.
pub struct Recorder {
    held: Vec<RecordBatch>,
    /// The bytes that may still be held.
    room: usize,
    spill: Option<StreamWriter<BufWriter<File>>>,
}

pub struct Recording {
    held: Vec<RecordBatch>,
    spill: Option<File>,
}

impl Recorder {
    pub fn new(room: usize) -> Self {
        Self {
            held: Vec::new(),
            room,
            spill: None,
        }
    }

    pub fn push(&mut self, batch: RecordBatch) -> Result<()> {
        let spill = match (
            &mut self.spill,
            self.room.checked_sub(batch.get_array_memory_size()),
        ) {
            (Some(spill), _) => spill,
            (None, Some(room)) => {
                self.room = room;
                self.held.push(batch);
                return Ok(());
            }
            (unopened, None) => {
                let opened = StreamWriter::try_new_buffered(scratch_file()?, batch.schema_ref());
                unopened.insert(opened.map_err(scratch_failure)?)
            }
        };
        spill.write(&batch).map_err(scratch_failure)
    }

    pub fn finish(self) -> Result<Recording> {
        let close = |spill: StreamWriter<BufWriter<File>>| {
            let buffered = spill.into_inner().map_err(scratch_failure)?;
            buffered.into_inner().map_err(scratch_failure)
        };
        Ok(Recording {
            held: self.held,
            spill: self.spill.map(close).transpose()?,
        })
    }
}

impl Recording {
    /// Only one replay may be under way at a time, as all share the file's position.
    pub fn replay(
        &self,
    ) -> Result<impl Iterator<Item = Result<RecordBatch, ArrowError>> + Send + '_> {
        let open = |mut file| {
            Seek::rewind(&mut file).map_err(scratch_failure)?;
            StreamReader::try_new(BufReader::new(file), None).map_err(scratch_failure)
        };
        let spilled = self.spill.as_ref().map(open).transpose()?;
        Ok(self
            .held
            .iter()
            .cloned()
            .map(Ok)
            .chain(spilled.into_iter().flatten()))
    }
}
