//! Brings up a party's two links over TCP, whatever order the parties start in.

#[cfg(test)]
mod tests;

use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::tls::Connection;
use super::{
    Address, Fingerprint, Identity, Introduction, Link, Network, Ring, Side, accept, dial,
};
use crate::error::{Error, ErrorKind, Result};

/// For TLS and the greetings on one connection.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

const FIRST_REMINDER: Duration = Duration::from_millis(500);
const REMINDER_PERIOD: Duration = Duration::from_secs(15);

#[derive(Clone, Debug)]
pub struct Neighbour {
    pub fingerprint: Fingerprint,
    /// Where to call it, or `None` if it calls this party.
    pub dial: Option<Address>,
}

/// How a party reaches its neighbours.
pub struct Wiring {
    pub identity: Identity,
    /// Needed unless this party dials both neighbours.
    pub listener: Option<TcpListener>,
    /// By [`Side`].
    pub neighbours: [Neighbour; 2],
}

/// A neighbour that has shown its key and exchanged greetings.
pub struct Arrival {
    pub connection: Connection,
    /// Or the difference that the greetings showed.
    pub peer_idle_timeout: Result<Duration>,
}

/// What the dialling and accepting tasks share.
pub struct Joiner {
    pub identity: Identity,
    pub introduction: Introduction,
    neighbours: [Neighbour; 2],
    listening_on: Option<SocketAddr>,
    status: Mutex<[Status; 2]>,
    arrivals: mpsc::UnboundedSender<(Side, Result<Arrival>)>,
}

#[derive(Default)]
struct Status {
    arrived: bool,
    obstacle: Option<String>,
}

impl Joiner {
    pub fn neighbour(&self, side: Side) -> &Neighbour {
        &self.neighbours[side as usize]
    }

    pub fn dials(&self, side: Side) -> bool {
        self.neighbour(side).dial.is_some()
    }

    pub fn has_arrived(&self, side: Side) -> bool {
        self.status()[side as usize].arrived
    }

    /// Remembers why a link is not up yet, for the next reminder or the timeout.
    pub fn note_obstacle(&self, side: Side, obstacle: String) {
        tracing::trace!("no link to the {} yet: {obstacle}", side.name());
        self.status()[side as usize].obstacle = Some(obstacle);
    }

    /// Settles a link, for good or ill. Only the first word on each side counts.
    pub fn report(&self, side: Side, arrival: Result<Arrival>) {
        if !std::mem::replace(&mut self.status()[side as usize].arrived, true) {
            // Nobody listens once the join has been given up.
            let _ = self.arrivals.send((side, arrival));
        }
    }

    fn status(&self) -> MutexGuard<'_, [Status; 2]> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Who is awaited on `side`, where, and what has gone wrong so far.
    fn describe_wait(&self, side: Side) -> String {
        let peer = self.introduction.neighbour(side);
        let place = match (&self.neighbour(side).dial, self.listening_on) {
            (Some(address), _) => format!("{peer} at {address}"),
            (None, Some(address)) => format!("{peer} to connect to {address}"),
            (None, None) => peer.to_owned(),
        };
        match &self.status()[side as usize].obstacle {
            Some(obstacle) => format!("{place} ({obstacle})"),
            None => place,
        }
    }

    fn timed_out(&self, missing: &[Side], waited: Duration) -> Error {
        let mut names: Vec<&str> = missing
            .iter()
            .map(|side| self.introduction.neighbour(*side))
            .collect();
        names.dedup();
        let waits: Vec<String> = missing
            .iter()
            .map(|side| self.describe_wait(*side))
            .collect();
        let (own, seconds) = (&self.introduction.name, waited.as_secs_f64());
        let message = format!(
            "{} did not connect with {own} within {seconds} s",
            names.join(" and ")
        );
        Error::new(ErrorKind::Timeout, message).blaming(names[0]).with_hint(format!(
            "waited for {}; check that it is running, that one end of the link dials and the other \
             accepts, and that firewalls let it through, or raise --connect-timeout",
            waits.join(" and for ")
        ))
    }
}

impl Network {
    /// Links to both neighbours. A link that is up keeps its heartbeat while the other is awaited.
    pub async fn join(
        &mut self,
        wiring: Wiring,
        introduction: Introduction,
        patience: Duration,
    ) -> Result<Ring> {
        let (reports, mut arrivals) = mpsc::unbounded_channel();
        let joiner = Arc::new(Joiner {
            identity: wiring.identity,
            introduction,
            neighbours: wiring.neighbours,
            listening_on: wiring
                .listener
                .as_ref()
                .and_then(|listener| listener.local_addr().ok()),
            status: Mutex::default(),
            arrivals: reports,
        });
        if let Some(listener) = wiring.listener {
            let listener = listener
                .set_nonblocking(true)
                .and_then(|()| listener.try_into());
            let listener =
                listener.map_err(|error| Error::config(format!("cannot listen: {error}")))?;
            self.doorkeeper
                .spawn(accept::accept(joiner.clone(), listener));
        }
        let mut diallers = JoinSet::new();
        for side in Side::BOTH {
            if let Some(address) = joiner.neighbour(side).dial.clone() {
                diallers.spawn(dial::dial(joiner.clone(), side, address));
            }
        }

        let alarm = self.alarm.clone();
        let mut deadline = Instant::now() + patience;
        let mut reminder = Instant::now() + FIRST_REMINDER;
        let mut links: [Option<Link>; 2] = [None, None];
        let mut missing = Side::BOTH.to_vec();
        let mut failed = false;
        while !missing.is_empty() {
            tokio::select! {
                Some((side, arrival)) = arrivals.recv() => {
                    missing.retain(|other| *other != side);
                    links[side as usize] = self.admit(&joiner.introduction, side, arrival);
                }
                failure = alarm.raised(), if !failed => {
                    failed = true;
                    deadline = deadline.min(Instant::now() + lingering_after(&failure, patience));
                    reminder = Instant::now() + FIRST_REMINDER;
                }
                () = sleep_until(reminder) => {
                    reminder += REMINDER_PERIOD;
                    remind(&joiner, &missing, alarm.failure());
                }
                () = sleep_until(deadline) => return Err(alarm.raise(joiner.timed_out(&missing, patience))),
            }
        }
        self.complete(links)
    }
}

/// How long a party that knows of a failure waits to tell a neighbour that it has no link to yet.
fn lingering_after(failure: &Error, patience: Duration) -> Duration {
    match failure.kind() {
        // Whoever starts late must learn of it too, since the fix may be theirs to make.
        ErrorKind::Mismatch => patience,
        // With the order in dispute, the awaited neighbour may never call.
        ErrorKind::Wiring => Duration::from_secs(3),
        _ => Duration::from_secs(1),
    }
}

fn remind(joiner: &Joiner, missing: &[Side], failure: Option<Error>) {
    for wait in missing.iter().map(|side| joiner.describe_wait(*side)) {
        match &failure {
            None => tracing::info!("waiting for {wait}"),
            Some(failure) if failure.kind() == ErrorKind::Mismatch => {
                tracing::warn!(
                    "the run cannot go on: {failure}. Waiting for {wait} to tell it so; Ctrl-C stops now"
                );
            }
            Some(_) => {}
        }
    }
}
