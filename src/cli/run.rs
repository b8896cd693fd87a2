//! `ringpsi run`

use std::path::PathBuf;

use clap::Args;

use super::flags::NodeFlags;
use super::interrupt::{self, Signals};
use super::logging::Console;
use super::setup::Setup;
use super::{Failure, audit, summary};
use crate::config::NodeConfig;
use crate::error::{Error, Result};
use crate::node::{self, Keys, Report};
use crate::runner::Transport;

#[derive(Args)]
pub struct Flags {
    /// Where the result goes; the name's ending picks the format [default: standard output]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a JSON report of the run
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Add a line of JSON to this file for the run, even if it fails
    #[arg(long, value_name = "FILE")]
    audit_log: Option<PathBuf>,
    /// Keep progress in the work folder, and take up what is there
    #[arg(long)]
    resume: bool,
    /// After a lost link, wait for the ring again up to N times [default: 0]
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    #[command(flatten)]
    node: NodeFlags,
}

impl Flags {
    fn resolve(&self) -> Result<NodeConfig> {
        let mut config = self.node.resolve()?;
        config.output = self.output.clone().or(config.output);
        config.report = self.report.clone().or(config.report);
        config.audit_log = self.audit_log.clone().or(config.audit_log);
        config.limits.resume |= self.resume;
        config.limits.retries = self.retries.unwrap_or(config.limits.retries);
        Ok(config)
    }
}

pub async fn run(flags: Flags, console: &Console) -> Result<(), Failure> {
    let mut signals = Signals::catch()?;
    let setup = Setup::new(flags.resolve()?, &flags.node, console)?;
    let ending = take_part(&setup, &flags, &mut signals).await;
    console.clear_progress();
    let report = audit::record(setup.audit_log.as_ref(), &setup.runner, ending)?;
    let output = setup.config.output.unwrap_or_else(|| "-".into());
    tracing::info!("{}", summary::of_party(&report, &output));
    Ok(())
}

async fn take_part(setup: &Setup, flags: &Flags, signals: &mut Signals) -> Result<Report, Failure> {
    let Setup { config, runner, .. } = setup;
    let Some(input) = &config.input else {
        let fault = format!("{}: no input is named", flags.node.config.display());
        let hint = "give --input FILE, or a path under [input]";
        return Err(Error::config(fault).with_hint(hint).into());
    };
    let mut transport = Transport::of(config)?;
    let (destination, report_file) = setup.check_outputs()?;

    let records_hash = report_file.is_some() || setup.audit_log.is_some();
    let reading = Keys::read(runner, input, &config.read_options, records_hash);
    let work = node::run(
        runner,
        &mut transport,
        reading,
        destination.as_slice(),
        config.rows,
    );
    let report = interrupt::unless(signals.received(), runner, work).await?;
    report_file.map_or(Ok(()), |file| file.write(&report))?;
    Ok(report)
}
