//! One party's run from file to file: read, intersect, write, report.

mod audit;
mod input_hash;
mod paths;
mod report;
mod results;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use audit::{AuditLine, AuditLog};
pub use report::{Report, ReportFile};

use crate::crypto::hash::{Hash, hash_keys};
use crate::error::{Error, Result};
use crate::net::Ring;
use crate::protocol::{self, Session};
use crate::records::{Destination, Input, ReadOptions, Rows};
use crate::runner::{InputHash, Learned, Outcome, Runner, Task, Transport};
use input_hash::hash_input;
use results::Results;

/// A party's input, read and hashed.
pub struct Keys {
    pub input: Arc<Input>,
    pub hashes: Vec<Hash>,
}

impl Keys {
    pub async fn read(runner: &Runner, path: &Path, options: &ReadOptions) -> Result<Self> {
        let (owned_path, options, rules) = (
            path.to_owned(),
            options.clone(),
            runner.terms.normalize.clone(),
        );
        let read =
            move || Input::read(&owned_path, &options, &rules, hash_keys).map_err(Error::input);
        let (input, hashes) = runner.alarm.guard(runner.workers.run(read)).await?;
        runner.terms.check_size(hashes.len(), path.display())?;
        Ok(Self {
            input: Arc::new(input),
            hashes,
        })
    }

    /// Puts a hash of the input on the run's record. That takes another pass over a file.
    pub async fn record_hash(&mut self, runner: &Runner, path: &Path) -> Result<InputHash> {
        let (path, hashes) = (path.to_owned(), std::mem::take(&mut self.hashes));
        let hashing = move || (hash_input(&path, &hashes), hashes);
        let hash;
        (hash, self.hashes) = runner.workers.run(hashing).await;
        self.input.verify_unchanged().map_err(Error::input)?;
        hash.inspect(|hash| runner.record.note(|facts| facts.input = Some(hash.clone())))
    }
}

/// Checks that a result can be written to `path`, and that it is none of the files that the run must leave `untouched`.
pub fn destination(path: Option<&Path>, untouched: &[PathBuf]) -> Result<Destination> {
    let destination = Destination::check(path, untouched).map_err(Error::output)?;
    destination.format().map_err(Error::output)?;
    Ok(destination)
}

/// Links up while the keys are `reading`, runs the ring, and writes this party's `rows` to each of the `destinations`.
pub async fn run(
    runner: &Runner,
    transport: &mut Transport,
    reading: impl Future<Output = Result<Keys>>,
    destinations: &[Destination],
    rows: Rows,
) -> Result<Report> {
    let preparing = async {
        let Keys { input, hashes } = reading.await?;
        for destination in destinations {
            input.check_output(destination).map_err(Error::output)?;
        }
        Ok((input, hashes.len(), runner.fill_up(hashes).await))
    };
    let (joined, (input, count, inputs)) =
        runner.join(transport, Task::Intersect, preparing).await?;
    let work = async |session: &Session, ring: &mut Ring| {
        let hits = protocol::intersect(session, ring, inputs).await?;
        if hits.is_some() {
            runner.record.learn(Learned::Intersection);
        }
        input.verify_unchanged().map_err(Error::input)?;
        let mut results = hits.map(|hits| Results::new(runner, &input, hits, destinations, rows));
        if let Some(results) = results
            .as_mut()
            .filter(|_| session.plan.prepares_before_confirming())
        {
            results.prepare().await?;
        }
        Ok(results)
    };
    let completed = joined.take_part(count, work).await?;
    if let Some(results) = completed.result {
        results.deliver().await?;
    }
    Ok(Report::new(
        &completed.session,
        input.summary(),
        runner.record.close(Outcome::Complete),
        completed.traffic,
    ))
}
