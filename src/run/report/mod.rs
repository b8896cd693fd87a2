//! The JSON report of a run. It holds no keys and no secrets.

mod audit;
mod earlier_runs;
mod paths;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use audit::{AuditLine, AuditLog};
pub use earlier_runs::require_first_run;
use paths::is_among;

use super::record::{RunFacts, RunStatus};
use super::runner::Runner;
use crate::config::word_for;
use crate::crypto::backend::Backend;
use crate::error::{Error, Result};
use crate::net::Traffic;
use crate::protocol::{Agreed, ReportedParameters, Role};
use crate::records::{Destination, KindSummary, Summary, bare_name};
use crate::text::escape_in_json;

/// What `--report` writes for one party.
#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    #[serde(flatten)]
    pub facts: RunFacts,
    pub role: String,
    pub protocol: String,
    pub rows: u64,
    pub items: u64,
    pub skipped_rows: u64,
    pub unreadable_rows: u64,
    pub repeated_rows: u64,
    /// One for each named key of the terms.
    pub keys: Vec<KeyReport>,
    /// The rows of a result that has only the matching ones, if this party knows their number.
    pub matched_rows: Option<u64>,
    pub sizes: Vec<usize>,
    pub bytes_sent: u64,
    pub bytes_sent_to_successor: u64,
    pub bytes_received: u64,
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub peak_rss_bytes: u64,
    pub phases: BTreeMap<String, f64>,
    pub parameters: ReportedParameters,
    pub backend: String,
}

/// What a party has of one named key.
#[derive(Debug, Serialize, Deserialize)]
pub struct KeyReport {
    pub key: String,
    /// The rows that have such a key.
    pub rows: u64,
    pub items: u64,
    /// How many of those distinct keys match, if this party learns it.
    pub intersection: Option<u64>,
}

impl Report {
    pub(super) fn new(runner: &Runner, agreed: &Agreed, input: &Summary, traffic: Traffic) -> Self {
        let plan = runner.plan();
        let usage = crate::sys::process::usage();
        let durations = runner.tracker().durations().into_iter();
        let phases: BTreeMap<_, _> = durations
            .map(|(phase, time)| (phase.to_string(), time.as_secs_f64()))
            .collect();
        let facts = runner.record().close(RunStatus::Complete);
        let counts = facts.match_counts.as_ref();
        let key = |(place, kind): (usize, &KindSummary)| KeyReport {
            key: kind.name.clone(),
            rows: kind.rows,
            items: kind.keys,
            // Without counts there is one key, or no result.
            intersection: (counts.map(|counts| counts.keys[place]))
                .or(facts.intersection.map(|keys| keys as u64)),
        };
        Self {
            keys: input.kinds.iter().enumerate().map(key).collect(),
            matched_rows: counts.map(|counts| counts.rows),
            facts,
            role: if plan.role() == Role::Leader {
                "leader"
            } else {
                "assistant"
            }
            .to_owned(),
            protocol: word_for(&plan.protocol),
            rows: input.rows,
            items: input.keys,
            skipped_rows: input.skipped,
            unreadable_rows: input.unreadable,
            repeated_rows: input.repeated,
            sizes: agreed.sizes.clone(),
            bytes_sent: traffic.sent,
            bytes_sent_to_successor: traffic.sent_forward,
            bytes_received: traffic.received,
            seconds: phases.values().sum(),
            cpu_seconds: usage.cpu_seconds,
            peak_rss_bytes: usage.peak_rss_bytes,
            phases,
            parameters: agreed.parameters.into(),
            backend: Backend::active().name().to_owned(),
        }
    }
}

/// Where a report goes, checked before the run.
pub struct ReportFile {
    path: PathBuf,
    destination: Destination,
}

impl ReportFile {
    pub fn check(path: &Path, protected: &[PathBuf], results: &[PathBuf]) -> Result<Self> {
        let refuse = |fault: &str| {
            Err(Error::output(format!("{}: {fault}", path.display()))
                .with_hint("give --report a file of its own"))
        };
        if path == Path::new("-") {
            return refuse("standard output carries only the result");
        }
        if bare_name(path) != path {
            return refuse("a report is not compressed");
        }
        let destination = Destination::check(Some(path), protected).map_err(Error::output)?;
        if !destination.is_stream() && is_among(path, results) {
            return refuse("the report would replace the result");
        }
        Ok(Self {
            path: path.to_owned(),
            destination,
        })
    }

    pub fn write(&self, report: &impl Serialize) -> Result<()> {
        let (staged, mut sink) = self.destination.stage().map_err(Error::output)?;
        let json = serde_json::to_string_pretty(report).expect("a report is plain data");
        sink.write_all((escape_in_json(&json) + "\n").as_bytes())
            .and_then(|()| sink.flush())
            .map_err(|error| {
                Error::output(format!(
                    "{}: cannot be written: {error}",
                    self.path.display()
                ))
            })?;
        staged.commit().map_err(Error::output)
    }
}
