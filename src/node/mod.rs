//! One party's run from file to file: read, intersect, write, report.

mod audit;
mod input_hash;
mod keys;
mod paths;
mod report;
mod results;

use std::path::{Path, PathBuf};

pub use audit::{AuditLine, AuditLog};
pub use keys::Keys;
pub use report::{Report, ReportFile};

use crate::error::{Error, Result};
use crate::records::{Destination, Rows};
use crate::runner::{Concluded, Runner, Transport};
use results::Results;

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
    let checked = async {
        let keys = reading.await?;
        for destination in destinations {
            keys.input
                .check_output(destination)
                .map_err(Error::output)?;
        }
        Ok(keys)
    };
    let results = &Results {
        runner,
        destinations,
        rows,
    };
    let prepare = |keys: Keys, agreed| async move {
        keys.input.verify_unchanged().map_err(Error::input)?;
        if !runner.plan.prepares_before_confirming() {
            return Ok(None);
        }
        results.prepare(&keys, &agreed, false).await
    };
    let Concluded {
        held: keys,
        agreed,
        traffic,
        prepared,
    } = runner.intersect(transport, checked, prepare).await?;
    let prepared = match prepared.flatten() {
        Some(prepared) => Some(prepared),
        None => results.prepare(&keys, &agreed, true).await?,
    };
    if let Some(prepared) = prepared {
        results.deliver(prepared).await?;
    }
    runner.discard_progress().await?;
    Ok(Report::new(runner, &agreed, keys.input.summary(), traffic))
}
