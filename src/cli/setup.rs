//! What `run` and `check` both make of a node file before they read the input.

use std::path::PathBuf;

use super::flags::NodeFlags;
use super::logging::Console;
use crate::config::NodeConfig;
use crate::error::Result;
use crate::node::{self, AuditLog, ReportFile};
use crate::records::Destination;
use crate::runner::Runner;

pub struct Setup {
    pub config: NodeConfig,
    pub runner: Runner,
    pub audit_log: Option<AuditLog>,
    /// The files that no output may replace.
    untouched: Vec<PathBuf>,
}

impl Setup {
    pub fn new(config: NodeConfig, flags: &NodeFlags, console: &Console) -> Result<Self> {
        console.speak_for(&config.name);
        let (terms, limits) = (config.terms.clone(), config.limits.clone());
        let runner = Runner::new(&config.name, terms, limits, console.observer())?;
        let sources = [&flags.config, &config.key]
            .into_iter()
            .chain(&config.input);
        let untouched = Vec::from_iter(sources.cloned());
        let files = untouched.iter().chain(&config.output).chain(&config.report);
        let files = Vec::from_iter(files.cloned());
        let audit_log = config
            .audit_log
            .as_ref()
            .map(|path| AuditLog::check(path, &files));
        Ok(Self {
            audit_log: audit_log.transpose()?,
            config,
            runner,
            untouched,
        })
    }

    /// Where the result, if this party learns it, and the report will go.
    pub fn check_outputs(&self) -> Result<(Option<Destination>, Option<ReportFile>)> {
        let (config, learns) = (&self.config, self.runner.plan.learns_result());
        if let Some(unused) = config.output.as_ref().filter(|_| !learns) {
            tracing::info!(
                "only the leader learns the result, so {} will not be written",
                unused.display()
            );
        }
        let destination = learns
            .then(|| node::destination(config.output.as_deref(), &self.untouched))
            .transpose()?;
        let report = config
            .report
            .as_ref()
            .map(|path| ReportFile::check(path, &self.untouched, config.output.as_slice()));
        Ok((destination, report.transpose()?))
    }
}
