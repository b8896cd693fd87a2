//! `ringpsi check`

use clap::Args;

use super::describe::describe_node;
use super::flags::NodeFlags;
use super::setup::Setup;
use super::{Failure, Host, estimate, stop};
use crate::config::{NodeConfig, Task, key_file};
use crate::error::{Error, Result};
use crate::net;
use crate::records::Summary;
use crate::run::{Data, HashedContent, InputRequest, LoadedTable, Transport};

/// The flags of `check`.
#[derive(Args)]
pub struct CheckFlags {
    /// Also link up with the ring, whose parties must all do the same, and show sizes and traffic
    #[arg(long)]
    connect: bool,
    /// Print the keys of the first N rows, as they were read and as they will be matched
    #[arg(long, value_name = "N")]
    show: Option<usize>,
    #[command(flatten)]
    node: NodeFlags,
}

impl CheckFlags {
    pub fn resolve(&self, description: Option<&str>) -> Result<NodeConfig> {
        self.node.clone().resolve(description)
    }
}

pub async fn run(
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
        let request = InputRequest {
            path,
            options: &config.read_options,
            records_hash: true,
        };
        let table = LoadedTable::read(runner, data, request).await?;
        let input = &table.rows;
        let hash = runner
            .record()
            .note(|facts| facts.input.clone())
            .expect("reading recorded it");
        let hashed = if hash.of == HashedContent::Keys {
            "its keys"
        } else {
            "its bytes"
        };
        show(format!(
            "input: {}\nSHA-256 of {hashed}: {}\n{}",
            hash.path,
            hash.sha256,
            input.summary()
        ))?;
        for line in input
            .preview(flags.show.unwrap_or(0))
            .map_err(Error::input)?
        {
            show(format!("  {line}"))?;
        }
        if let Some(destination) = &destination {
            table.check_output(runner, destination)?;
        }
        Ok(input.summary().clone())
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
