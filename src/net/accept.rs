//! Accepts connections for the whole run: admits the two neighbours, and drops everyone else.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::greeting::PeerGreeting;
use super::joiner::{Arrival, HANDSHAKE_TIMEOUT, Joiner};
use super::tls::{self, KeyFault};
use super::{Fingerprint, Side, is_hang_up};

/// The limit on concurrent handshakes. The oldest is dropped to make room, so that idle connections
/// cannot lock a neighbour out.
const MAX_HANDSHAKES: usize = 128;

/// How the PROXY protocol's two versions start.
const PROXY_HEADERS: [&[u8; 6]; 2] = [b"PROXY ", b"\r\n\r\n\0\r"];

pub async fn accept(joiner: Arc<Joiner>, listener: TcpListener) {
    let mut handshakes = JoinSet::new();
    let mut callers: VecDeque<(AbortHandle, SocketAddr)> = VecDeque::new();
    loop {
        let (socket, caller) = match listener.accept().await {
            // A port that takes both IP versions would show an IPv4 caller in IPv6 form.
            Ok((socket, caller)) => (socket, (caller.ip().to_canonical(), caller.port()).into()),
            Err(error) => {
                tracing::debug!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(20)).await;
                continue;
            }
        };
        while handshakes.try_join_next().is_some() {}
        callers.retain(|(handshake, _)| !handshake.is_finished());
        if callers.len() == MAX_HANDSHAKES
            && let Some((oldest, caller)) = callers.pop_front()
        {
            oldest.abort();
            log_dropped(caller, "too many callers are waiting");
        }
        callers.push_back((
            handshakes.spawn(answer(joiner.clone(), socket, caller)),
            caller,
        ));
    }
}

async fn answer(joiner: Arc<Joiner>, socket: TcpStream, caller: SocketAddr) {
    let mut first_bytes = [0; 6];
    let handshake = async {
        socket.set_nodelay(true)?;
        socket.peek(&mut first_bytes).await?;
        greet(&joiner, socket).await
    };
    let Err(error) = timeout(HANDSHAKE_TIMEOUT, handshake)
        .await
        .unwrap_or_else(|late| Err(late.into()))
    else {
        return;
    };
    if joiner.alarm.failure().is_some() && error.kind() == io::ErrorKind::AlreadyExists {
        // The neighbour knows of this party's failure, and is already dialling for the next
        // attempt.
        return;
    }
    let has_proxy_header = PROXY_HEADERS.contains(&&first_bytes);
    let reason = match (KeyFault::behind(&error), error.kind()) {
        (Some(fault), _) => fault.describe_caller(&joiner.identity),
        (None, _) if has_proxy_header => "it starts with a PROXY protocol header; have the load balancer pass TCP through without one".to_owned(),
        (None, io::ErrorKind::TimedOut) => "it stayed silent".to_owned(),
        (None, _) if is_hang_up(&error) => "it hung up".to_owned(),
        (None, _) if tls::is_other_protocol(&error) => "it does not speak TLS".to_owned(),
        (None, _) => error.to_string(),
    };
    log_dropped(caller, &reason);
    if has_proxy_header || KeyFault::behind(&error).is_some() {
        for side in Side::BOTH.into_iter().filter(|side| !joiner.dials(*side)) {
            joiner.note_error(side, format!("{caller} called, but {reason}"));
        }
    }
}

fn log_dropped(caller: SocketAddr, reason: &str) {
    tracing::warn!("dropped a connection from {caller}: {reason}");
}

async fn greet(joiner: &Joiner, socket: TcpStream) -> io::Result<()> {
    // Either neighbour's key is accepted, even that of one that this party dials, so that the
    // greetings can report that both ends are set to dial.
    let pins = Side::BOTH.map(|side| joiner.neighbour(side).fingerprint);
    let (mut connection, key) = tls::accept(socket, &joiner.identity, &pins).await?;
    let opening = PeerGreeting::read(&mut connection.stream).await?;
    let side = side_of(joiner, key, &opening);
    if joiner.neighbour(side).relay().is_some() {
        let reason = format!(
            "{} dials this party directly, but {}.connect is \"relay\" here; both ends must agree",
            joiner.introduction.neighbour(side),
            side.name()
        );
        joiner.note_error(side, reason.clone());
        return Err(io::Error::other(reason));
    }
    if joiner.has_arrived(side) {
        // A neighbour that is already on its next run will call again.
        return Err(io::Error::new(
            io::ErrorKind::AlreadyExists,
            format!("the link to the {} is already up", side.name()),
        ));
    }
    let greeting = joiner.introduction.greeting(side, joiner.dials(side));
    greeting.write(&mut connection.stream).await?;
    joiner.report(side, Ok(Arrival::new(connection, &greeting, &opening)));
    Ok(())
}

/// Which neighbour has connected. Its key decides, except in a ring of two, where both are the same
/// party.
fn side_of(joiner: &Joiner, key: Fingerprint, opening: &PeerGreeting) -> Side {
    let claimed = match opening {
        PeerGreeting::Greeting(greeting) => greeting.to.opposite(),
        PeerGreeting::OtherVersion(_)
            if joiner.dials(Side::Predecessor) || joiner.has_arrived(Side::Predecessor) =>
        {
            Side::Successor
        }
        PeerGreeting::OtherVersion(_) => Side::Predecessor,
    };
    if joiner.neighbour(claimed).fingerprint == key {
        claimed
    } else {
        claimed.opposite()
    }
}
