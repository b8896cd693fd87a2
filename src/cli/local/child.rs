//! One party of `local`. It reports to its parent, which alone prints a failure.

use std::net::{Ipv4Addr, TcpListener};

use super::Flags;
use super::control::{Contact, Control};
use crate::cli::interrupt::{self, Signals};
use crate::cli::logging::Console;
use crate::cli::{Failure, audit};
use crate::config::{Limits, Terms};
use crate::error::{Error, Result};
use crate::net::{Address, Fingerprint, Identity, Neighbour, Side, Wiring};
use crate::node::{self, Keys, Report};
use crate::records::ReadOptions;
use crate::runner::{Runner, Transport};

pub async fn run(
    flags: &Flags,
    terms: Terms,
    options: &ReadOptions,
    position: usize,
    mut parent: Control,
    console: &Console,
) -> Result<(), Failure> {
    let audited = async {
        let mut signals = Signals::catch()?;
        let name = terms.parties[position].clone();
        console.speak_for(&name);
        let audit_log = flags.audit_log(&terms)?;
        let observer = console.observer().filter(|_| position == 0);
        let mut runner = Runner::new(&name, terms, flags.limits.over(Limits::default()), observer)?;
        runner.announces_run = position == 0;
        let ending = take_part(flags, &mut runner, options, &mut signals, &mut parent).await;
        audit::record(audit_log.as_ref(), &runner, ending)
    };
    let outcome = audited.await;
    console.clear_progress();
    parent.send(&outcome).await;
    Ok(())
}

async fn take_part(
    flags: &Flags,
    runner: &mut Runner,
    options: &ReadOptions,
    signals: &mut Signals,
    parent: &mut Control,
) -> Result<Report, Failure> {
    let position = runner.plan.position;
    let outputs = flags.outputs(&runner.terms, position);
    let destinations = outputs
        .iter()
        .map(|path| node::destination(Some(path), &flags.files))
        .collect::<Result<Vec<_>>>()?;

    let records_hash = flags.report.is_some() || flags.audit_log.is_some();
    let reading = Keys::read(runner, &flags.files[position], options, records_hash);
    let keys = interrupt::unless(stopped(signals, parent), runner, reading).await?;
    let (wiring, roster) = tokio::select! {
        failure = signals.received() => return Err(failure),
        met = meet_ring(parent, position) => met?,
    };
    runner.terms.roster = Some(roster);
    let mut transport = Transport::Listening(wiring);
    let work = node::run(
        runner,
        &mut transport,
        async { Ok(keys) },
        &destinations,
        flags.rows,
    );
    interrupt::unless(stopped(signals, parent), runner, work).await
}

async fn meet_ring(
    parent: &mut Control,
    position: usize,
) -> Result<(Wiring, Vec<Fingerprint>), Failure> {
    let identity = Identity::generate();
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .and_then(|listener| Ok((listener.local_addr()?.port(), listener)));
    let (port, listener) =
        bound.map_err(|error| Error::config(format!("cannot listen on loopback: {error}")))?;
    parent
        .send(&Ok::<_, Failure>(Contact {
            port,
            fingerprint: identity.fingerprint(),
        }))
        .await;

    let contacts: Vec<Contact> = parent.receive().await.ok_or_else(orphaned)?;
    let [predecessor, successor] =
        Side::BOTH.map(|side| contacts[side.of(position, contacts.len())]);
    let address: Address = format!("{}:{}", Ipv4Addr::LOCALHOST, successor.port)
        .parse()
        .map_err(Error::config)?;
    let neighbours = [
        Neighbour {
            fingerprint: predecessor.fingerprint,
            dial: None,
        },
        Neighbour {
            fingerprint: successor.fingerprint,
            dial: Some(address.into()),
        },
    ];
    let wiring = Wiring {
        identity,
        listener: Some(listener),
        neighbours,
    };
    Ok((
        wiring,
        contacts.iter().map(|contact| contact.fingerprint).collect(),
    ))
}

/// Waits for a signal, or for the parent to give up or die.
async fn stopped(signals: &mut Signals, parent: &mut Control) -> Failure {
    tokio::select! {
        failure = signals.received() => failure,
        _ = parent.receive::<()>() => orphaned(),
    }
}

fn orphaned() -> Failure {
    Failure::new(Failure::RING_FAILED, "`ringpsi local` has ended")
}
