//! Owns the tasks behind a party's links. Dropping it ends them all.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::timeout;

use super::driver::{self, IdleTimeouts};
use super::frame::{Frame, FrameKind};
use super::greeting::PeerGreeting;
use super::joiner::Arrival;
use super::meter::{Meter, Metered};
use super::status::StatusSender;
use super::tls::Connection;
use super::{Alarm, DRAIN_TIMEOUT, Introduction, Link, Side, Stream, Traffic, Window};
use crate::error::{Error, ErrorKind, Result};

/// How long the neighbours get to take the last frames of a complete run.
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(2);

/// How long they get to take an abort. A frozen one never does.
const ABORT_TIMEOUT: Duration = Duration::from_millis(500);

/// The same at a party that has a relayed link, where an abort may queue behind a whole window.
const RELAYED_ABORT_TIMEOUT: Duration = Duration::from_secs(10);

/// A party's two links.
pub struct Ring {
    pub predecessor: Link,
    pub successor: Link,
}

/// The tasks and the byte counters behind a party's links.
pub struct Network {
    pub(super) alarm: Alarm,
    window: Window,
    pub(super) acceptor: JoinSet<()>,
    drivers: JoinSet<()>,
    meters: Vec<(Side, Arc<Meter>)>,
    goodbye_timeout: Duration,
    abort_timeout: Duration,
}

impl Network {
    pub fn new(alarm: Alarm, window: Window) -> Self {
        Self {
            alarm,
            window,
            acceptor: JoinSet::new(),
            drivers: JoinSet::new(),
            meters: Vec::new(),
            goodbye_timeout: GOODBYE_TIMEOUT,
            abort_timeout: ABORT_TIMEOUT,
        }
    }

    /// Links over two streams, by [`Side`], that the caller has made private and authenticated.
    pub async fn adopt(
        &mut self,
        streams: [Box<dyn Stream>; 2],
        introduction: Introduction,
        time_limit: Duration,
    ) -> Result<Ring> {
        let [predecessor, successor] = streams;
        let arrivals = tokio::join!(
            greet(predecessor, &introduction, Side::Predecessor, time_limit),
            greet(successor, &introduction, Side::Successor, time_limit),
        );
        let predecessor = self.admit(&introduction, Side::Predecessor, arrivals.0, None);
        let successor = self.admit(&introduction, Side::Successor, arrivals.1, None);
        match predecessor.zip(successor) {
            Some((predecessor, successor)) => Ok(Ring {
                predecessor,
                successor,
            }),
            None => Err(self.alarm.raised().await),
        }
    }

    /// Starts the link to a neighbour that has arrived and agrees, or else raises the alarm.
    pub(super) fn admit(
        &mut self,
        introduction: &Introduction,
        side: Side,
        arrival: Result<Arrival>,
        status_sender: Option<StatusSender>,
    ) -> Option<Link> {
        let raise = |error| drop(self.alarm.raise(error));
        let Arrival {
            connection,
            peer_idle_timeout,
            relay,
        } = arrival.map_err(raise).ok()?;
        let peer_idle_timeout = match peer_idle_timeout {
            Ok(agreed) => agreed,
            Err(difference) => {
                raise(difference);
                self.drivers.spawn(connection.close(DRAIN_TIMEOUT));
                return None;
            }
        };
        if relay.is_some() {
            // The relay drops what it has not delivered when this end closes, so a slow neighbour
            // gets longer to answer the last frame.
            self.goodbye_timeout = introduction.idle_timeout.max(GOODBYE_TIMEOUT);
            self.abort_timeout = self.goodbye_timeout.min(RELAYED_ABORT_TIMEOUT);
        }
        let route = introduction.route(side);
        tracing::debug!("linked to the {}, {}", side.name(), route[0]);
        let time_limit = IdleTimeouts {
            own: introduction.idle_timeout,
            peer: peer_idle_timeout,
        };
        let (link, driver) = driver::open(
            connection.stream,
            relay,
            route,
            time_limit,
            self.window,
            self.alarm.clone(),
            status_sender,
        );
        while self.drivers.try_join_next().is_some() {}
        self.drivers.spawn(driver);
        self.meters.push((side, connection.meter));
        Some(link)
    }

    /// Ends a complete run.
    pub async fn close(mut self, ring: Ring) -> Traffic {
        self.alarm.disarm();
        for link in [&ring.predecessor, &ring.successor] {
            // The neighbour may have said goodbye first.
            let _ = link.sender.outgoing.send(Frame::empty(FrameKind::Goodbye));
        }
        self.finish(self.goodbye_timeout).await;
        self.meters
            .iter()
            .fold(Traffic::default(), |total, (side, meter)| {
                meter.add_to(total, *side)
            })
    }

    /// Ends a failed run: tells both neighbours, and returns the failure that came first.
    pub async fn abort(mut self, error: Error) -> Error {
        let first = self.alarm.raise(error);
        self.finish(self.abort_timeout).await;
        first
    }

    async fn finish(&mut self, time_limit: Duration) {
        self.acceptor.shutdown().await;
        let _ = timeout(time_limit, async {
            while self.drivers.join_next().await.is_some() {}
        })
        .await;
        // None may be left to raise the alarm of a later attempt.
        self.drivers.shutdown().await;
    }
}

async fn greet(
    stream: Box<dyn Stream>,
    introduction: &Introduction,
    side: Side,
    time_limit: Duration,
) -> Result<Arrival> {
    let (mut stream, meter) = Metered::new(stream);
    let greeting = introduction.greeting(side, side == Side::Successor);
    let (mut reader, mut writer) = tokio::io::split(&mut stream);
    let exchange =
        async { tokio::try_join!(greeting.write(&mut writer), PeerGreeting::read(&mut reader)) };
    let peer = introduction.neighbour(side);
    let failed = |kind, what: &str| Error::new(kind, format!("{peer} {what}")).blaming(peer);
    let ((), opening) = timeout(time_limit, exchange)
        .await
        .map_err(|_| {
            failed(
                ErrorKind::Timeout,
                "sent no greeting within the connect timeout",
            )
        })?
        .map_err(|cause| {
            failed(ErrorKind::Disconnected, "sent no valid greeting").with_hint(cause)
        })?;
    let connection = Connection {
        stream: Box::new(stream),
        meter,
    };
    Ok(Arrival::new(connection, &greeting, &opening))
}
