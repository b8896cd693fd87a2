//! Dials a neighbour or the relay, and retries with backoff until the link is up.

use std::io;
use std::sync::Arc;

use tokio::time::{sleep, timeout};

use super::backoff::{Backoff, LONGEST_PAUSE};
use super::greeting::PeerGreeting;
use super::joiner::{Arrival, DialTarget, HANDSHAKE_TIMEOUT, Joiner};
use super::proxy::LoginRefused;
use super::relay::{Relay, RelayError, RelaySide, meet_at_relay};
use super::tls::{self, KeyFault};
use super::{Endpoint, Side, Stream, endpoint};
use crate::error::{Error, ErrorKind, Result};

/// Dials for the link on `side`, unless the neighbour dials this party. Every error is retried,
/// except a wrong key and a refused proxy login.
pub async fn dial(joiner: Arc<Joiner>, side: Side) {
    let arrival = match &joiner.neighbour(side).dial {
        None => return,
        Some(DialTarget::Direct(endpoint)) => dial_directly(&joiner, side, endpoint).await,
        Some(DialTarget::Relayed(relay)) => dial_relay(&joiner, side, relay).await,
    };
    joiner.report(side, arrival);
}

/// Redials after a delay, so that a link that closes at once does not cause a flood of handshakes.
pub async fn dial_again(joiner: Arc<Joiner>, side: Side) {
    sleep(LONGEST_PAUSE).await;
    dial(joiner, side).await;
}

async fn dial_directly(joiner: &Joiner, side: Side, endpoint: &Endpoint) -> Result<Arrival> {
    let proxy_setting = format!("{}.proxy", side.name());
    let mut backoff = Backoff::default();
    loop {
        let attempt = async {
            let socket = endpoint.connect().await?;
            timeout(HANDSHAKE_TIMEOUT, greet_as_client(joiner, side, socket)).await?
        };
        let error = match attempt.await {
            Ok(arrival) => return Ok(arrival),
            Err(error) => error,
        };
        if let Some(fault) = KeyFault::behind(&error) {
            return Err(explain(joiner, side, fault));
        }
        if let Some(refusal) = LoginRefused::in_error(&error) {
            return Err(refusal.explain(&proxy_setting));
        }
        let hint = endpoint.ignored_proxy_hint(&format!("{proxy_setting} in the node file"));
        joiner.note_error(side, describe(&error) + &hint);
        backoff.wait().await;
    }
}

/// Both ends call the relay. The earlier one in the ring then acts as if it had dialled the other.
async fn dial_relay(joiner: &Joiner, side: Side, relay: &Relay) -> Result<Arrival> {
    let own = &joiner.introduction.name;
    let peer = joiner.introduction.neighbour(side);
    let (token, role) = match side {
        Side::Successor => (relay.secret.token(own, peer), RelaySide::Client),
        Side::Predecessor => (relay.secret.token(peer, own), RelaySide::Server),
    };
    let relay_works = || joiner.note_relay_fault(side, None);
    let mut backoff = Backoff::default();
    loop {
        match meet_at_relay(&relay.endpoint, &token, role, relay_works).await {
            Ok(stream) => {
                relay_works();
                let error = match greet_as(role, joiner, side, stream).await {
                    Ok(arrival) => {
                        let relay = Some(relay.clone());
                        return Ok(Arrival { relay, ..arrival });
                    }
                    Err(error) => error,
                };
                let reason = match (KeyFault::behind(&error), role) {
                    (Some(fault), RelaySide::Client) => return Err(explain(joiner, side, fault)),
                    // As at a listening port, a caller with a wrong key cannot end the wait.
                    (Some(fault), RelaySide::Server) => {
                        let reason = fault.describe_caller(&joiner.identity);
                        joiner.strangers.note(relay, &reason);
                        reason
                    }
                    (None, _) if error.kind() == io::ErrorKind::TimedOut => {
                        "it stayed silent".to_owned()
                    }
                    (None, _) => describe(&error),
                };
                joiner.note_error(side, format!("a caller came, but {reason}"));
            }
            Err(RelayError::Login(refusal)) => return Err(refusal.explain("relay.proxy")),
            Err(fault) => {
                let hint = relay
                    .endpoint
                    .ignored_proxy_hint("relay.proxy in the node file");
                joiner.note_relay_fault(side, Some(format!("{fault}{hint}")));
            }
        }
        backoff.wait().await;
    }
}

async fn greet_as(
    role: RelaySide,
    joiner: &Joiner,
    side: Side,
    stream: impl Stream,
) -> io::Result<Arrival> {
    let greet = async {
        match role {
            RelaySide::Client => greet_as_client(joiner, side, stream).await,
            RelaySide::Server => greet_as_server(joiner, side, stream).await,
        }
    };
    timeout(HANDSHAKE_TIMEOUT, greet).await?
}

async fn greet_as_client(joiner: &Joiner, side: Side, stream: impl Stream) -> io::Result<Arrival> {
    let pin = joiner.neighbour(side).fingerprint;
    let mut connection = tls::connect(stream, &joiner.identity, pin).await?;
    let greeting = joiner.introduction.greeting(side, true);
    greeting.write(&mut connection.stream).await?;
    // In TLS 1.3, this first read is where a client learns that its key was refused.
    let opening = PeerGreeting::read(&mut connection.stream).await?;
    Ok(Arrival::new(connection, &greeting, &opening))
}

async fn greet_as_server(joiner: &Joiner, side: Side, stream: impl Stream) -> io::Result<Arrival> {
    let pins = [joiner.neighbour(side).fingerprint];
    let (mut connection, _) = tls::accept(stream, &joiner.identity, &pins).await?;
    let opening = PeerGreeting::read(&mut connection.stream).await?;
    let greeting = joiner.introduction.greeting(side, false);
    greeting.write(&mut connection.stream).await?;
    Ok(Arrival::new(connection, &greeting, &opening))
}

fn describe(error: &io::Error) -> String {
    match error.kind() {
        _ if tls::was_unreadable_there(error) => {
            "what answers there could not read this party's TLS, as when a load balancer puts a \
             PROXY protocol header before it"
                .to_owned()
        }
        _ if tls::is_other_protocol(error) => "what answers there does not speak TLS".to_owned(),
        io::ErrorKind::InvalidData => format!("what answers there is not ringpsi: {error}"),
        _ => endpoint::describe(error),
    }
}

fn explain(joiner: &Joiner, side: Side, fault: KeyFault) -> Error {
    let own = &joiner.introduction.name;
    let peer = joiner.introduction.neighbour(side);
    let neighbour = joiner.neighbour(side);
    let compare = format!("compare {}.fingerprint with its operator", side.name());
    let (message, hint) = match fault {
        KeyFault::Theirs(seen) => (
            format!(
                "{peer} has the wrong key: {own} expected the fingerprint {} and saw {seen}",
                neighbour.fingerprint
            ),
            match &neighbour.dial {
                Some(DialTarget::Direct(Endpoint { address, .. })) => {
                    format!("check that {address} is {peer}'s address, and {compare}")
                }
                _ => compare,
            },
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
    let hint = match neighbour.relay() {
        Some(relay) => format!("{hint}. If all that is right, suspect {relay}"),
        None => hint,
    };
    Error::new(ErrorKind::Identity, message)
        .blaming(peer)
        .with_hint(hint)
}
