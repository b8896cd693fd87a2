//! From flags to work that has started.

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;

use super::events::{Outcome, Reporter};
use super::local;
use super::running::{Running, Stop};
use crate::cli::check::Subject;
use crate::cli::local::LocalRing;
use crate::cli::{
    Command, Failure, block_on, check, check_backend, init, invite, join, keygen, run,
};
use crate::config::{NodeConfig, Terms};
use crate::error::{Error, Result};
use crate::joining::Code;
use crate::records::{ReadOptions, columns_named};
use crate::run::Data;

/// The arguments that follow `ringpsi`.
#[derive(Parser)]
#[command(
    no_binary_name = true,
    disable_help_flag = true,
    disable_help_subcommand = true
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// A command whose flags and node file have been checked.
pub struct Call(Box<CheckedCommand>);

/// What a [`Call`] will do.
enum CheckedCommand {
    Local(LocalRing),
    Run(NodeConfig),
    Check(Box<check::CheckFlags>, Subject),
    Keygen(keygen::KeygenFlags),
    Init(init::InitFlags),
    Invite(invite::InviteFlags),
    Join(join::JoinFlags, Code),
}

impl Call {
    /// Takes the `arguments` that follow `ringpsi`. A `description` of the party, as a JSON object with the
    /// sections of a node file, stands in for the file that `--config` names.
    pub fn new(
        arguments: impl IntoIterator<Item: Into<OsString> + Clone>,
        description: Option<&str>,
    ) -> Result<Self> {
        check_backend()?;
        let Arguments { command } = Arguments::try_parse_from(arguments).map_err(refusal)?;
        let checked = match command {
            Command::Local(flags) => CheckedCommand::Local(LocalRing::new(flags, false)?),
            Command::Run(flags) => {
                CheckedCommand::Run(without_printing(flags.resolve(description)?))
            }
            Command::Check(flags) => {
                let subject = match flags.resolve(description)? {
                    Subject::Party(config) => Subject::Party(without_printing(*config).into()),
                    input => input,
                };
                CheckedCommand::Check(flags.into(), subject)
            }
            Command::Keygen(flags) => CheckedCommand::Keygen(flags),
            Command::Init(flags) => CheckedCommand::Init(flags),
            Command::Invite(flags) => CheckedCommand::Invite(flags),
            Command::Join(flags) => {
                let code = flags.code(|| Err(Error::config("give the code itself, not \"-\"")))?;
                CheckedCommand::Join(flags, code)
            }
        };
        Ok(Self(Box::new(checked)))
    }

    /// The columns that will be read of the `input` with this number from 0, if it is a frame whose columns
    /// have these `names`. Any others may be of the null type.
    pub fn needed_columns(&self, input: usize, names: &[String]) -> Vec<usize> {
        let Some(reading) = self.0.reading(input) else {
            return Vec::new();
        };
        if reading.writes_rows {
            return (0..names.len()).collect();
        }
        // Options that do not fit the keys are refused when the input is read.
        let options = reading.terms.key_rules().for_reader(reading.options);
        let mut needed = columns_named(&options.unwrap_or_default().columns, names);
        let values = reading.terms.value_columns(reading.position);
        if !values.is_empty() {
            needed.extend(columns_named(&values, names));
        }
        needed
    }

    /// The fields of the terms' named keys, in the order in which the keys first use them.
    pub fn fields(&self) -> Vec<String> {
        let reading = self.0.reading(0);
        reading.map_or(Vec::new(), |reading| reading.terms.key_rules().fields())
    }

    /// Starts the work, given the `data` for each input in turn.
    pub fn start(self, data: Vec<Data>) -> Result<Running> {
        Running::start(move |reporter, stop| self.0.perform(data, reporter, stop))
    }
}

/// How a command reads one of its inputs.
struct Reading<'a> {
    terms: &'a Terms,
    position: usize,
    options: &'a ReadOptions,
    writes_rows: bool,
}

impl<'a> Reading<'a> {
    fn of_party(config: &'a NodeConfig) -> Option<Self> {
        Some(Self {
            terms: &config.terms,
            position: config.terms.position_of(&config.name).ok()?,
            options: &config.read_options,
            writes_rows: config.terms.result_has_rows() && config.outputs.result.is_some(),
        })
    }
}

impl CheckedCommand {
    fn reading(&self, input: usize) -> Option<Reading<'_>> {
        match self {
            Self::Local(ring) => Some(Reading {
                terms: &ring.terms,
                position: input,
                options: ring.options.get(input)?,
                writes_rows: ring.writes_rows(input),
            }),
            Self::Run(config) => Reading::of_party(config),
            Self::Check(_, Subject::Party(config)) => Reading::of_party(config),
            Self::Check(_, Subject::Input(lone)) => Some(Reading {
                terms: &lone.terms,
                position: 0,
                options: &lone.read_options,
                writes_rows: false,
            }),
            _ => None,
        }
    }

    fn perform(
        self,
        mut data: Vec<Data>,
        host: &Reporter,
        stop: &Stop,
    ) -> Result<Vec<Outcome>, Failure> {
        let mut only = || data.pop().unwrap_or_default();
        match self {
            Self::Local(ring) => return local::run(ring, data, host, stop),
            Self::Run(config) => {
                let finished = block_on(run::run(config, only(), host, stop.requested()))?;
                return Ok(vec![finished.into()]);
            }
            Self::Check(flags, subject) => {
                block_on(check::run(*flags, subject, only(), host, stop.requested()))?
            }
            Self::Keygen(flags) => keygen::run(flags, host)?,
            Self::Init(flags) => init::run(flags)?,
            Self::Invite(flags) => {
                host.formed(block_on(invite::run(flags, host, stop.requested()))?);
            }
            Self::Join(flags, code) => {
                let ask = async |terms| Ok(host.ask_consent(terms).await);
                host.formed(block_on(join::run(
                    flags,
                    code,
                    host,
                    ask,
                    stop.requested(),
                ))?);
            }
        }
        Ok(Vec::new())
    }
}

/// A node file that the command shares may name standard output, which is the program's own.
fn without_printing(mut config: NodeConfig) -> NodeConfig {
    config.outputs.result.take_if(|path| path == Path::new("-"));
    config
}

/// clap's message, without its advice for a shell.
fn refusal(error: clap::Error) -> Error {
    let text = error.render().to_string();
    let paragraphs = text.trim_start_matches("error: ").split("\n\n");
    let is_about_the_fault =
        |text: &&str| !text.starts_with("Usage:") && !text.starts_with("For more");
    let lines = paragraphs
        .take_while(is_about_the_fault)
        .flat_map(str::lines);
    Error::config(Vec::from_iter(lines.map(str::trim)).join(" "))
}
