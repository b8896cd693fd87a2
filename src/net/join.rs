//! Brings up a party's two links over TCP, whatever order the parties start and restart in.

#[cfg(test)]
mod tests;

use std::net::TcpListener;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};

use super::joiner::{Joiner, Neighbour};
use super::lobby::Lobby;
use super::status::{News, Newsline};
use super::{Identity, Introduction, Network, Ring, Side, accept, dial};
use crate::error::{Error, ErrorKind, Result};

const REMINDER_PERIOD: Duration = Duration::from_secs(15);

/// Lets the neighbours of a missing party, who can name it, be the first to give up.
pub const FAR_LINK_GRACE: Duration = Duration::from_millis(1500);

/// How a party reaches its neighbours.
pub struct Wiring {
    pub identity: Identity,
    /// Needed unless this party dials both neighbours.
    pub listener: Option<TcpListener>,
    /// By [`Side`].
    pub neighbours: [Neighbour; 2],
}

/// A ring in which the hello may start.
pub struct Formed<T> {
    pub ring: Ring,
    /// How long each neighbour has been waiting, by [`Side`]. Unknown over streams.
    pub waits: Option<[Duration; 2]>,
    pub read: T,
}

/// What holds the run up.
#[derive(Clone, Default, PartialEq)]
struct Holdup {
    missing: Vec<Side>,
    is_reading: bool,
    other_reader: Option<usize>,
    has_failed: bool,
}

impl Wiring {
    pub fn try_clone(&self) -> Result<Self> {
        let listener = self.listener.as_ref().map(TcpListener::try_clone);
        Ok(Self {
            identity: self.identity.clone(),
            listener: listener.transpose().map_err(cannot_listen)?,
            neighbours: self.neighbours.clone(),
        })
    }
}

impl Network {
    /// Links to both neighbours while `reading` goes on, and waits until the whole ring has done the
    /// same. A neighbour that leaves meanwhile is awaited again. Time in which any party is known
    /// to be reading does not count against `patience`.
    pub async fn join<T>(
        &mut self,
        wiring: Wiring,
        introduction: Introduction,
        patience: Duration,
        reading: impl Future<Output = Result<T>>,
    ) -> Result<Formed<T>> {
        let alarm = self.alarm.clone();
        let mut lobby = Lobby::new(introduction.position(), introduction.parties.len());
        let (joiner, mut arrivals) = Joiner::new(
            wiring.identity,
            introduction,
            wiring.neighbours,
            (wiring.listener.as_ref()).and_then(|listener| listener.local_addr().ok()),
            alarm.clone(),
        );
        let joiner = Arc::new(joiner);
        if let Some(listener) = wiring.listener {
            listener.set_nonblocking(true).map_err(cannot_listen)?;
            let listener = listener.try_into().map_err(cannot_listen)?;
            self.doorkeeper
                .spawn(accept::accept(joiner.clone(), listener));
        }
        let mut diallers = JoinSet::new();
        for side in Side::BOTH {
            diallers.spawn(dial::dial(joiner.clone(), side));
        }

        let (sender, mut news) = mpsc::channel(16);
        let (mut reading, mut read) = (pin!(reading), None);
        let (mut allowed, mut spent) = (patience, Duration::ZERO);
        let (mut holdup, mut reminder) = (Holdup::default(), Instant::now());
        let (mut missing, mut has_failed) = (Side::BOTH.to_vec(), false);
        loop {
            match alarm.failure() {
                Some(failure) if missing.is_empty() => return Err(failure),
                Some(_) => {}
                None => {
                    lobby.speak();
                    if lobby.may_start() {
                        break;
                    }
                }
            }
            let current = Holdup {
                missing: missing.clone(),
                is_reading: lobby.is_reading,
                other_reader: lobby.other_reader(),
                has_failed,
            };
            let since = Instant::now();
            if current != holdup {
                (reminder, holdup) = (since + current.first_reminder(), current);
            }
            let time_left = (allowed + holdup.grace()).saturating_sub(spent);
            tokio::select! {
                biased;
                failure = alarm.raised(), if !has_failed => {
                    has_failed = true;
                    let now = spent + if holdup.counts() { since.elapsed() } else { Duration::ZERO };
                    allowed = allowed.min(now + lingering_after(&failure, patience));
                }
                outcome = &mut reading, if lobby.is_reading && !has_failed => {
                    lobby.is_reading = false;
                    read = outcome.map_err(|fault| alarm.raise(fault)).ok();
                }
                () = sleep(time_left), if holdup.counts() => {
                    return Err(alarm.raise(joiner.timed_out(&missing, patience)));
                }
                Some((side, arrival)) = arrivals.recv() => {
                    missing.retain(|other| *other != side);
                    let newsline = Newsline { side, sender: sender.clone() };
                    lobby.set_link(side, self.admit(&joiner.introduction, side, arrival, Some(newsline)));
                }
                () = sleep_until(reminder) => {
                    reminder = Instant::now() + REMINDER_PERIOD;
                    holdup.log(&joiner);
                }
                Some((side, news)) = news.recv(), if !has_failed => match news {
                    News::Update(update) => lobby.hear(side, update),
                    News::Left(cause) => {
                        lobby.set_link(side, None);
                        missing.push(side);
                        joiner.await_again(side, &cause);
                        while diallers.try_join_next().is_some() {}
                        diallers.spawn(dial::dial_again(joiner.clone(), side));
                    }
                },
            }
            if holdup.counts() {
                spent += since.elapsed();
            }
        }

        news.close();
        while let Some((_, news)) = news.recv().await {
            if let News::Left(cause) = news {
                return Err(alarm.raise(cause));
            }
        }
        let (ring, waits) = lobby.leave();
        Ok(Formed {
            ring,
            waits: Some(waits),
            read: read.expect("a reading that fails raises the alarm"),
        })
    }
}

