//! `ringpsi invite`

use clap::Args;

use super::joining_flags::{JoiningFlags, conclude};
use super::{Failure, Host};
use crate::config::{RunLabel, TermOptions};
use crate::joining::{Membership, Organiser};
use crate::net::Address;
use crate::protocol::Protocol;

/// The flags of `invite`.
#[derive(Args)]
#[command(mut_arg("protocol", |flag| flag.help("The protocol [default: vole]")))]
pub struct InviteFlags {
    /// The parties in ring order, leader first
    #[arg(required = true, value_name = "NAME")]
    parties: Vec<String>,
    /// The relay, at an address that every party can reach
    #[arg(long, value_name = "HOST:PORT")]
    relay: Address,
    /// Which of the parties this one is [default: the first]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    own: JoiningFlags,
    #[command(flatten)]
    terms: TermOptions,
    #[command(flatten)]
    label: RunLabel,
}

pub async fn run(
    mut flags: InviteFlags,
    host: &dyn Host,
    stop: impl Future<Output = Failure>,
) -> Result<Membership, Failure> {
    flags.terms.protocol.get_or_insert(Protocol::Vole);
    let terms = flags.terms.for_new_ring(flags.parties, &flags.label)?;
    let name = flags.name.unwrap_or_else(|| terms.parties[0].clone());
    let organiser = Organiser::open(terms, &name, &flags.relay, flags.own.resolve()?)?;

    let codes = organiser.codes().into_iter();
    let lines = Vec::from_iter(codes.map(|(guest, code)| format!("{guest} {code}")));
    host.print(&lines.join("\n"))?;
    tracing::info!("send each guest its own code, privately, to use with `ringpsi join CODE`");
    conclude(organiser.serve(), host, stop).await
}
