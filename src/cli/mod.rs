//! The `ringpsi` command: flags, logs, progress, signals and exit codes.

mod audit;
mod check;
mod estimate;
mod failure;
mod flags;
mod init;
mod interrupt;
mod keygen;
mod local;
mod logging;
mod progress;
mod run;
mod setup;
mod summary;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::LazyLock;

use clap::{CommandFactory, Parser, Subcommand};

use crate::crypto::backend::{BACKEND_VARIABLE, Backend};
use crate::error::Error;
use crate::net::WIRE_VERSION;
use failure::Failure;
use logging::Console;

static VERSION: LazyLock<String> = LazyLock::new(|| {
    let (version, backend) = (env!("CARGO_PKG_VERSION"), Backend::active().name());
    format!("{version} (wire version {WIRE_VERSION}, CPU back end {backend})")
});

/// Multi-party private set intersection: find the keys that all parties hold, and nothing else
#[derive(Parser)]
#[command(name = "ringpsi", version = VERSION.as_str(), max_term_width = 100)]
#[command(after_help = "Example:\n  ringpsi local bank.csv telco.csv retail.csv --column email")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: logging::LogFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Try a whole ring on this machine, one process for each file
    #[command(
        after_help = "Example:\n  ringpsi local bank.csv telco.csv retail.csv --column email --normalize email"
    )]
    Local(local::Flags),
    /// Run one party, leader or assistant
    #[command(
        after_help = "Example:\n  ringpsi run --config bank.toml --input customers.csv --column email --output matches.csv"
    )]
    Run(run::Flags),
    /// Make a party's key, and print its fingerprint
    #[command(after_help = "Example:\n  ringpsi keygen --out bank.key")]
    Keygen(keygen::Flags),
    /// Write a node file for each party of a ring
    #[command(
        after_help = "Example:\n  ringpsi init --dir ring bank=127.0.0.1:7001 telco=127.0.0.1:7002 retail=127.0.0.1:7003"
    )]
    Init(init::Flags),
    /// Check a node file and its input, and optionally the whole ring
    #[command(
        after_help = "Example:\n  ringpsi check --config bank.toml --input customers.csv --column email --connect"
    )]
    Check(check::Flags),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(ringpsi completions bash)")]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
}

/// Runs the `ringpsi` command on this process's arguments.
pub fn main() -> ExitCode {
    crate::os::spare_address_space();
    let cli = Cli::parse();
    let console = Console::install(&cli.log, matches!(cli.command, Command::Check(_)));
    match dispatch(cli.command, &console) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure {
            status, message, ..
        }) => {
            console.fail(&message);
            ExitCode::from(status)
        }
    }
}

fn dispatch(command: Command, console: &Console) -> Result<(), Failure> {
    check_backend()?;
    match command {
        Command::Local(flags) => block_on(local::run(flags, console)),
        Command::Run(flags) => block_on(run::run(flags, console)),
        Command::Check(flags) => block_on(check::run(flags, console)),
        Command::Keygen(flags) => Ok(keygen::run(flags)?),
        Command::Init(flags) => Ok(init::run(flags)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ringpsi", &mut script);
            Ok(print(String::from_utf8_lossy(&script).trim_end())?)
        }
    }
}

/// One thread is enough for the I/O, and saves handing each piece from one to another.
fn block_on(command: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let runtime = runtime.map_err(|error| Error::config(format!("cannot start: {error}")))?;
    let result = runtime.block_on(command);
    // A name look-up that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

fn check_backend() -> Result<(), Error> {
    match std::env::var(BACKEND_VARIABLE) {
        Ok(wanted) if !wanted.is_empty() && wanted != Backend::active().name() => {
            let available: Vec<_> = Backend::available()
                .into_iter()
                .map(Backend::name)
                .collect();
            let message =
                format!("{BACKEND_VARIABLE} is {wanted:?}, which this CPU does not offer");
            Err(Error::config(message)
                .with_hint(format!("unset it, or choose from {}", available.join(", "))))
        }
        _ => Ok(()),
    }
}

/// Prints a line to standard output. A closed pipe is no error.
fn print(line: impl std::fmt::Display) -> Result<(), Error> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::output(format!(
            "standard output cannot be written: {error}"
        ))),
        _ => Ok(()),
    }
}
