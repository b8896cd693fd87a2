//! Calls a neighbour until it answers.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::greeting::Opening;
use super::joiner::{Arrival, HANDSHAKE_TIMEOUT, Joiner};
use super::tls::{self, KeyFault};
use super::{Address, Fingerprint, Side};
use crate::error::{Error, ErrorKind};

const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// Starting afresh beats TCP's own ever longer pauses once a firewall has opened.
const CONNECT_ATTEMPT_TIMEOUT: Duration = Duration::from_secs(4);

/// Retries everything that may be passing. Only a fault in the keys ends it without an answer.
pub async fn dial(joiner: Arc<Joiner>, side: Side, address: Address) {
    let mut pause = FIRST_PAUSE;
    let arrival = loop {
        match attempt(&joiner, side, &address).await {
            Ok(arrival) => break Ok(arrival),
            Err(error) => match KeyFault::behind(&error) {
                Some(fault) => break Err(explain(&joiner, side, &address, fault)),
                None => joiner.note_obstacle(side, describe(&error)),
            },
        }
        sleep(pause).await;
        pause = (pause + pause / 4).min(LONGEST_PAUSE);
    };
    joiner.report(side, arrival);
}

async fn attempt(joiner: &Joiner, side: Side, address: &Address) -> io::Result<Arrival> {
    let mut outcome = Err(io::Error::other("its name has no address"));
    for candidate in address.resolve().await? {
        let pin = joiner.neighbour(side).fingerprint;
        outcome = match timeout(CONNECT_ATTEMPT_TIMEOUT, TcpStream::connect(candidate)).await {
            Ok(Ok(socket)) => {
                return timeout(HANDSHAKE_TIMEOUT, greet(joiner, side, socket, pin)).await?;
            }
            Ok(Err(error)) => Err(error),
            Err(elapsed) => Err(elapsed.into()),
        };
    }
    outcome
}

async fn greet(
    joiner: &Joiner,
    side: Side,
    socket: TcpStream,
    pin: Fingerprint,
) -> io::Result<Arrival> {
    let mut connection = tls::connect(socket, &joiner.identity, pin).await?;
    let greeting = joiner.introduction.greeting(side, true);
    greeting.write(&mut connection.stream).await?;
    // In TLS 1.3, this first read is where a client learns that its key was refused.
    let opening = Opening::read(&mut connection.stream).await?;
    Ok(Arrival {
        connection,
        peer_idle_timeout: greeting.agree_with(&opening),
    })
}

fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::ConnectionRefused => "nothing listens there yet".to_owned(),
        io::ErrorKind::TimedOut => "no answer, as when a firewall drops the packets".to_owned(),
        io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset => "it hung up".to_owned(),
        _ if tls::is_other_protocol(error) => "what answers there does not speak TLS".to_owned(),
        io::ErrorKind::InvalidData => format!("what answers there is not ringpsi: {error}"),
        _ => error.to_string(),
    }
}

fn explain(joiner: &Joiner, side: Side, address: &Address, fault: KeyFault) -> Error {
    let (own, peer) = (
        &joiner.introduction.name,
        joiner.introduction.neighbour(side),
    );
    let (message, hint) = match fault {
        KeyFault::Theirs(seen) => (
            format!(
                "{peer} has the wrong key: {own} expected the fingerprint {} and saw {seen}",
                joiner.neighbour(side).fingerprint
            ),
            format!(
                "check that {address} is {peer}'s address, and compare {}.fingerprint with its operator",
                side.name()
            ),
        ),
        KeyFault::Ours => (
            format!(
                "{peer} refused {own}'s key, whose fingerprint is {}",
                joiner.identity.fingerprint()
            ),
            format!(
                "{peer}'s node file must have it as {}.fingerprint, and the same ring order in ring.parties",
                side.opposite().name()
            ),
        ),
    };
    Error::new(ErrorKind::Identity, message)
        .blaming(peer)
        .with_hint(hint)
}
