//! `ringpsi run`

use std::path::PathBuf;

use clap::Args;

use super::flags::NodeFlags;
use super::interrupt::{self, Signals};
use super::logging::Console;
use super::{Failure, summary};
use crate::config::NodeConfig;
use crate::error::{Error, Result};
use crate::node::{self, Keys, ReportFile};
use crate::records::Destination;
use crate::runner::{Runner, Transport};

#[derive(Args)]
pub struct Flags {
    /// Where the result goes; the name's ending picks the format [default: standard output]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a JSON report of the run
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    node: NodeFlags,
}

pub async fn run(flags: Flags, console: &Console) -> Result<(), Failure> {
    let mut signals = Signals::catch()?;
    let mut config = flags.node.resolve()?;
    config.output = flags.output.or(config.output);
    config.report = flags.report.or(config.report);
    let Some(input) = &config.input else {
        let fault = Error::config(format!(
            "{}: no input is named",
            flags.node.config.display()
        ));
        return Err(fault
            .with_hint("give --input FILE, or a path under [input]")
            .into());
    };
    console.speak_for(&config.name);
    let runner = Runner::new(
        &config.name,
        config.terms.clone(),
        config.limits.clone(),
        console.observer(),
    )?;
    let mut transport = Transport::of(&config)?;
    transport.credentials(&runner.terms, &runner.plan)?;
    let (destination, report_file) = check_outputs(&runner, &config, &flags.node)?;

    let work = async {
        transport.check_port().await?;
        let reading = Keys::read(&runner, input, &config.read_options);
        node::run(
            &runner,
            &mut transport,
            reading,
            destination.as_slice(),
            config.rows,
        )
        .await
    };
    let report = interrupt::unless(signals.received(), &runner.alarm, work).await?;
    console.clear_progress();
    report_file.map_or(Ok(()), |file| file.write(&report))?;
    tracing::info!("{}", summary::of_party(&report));
    Ok(())
}

/// Where the result, if this party learns it, and the report will go.
pub fn check_outputs(
    runner: &Runner,
    config: &NodeConfig,
    flags: &NodeFlags,
) -> Result<(Option<Destination>, Option<ReportFile>)> {
    let untouched = flags.untouchable(config);
    let learns = runner.plan.learns_result();
    if let Some(unused) = config.output.as_ref().filter(|_| !learns) {
        tracing::info!(
            "only the leader learns the result, so {} will not be written",
            unused.display()
        );
    }
    let destination = learns
        .then(|| node::destination(config.output.as_deref(), &untouched))
        .transpose()?;
    let report = config
        .report
        .as_ref()
        .map(|path| ReportFile::check(path, &untouched, config.output.as_slice()));
    Ok((destination, report.transpose()?))
}