impl Holdup {
    /// Whether this time counts against the connect timeout.
    fn counts(&self) -> bool {
        self.has_failed || !self.is_reading && self.other_reader.is_none()
    }

    fn grace(&self) -> Duration {
        FAR_LINK_GRACE * u32::from(self.missing.is_empty())
    }

    fn first_reminder(&self) -> Duration {
        let is_vague = self.missing.is_empty() && self.other_reader.is_none();
        Duration::from_millis(if is_vague { 2000 } else { 500 })
    }

    fn log(&self, joiner: &Joiner) {
        let waits = self.missing.iter().map(|side| joiner.describe_wait(*side));
        if let Some(failure) = joiner.alarm.failure() {
            for wait in waits.filter(|_| failure.kind() == ErrorKind::Mismatch) {
                tracing::warn!(
                    "the run cannot go on: {failure}. Waiting for {wait} to tell it so; Ctrl-C stops now"
                );
            }
            return;
        }
        waits.for_each(|wait| tracing::info!("waiting for {wait}"));
        if let Some(reader) = self.other_reader {
            tracing::info!(
                "{} is still reading its input, which does not count against the connect timeout",
                joiner.introduction.parties[reader]
            );
        } else if self.missing.is_empty() && !self.is_reading {
            tracing::info!(
                "both neighbours are linked; waiting for the rest of the ring to link up"
            );
        }
    }
}

/// How long a party that knows of a failure waits to tell a neighbour that it has no link to yet.
fn lingering_after(failure: &Error, patience: Duration) -> Duration {
    match failure.kind() {
        // Whoever starts late must learn of it too, since the fix may be theirs to make.
        ErrorKind::Mismatch => patience,
        // With the order in dispute, the awaited neighbour may never call.
        ErrorKind::Wiring => Duration::from_secs(3),
        // This party was interrupted, and its neighbours go on waiting whether they hear of it or not.
        ErrorKind::Stopped if !failure.is_hearsay() => Duration::ZERO,
        // Enough for a neighbour's next call, and a handshake over a long link.
        kind if kind.is_local() => Duration::from_millis(1500),
        _ => Duration::from_secs(1),
    }
}

fn cannot_listen(error: std::io::Error) -> Error {
    Error::config(format!("cannot listen: {error}"))
}
