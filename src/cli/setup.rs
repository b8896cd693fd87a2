//! What `run` and `check` both make of a node file before they read the input.

use std::path::PathBuf;

use super::Host;
use crate::config::NodeConfig;
use crate::error::Result;
use crate::records::Destination;
use crate::run::{self, AuditLog, Data, ReportFile, RunSettings, Runner};

/// A party that is ready to read its input.
pub struct Setup {
    pub config: NodeConfig,
    pub runner: Runner,
    pub audit_log: Option<AuditLog>,
    /// The files that no output may replace.
    protected: Vec<PathBuf>,
    prints_result: bool,
}

impl Setup {
    pub fn new(
        config: NodeConfig,
        data: &Data,
        host: &dyn Host,
        records_hashes: bool,
    ) -> Result<Self> {
        host.set_party(&config.name);
        let runner = Runner::new(RunSettings {
            limits: config.limits.clone(),
            recovery: config.recovery.clone(),
            safeguards: config.safeguards.clone(),
            records_hashes,
            least_shards: host.least_shards(),
            observer: host.observer(),
            ..RunSettings::new(&config.name, config.terms.clone())
        })?;
        let sources = (config.file.iter().chain([&config.key]))
            .chain(config.input.path.iter().filter(|_| data.is_file()));
        let protected = Vec::from_iter(sources.cloned());
        let files = protected
            .iter()
            .chain(&config.outputs.result)
            .chain(&config.outputs.report);
        let files = Vec::from_iter(files.cloned());
        let audit_log = config
            .outputs
            .audit_log
            .as_ref()
            .map(|path| AuditLog::check(path, &files));
        Ok(Self {
            audit_log: audit_log.transpose()?,
            config,
            runner,
            protected,
            prints_result: host.prints_results(),
        })
    }

    /// Where the result, if this party learns it, and the report will go.
    pub fn check_outputs(&self) -> Result<(Option<Destination>, Option<ReportFile>)> {
        let config = &self.config;
        let learns = self.runner.plan().learns_result();
        if let Some(unused) = config.outputs.result.as_ref().filter(|_| !learns) {
            tracing::info!(
                "only the leader learns the result, so {} will not be written",
                unused.display()
            );
        }
        let destination = (learns && (self.prints_result || config.outputs.result.is_some()))
            .then(|| {
                run::destination(
                    self.runner.plan(),
                    config.outputs.result.as_deref(),
                    &self.protected,
                )
            })
            .transpose()?;
        let report =
            config.outputs.report.as_ref().map(|path| {
                ReportFile::check(path, &self.protected, config.outputs.result.as_slice())
            });
        Ok((destination, report.transpose()?))
    }
}
