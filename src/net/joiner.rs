//! The state of a party's two links while they come up.

use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::mpsc;

use super::tls::Connection;
use super::{Address, Fingerprint, Identity, Introduction, Side};
use crate::error::{Error, ErrorKind, Result};

/// For TLS and the greetings on one connection.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub struct Neighbour {
    pub fingerprint: Fingerprint,
    /// Where to call it, or `None` if it calls this party.
    pub dial: Option<Address>,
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
    /// Also returns where each link is reported once it is settled.
    pub fn new(
        identity: Identity,
        introduction: Introduction,
        neighbours: [Neighbour; 2],
        listening_on: Option<SocketAddr>,
    ) -> (Self, mpsc::UnboundedReceiver<(Side, Result<Arrival>)>) {
        let (arrivals, reports) = mpsc::unbounded_channel();
        let joiner = Self {
            identity,
            introduction,
            neighbours,
            listening_on,
            status: Mutex::default(),
            arrivals,
        };
        (joiner, reports)
    }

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
    pub fn describe_wait(&self, side: Side) -> String {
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

    pub fn timed_out(&self, missing: &[Side], waited: Duration) -> Error {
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
