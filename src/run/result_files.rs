//! Result files, which appear only once the run is confirmed.

use std::sync::Arc;

use super::record::OutputHash;
use super::runner::Runner;
use crate::error::{Error, Result};
use crate::progress::Phase;
use crate::records::{Destination, Sink, Staged, Warning};

/// Writes a whole result, once for each destination, and gives any warning about its cells.
type WriteResult = Arc<dyn Fn(Sink) -> Result<Option<Warning>> + Send + Sync>;

/// A result whose files are written but have no names yet, and whose streams are still to come.
pub struct StagedFiles {
    write: WriteResult,
    files: Vec<Staged>,
    /// What goes into a stream cannot be taken back, so these wait.
    streams: Vec<Destination>,
    /// Of the first destination that was written.
    hash: Option<OutputHash>,
    warning: Option<Warning>,
}

impl StagedFiles {
    pub async fn stage(
        runner: &Runner,
        destinations: &[Destination],
        write: impl Fn(Sink) -> Result<Option<Warning>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut staged = Self {
            write: Arc::new(write),
            files: Vec::new(),
            streams: Vec::new(),
            hash: None,
            warning: None,
        };
        for destination in destinations {
            if destination.is_stream() {
                staged.streams.push(destination.clone());
            } else {
                staged.write_to(runner, destination).await?;
            }
        }
        Ok(staged)
    }

    /// Writes to the streams, and gives the files their names.
    pub async fn commit(mut self, runner: &Runner) -> Result<()> {
        if runner.tracker().phase() != Phase::Write {
            runner.tracker().begin(Phase::Write, 0);
        }
        for stream in std::mem::take(&mut self.streams) {
            self.write_to(runner, &stream).await?;
        }
        let mut files = self.files.into_iter();
        files.try_for_each(Staged::commit).map_err(Error::output)?;
        runner.record().note(|facts| facts.output = self.hash);
        if let Some(warning) = self.warning {
            runner.warn_of_result(warning);
        }
        Ok(())
    }

    async fn write_to(&mut self, runner: &Runner, destination: &Destination) -> Result<()> {
        // The guard stays with this future, so an interrupted run removes the partial file.
        let (guard, mut sink) = destination.stage().map_err(Error::output)?;
        let digest = (runner.records_hashes() && self.hash.is_none()).then(|| sink.start_hashing());
        let write = self.write.clone();
        let writing = runner.workers().run(move || write(sink));
        let warning = runner.tracker().follow(writing).await?;
        self.files.push(guard);
        self.warning = self.warning.take().or(warning);
        if let Some(digest) = digest {
            self.hash = Some(OutputHash {
                path: destination.path().display().to_string(),
                sha256: hex::encode(digest()),
            });
        }
        Ok(())
    }
}
