//! `ringpsi check`

use std::path::Path;

use clap::Args;

use super::describe::describe_node;
use super::flags::{LoneInput, NodeFlags};
use super::setup::Setup;
use super::{Failure, Host, estimate, stop};
use crate::config::{NodeConfig, Task, TermOptions, key_file};
use crate::error::{Error, Result};
use crate::net;
use crate::records::{ReadOptions, Summary};
use crate::run::{Data, HashedContent, InputRequest, LoadedTable, RunSettings, Runner, Transport};

/// The flags of `check`.
#[derive(Args)]
#[command(mut_arg("config", |flag| flag.required(false).help(
    "This party's node file. Without one, only --input is checked, under any terms given as flags"
)))]
pub struct CheckFlags {
    /// Also link up with the ring, whose parties must all do the same, and show sizes and traffic
    #[arg(long, requires = "config")]
    connect: bool,
    /// Print the keys of the first N rows, as they were read and as they will be matched
    #[arg(long, value_name = "N")]
    show: Option<usize>,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    terms: TermOptions,
}

/// What is checked.
pub enum Subject {
    Party(Box<NodeConfig>),
    Input(Box<LoneInput>),
}

impl CheckFlags {
    pub fn resolve(&self, description: Option<&str>) -> Result<Subject> {
        let node = self.node.clone();
        if !node.names_node_file() {
            return Ok(Subject::Input(node.resolve_alone(&self.terms)?.into()));
        }
        if self.terms != TermOptions::default() {
            return Err(
                Error::config("the node file has the terms, so no flag may give them")
                    .with_hint("leave out those flags, or leave out --config to try other terms"),
            );
        }
        Ok(Subject::Party(node.resolve(description)?.into()))
    }
}

pub async fn run(
    flags: CheckFlags,
    subject: Subject,
    data: Data,
    host: &dyn Host,
    stopped: impl Future<Output = Failure>,
) -> Result<(), Failure> {
    let input = match subject {
        Subject::Party(config) => return check_party(flags, *config, data, host, stopped).await,
        Subject::Input(input) => *input,
    };
    let runner = Runner::new(RunSettings {
        limits: input.limits,
        observer: host.observer(),
        ..RunSettings::new(input.terms.parties[0].clone(), input.terms)
    })?;
    let request = request_for(&input.path, &input.read_options);
    let reading = show_input(&runner, data, request, flags.show, host);
    stop::unless(stopped, &runner, reading).await.map(drop)
}

async fn check_party(
    flags: CheckFlags,
    mut config: NodeConfig,
    data: Data,
    host: &dyn Host,
    stopped: impl Future<Output = Failure>,
) -> Result<(), Failure> {
    // A check leaves any saved progress alone.
    let resumes = std::mem::take(&mut config.recovery).resume;
    let setup = Setup::new(config, &data, host)?;
    let Setup { config, runner, .. } = &setup;
    let identity = key_file::load(&config.key)?;
    runner
        .terms()
        .check_own_key(runner.plan().position, Some(identity.fingerprint()))?;
    let (destination, _) = setup.check_outputs()?;
    if flags.show.is_some() && config.input.path.is_none() {
        let fault = Error::config("--show has no input to show")
            .with_hint("give --input FILE, or a path under [input]");
        return Err(fault.into());
    }
    let show = |text: String| {
        host.clear_progress();
        host.print(&text)
    };

    let reading = async {
        let Some(path) = &config.input.path else {
            show("input: none named, so this party counts as having no keys".to_owned())?;
            return Ok(Summary::default());
        };
        let request = request_for(path, &config.read_options);
        let table = show_input(runner, data, request, flags.show, host).await?;
        if let Some(destination) = &destination {
            table.check_output(runner, destination)?;
        }
        Ok(table.rows.summary().clone())
    };
    let work = async {
        show(describe_node(config, runner, identity.fingerprint()))?;
        if !flags.connect {
            if let Some(address) = &config.listen {
                net::check_listening(address).await?;
            }
            return show(estimate::among_equals(runner, &reading.await?, resumes)?);
        }
        let mut transport = Transport::with_identity(config, identity);
        let (joined, input) = runner.join(&mut transport, Task::Check, reading).await?;
        let completed = joined
            .take_part(input.keys as usize, async |_, _| Ok(()))
            .await?;
        let agreed = &completed.session.agreed;
        show(estimate::for_ring(runner, agreed, &input, resumes)?)
    };
    stop::unless(stopped, runner, work).await
}

fn request_for<'a>(path: &'a Path, options: &'a ReadOptions) -> InputRequest<'a> {
    InputRequest {
        path,
        options,
        records_hash: true,
    }
}

/// Reads an input, and prints what it holds, with the keys of so many `rows`.
async fn show_input(
    runner: &Runner,
    data: Data,
    request: InputRequest<'_>,
    rows: Option<usize>,
    host: &dyn Host,
) -> Result<LoadedTable> {
    let table = LoadedTable::read(runner, data, request).await?;
    let hash = runner
        .record()
        .note(|facts| facts.input.clone())
        .expect("reading recorded it");
    let hashed = match hash.of {
        HashedContent::Keys => "its keys",
        _ => "its bytes",
    };
    host.clear_progress();
    host.print(&format!(
        "input: {}\nSHA-256 of {hashed}: {}\n{}",
        hash.path,
        hash.sha256,
        table.rows.summary()
    ))?;
    let preview = table.rows.preview(rows.unwrap_or(0));
    for line in preview.map_err(Error::input)? {
        host.print(&format!("  {line}"))?;
    }
    Ok(table)
}
