//! `ringpsi check`

use clap::{Args, ValueEnum};
use indicatif::BinaryBytes;

use super::flags::NodeFlags;
use super::interrupt::{self, Signals};
use super::logging::Console;
use super::setup::Setup;
use super::summary::counted;
use super::{Failure, print};
use crate::config::{NodeConfig, key_file, word_for};
use crate::error::{Error, Result};
use crate::net::{self, Fingerprint, Side};
use crate::node::Keys;
use crate::protocol::{Parameters, Protocol, Reveal, Session};
use crate::runner::{Hashed, Runner, Task, Transport};

/// Another ring order is worth a word if it saves a quarter of the bytes, and at least this many.
const NOTABLE_SAVING: u64 = 100 << 10;

#[derive(Args)]
pub struct Flags {
    /// Also link up with the ring, whose parties must all do the same, and show sizes and traffic
    #[arg(long)]
    connect: bool,
    /// Print the keys of the first N rows, as they were read and as they will be matched
    #[arg(long, value_name = "N")]
    show: Option<usize>,
    #[command(flatten)]
    node: NodeFlags,
}

pub async fn run(flags: Flags, console: &Console) -> Result<(), Failure> {
    let mut signals = Signals::catch()?;
    let setup = Setup::new(flags.node.resolve()?, &flags.node, console)?;
    let Setup { config, runner, .. } = &setup;
    let identity = key_file::load(&config.key)?;
    runner
        .terms
        .check_own_key(runner.plan.position, Some(identity.fingerprint()))?;
    let (destination, _) = setup.check_outputs()?;
    if flags.show.is_some() && config.input.is_none() {
        let fault = Error::config("--show has no input to show")
            .with_hint("give --input FILE, or a path under [input]");
        return Err(fault.into());
    }
    let show = |text: String| {
        console.clear_progress();
        print(text)
    };

    let reading = async {
        let Some(path) = &config.input else {
            show("input: none named, so this party counts as having no keys".to_owned())?;
            return Ok(0);
        };
        let mut keys = Keys::read(runner, path, &config.read_options).await?;
        let (hash, input) = (keys.record_hash(runner, path).await?, keys.input);
        let hashed = if hash.of == Hashed::Keys {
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
            input.check_output(destination).map_err(Error::output)?;
        }
        Ok(keys.hashes.len())
    };
    let work = async {
        show(describe_node(config, runner, identity.fingerprint()))?;
        if !flags.connect {
            if let Some(address) = &config.listen {
                net::check_listening(address).await?;
            }
            return reading.await.map(drop);
        }
        let mut transport = Transport::with_identity(config, identity);
        let (joined, keys) = runner.join(&mut transport, Task::Check, reading).await?;
        let completed = joined.take_part(keys, async |_, _| Ok(())).await?;
        show(describe_ring(&completed.session))
    };
    interrupt::unless(signals.received(), runner, work).await
}

fn describe_node(config: &NodeConfig, runner: &Runner, fingerprint: Fingerprint) -> String {
    let parties = &runner.plan.parties;
    let terms = config
        .terms
        .settings()
        .map(|(key, value)| format!("{key} = {value}"))
        .join(", ");
    let mut lines = vec![
        format!(
            "party: {}, number {} of {} (leader: {})",
            config.name,
            runner.plan.position + 1,
            parties.len(),
            parties[0]
        ),
        format!("fingerprint: {fingerprint}"),
        format!("terms: {terms}"),
        match config.terms.roster {
            Some(_) => "roster: every party's key is pinned".to_owned(),
            None => "roster: none, so only the neighbours' keys are pinned".to_owned(),
        },
    ];
    let limits = &runner.limits;
    let bounds = [
        limits.min_keys.map(|keys| format!("min_keys = {keys}")),
        limits.max_keys.map(|keys| format!("max_keys = {keys}")),
        (limits.deadline).map(|time| format!("deadline = {}", time.as_secs_f64())),
    ];
    let bounds = Vec::from_iter(bounds.into_iter().flatten());
    lines.extend((!bounds.is_empty()).then(|| format!("bounds: {}", bounds.join(", "))));
    for side in Side::BOTH {
        let name = &parties[side.of(runner.plan.position, parties.len())];
        let route = match (&config.neighbours[side as usize].dial, &config.listen) {
            (Some(route), _) => format!("which this party dials at {route}"),
            (None, Some(address)) => format!("which dials this party on {address}"),
            (None, None) => unreachable!("a party that accepts a link has a listening address"),
        };
        lines.push(format!("{}: {name}, {route}", side.name()));
    }
    lines.join("\n")
}

fn describe_ring(session: &Session) -> String {
    let (plan, sizes) = (&session.plan, &session.sizes);
    let mut lines = vec![format!(
        "ring: all {} parties are linked and agree",
        sizes.len()
    )];
    lines.extend(
        plan.parties
            .iter()
            .zip(sizes)
            .map(|(name, &size)| format!("  {name}: {}", counted(size as u64, "key"))),
    );
    lines.push("expected traffic:".to_owned());
    for protocol in Protocol::value_variants() {
        let sent = Parameters::choose(*protocol, sizes).traffic(sizes);
        let (all, own) = (
            BinaryBytes(sent.iter().sum()),
            BinaryBytes(sent[plan.position]),
        );
        let chosen = if *protocol == plan.protocol {
            " (chosen)"
        } else {
            ""
        };
        lines.push(format!(
            "  {}: {all} in all, {own} from this party{chosen}",
            word_for(protocol)
        ));
    }
    if let Some((order, bytes)) = cheaper_order(plan.protocol, plan.reveal, sizes) {
        let names: Vec<&String> = order
            .iter()
            .map(|&position| &plan.parties[position])
            .collect();
        lines.push(format!(
            "a cheaper ring order: parties = {names:?} would send {} in all",
            BinaryBytes(bytes)
        ));
    }
    lines.join("\n")
}

/// An order that sends much less, with its bytes. The leader changes only if all learn the result.
fn cheaper_order(protocol: Protocol, reveal: Reveal, sizes: &[usize]) -> Option<(Vec<usize>, u64)> {
    let bytes = |order: &[usize]| -> u64 {
        let sizes: Vec<usize> = order.iter().map(|&at| sizes[at]).collect();
        Parameters::choose(protocol, &sizes)
            .traffic(&sizes)
            .iter()
            .sum()
    };
    let current: Vec<usize> = (0..sizes.len()).collect();
    let is_notable = |before: u64, after: u64| after + NOTABLE_SAVING.max(before / 4) <= before;
    let (mut best, mut least) = (None, bytes(&current));
    for fixed in if reveal == Reveal::All {
        &[1, 0][..]
    } else {
        &[1]
    } {
        let mut order = current.clone();
        order[*fixed..].sort_by_key(|&at| sizes[at]);
        let cost = bytes(&order);
        if is_notable(least, cost) {
            (best, least) = (Some(order), cost);
        }
    }
    best.map(|order| (order, least))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_set_is_advised_last() {
        let advice = |reveal, sizes: [usize; 3]| {
            cheaper_order(Protocol::Soprf, reveal, &sizes).map(|(order, _)| order)
        };
        assert_eq!(
            advice(Reveal::Leader, [1000, 1_000_000, 2000]),
            Some(vec![0, 2, 1])
        );
        assert_eq!(advice(Reveal::Leader, [1000, 2000, 1_000_000]), None);
        assert_eq!(advice(Reveal::Leader, [1_000_000, 2000, 1000]), None);
        assert_eq!(
            advice(Reveal::All, [1_000_000, 2000, 1000]),
            Some(vec![2, 1, 0])
        );
    }
}
