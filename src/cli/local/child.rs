//! One party of `local`. It reports to its parent, which alone prints a failure.

use std::net::{Ipv4Addr, TcpListener};

use super::Flags;
use super::control::{Contact, Control};
use crate::cli::Failure;
use crate::cli::interrupt::{self, Signals};
use crate::cli::logging::Console;
use crate::config::{Limits, Terms};
use crate::error::{Error, Result};
use crate::net::{Identity, Neighbour, Wiring};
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
    let outcome = take_part(flags, terms, options, position, &mut parent, console).await;
    console.clear_progress();
    parent.send(&outcome).await;
    Ok(())
}

async fn take_part(
    flags: &Flags,
    terms: Terms,
    options: &ReadOptions,
    position: usize,
    parent: &mut Control,
    console: &Console,
) -> Result<Report, Failure> {
    let mut signals = Signals::catch()?;
    let name = terms.parties[position].clone();
    console.speak_for(&name);
    let outputs = flags.outputs(&terms, position);
    let destinations = outputs
        .iter()
        .map(|path| node::destination(Some(path), &flags.files))
        .collect::<Result<Vec<_>>>()?;
    let observer = console.observer().filter(|_| position == 0);
    let mut runner = Runner::new(&name, terms, flags.limits.over(Limits::default()), observer)?;
    runner.announces_run = position == 0;

    let reading = Keys::read(&runner, &flags.files[position], options);
    let keys = interrupt::unless(stopped(&mut signals, parent), &runner.alarm, reading).await?;
    let wiring = tokio::select! {
        failure = signals.received() => return Err(failure),
        wiring = meet_neighbours(parent) => wiring?,
    };
    let work = node::run(&runner, keys, Transport::Listening(wiring), &destinations);
    interrupt::unless(stopped(&mut signals, parent), &runner.alarm, work).await
}

async fn meet_neighbours(parent: &mut Control) -> Result<Wiring, Failure> {
    let (identity, _) = Identity::generate();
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

    let [predecessor, successor]: [Contact; 2] = parent.receive().await.ok_or_else(orphaned)?;
    let address = format!("{}:{}", Ipv4Addr::LOCALHOST, successor.port)
        .parse()
        .map_err(Error::config)?;
    let neighbours = [
        Neighbour {
            fingerprint: predecessor.fingerprint,
            dial: None,
        },
        Neighbour {
            fingerprint: successor.fingerprint,
            dial: Some(address),
        },
    ];
    Ok(Wiring {
        identity,
        listener: Some(listener),
        neighbours,
    })
}

/// Waits for a signal, or for the parent to give up or die.
async fn stopped(signals: &mut Signals, parent: &mut Control) -> Failure {
    tokio::select! {
        failure = signals.received() => failure,
        _ = parent.receive::<()>() => orphaned(),
    }
}

fn orphaned() -> Failure {
    Failure {
        status: Failure::RING_FAILED,
        message: "`ringpsi local` has ended".to_owned(),
    }
}
