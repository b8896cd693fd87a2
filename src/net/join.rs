//! Brings up a party's two links over TCP, whatever order the parties start in.

#[cfg(test)]
mod tests;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::joiner::{Joiner, Neighbour};
use super::{Identity, Introduction, Link, Network, Ring, Side, accept, dial};
use crate::error::{Error, ErrorKind, Result};

const FIRST_REMINDER: Duration = Duration::from_millis(500);
const REMINDER_PERIOD: Duration = Duration::from_secs(15);

/// How a party reaches its neighbours.
pub struct Wiring {
    pub identity: Identity,
    /// Needed unless this party dials both neighbours.
    pub listener: Option<TcpListener>,
    /// By [`Side`].
    pub neighbours: [Neighbour; 2],
}

impl Network {
    /// Links to both neighbours. A link that is up keeps its heartbeat while the other is awaited.
    pub async fn join(
        &mut self,
        wiring: Wiring,
        introduction: Introduction,
        patience: Duration,
    ) -> Result<Ring> {
        let listening_on =
            (wiring.listener.as_ref()).and_then(|listener| listener.local_addr().ok());
        let (joiner, mut arrivals) = Joiner::new(
            wiring.identity,
            introduction,
            wiring.neighbours,
            listening_on,
        );
        let joiner = Arc::new(joiner);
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
