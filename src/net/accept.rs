//! Accepts connections for the whole run: admits the two neighbours, and drops everyone else.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet, yield_now};
use tokio::time::{sleep, timeout};

use super::greeting::PeerGreeting;
use super::joiner::{Arrival, HANDSHAKE_TIMEOUT, Joiner};
use super::tls::{self, KeyFault};
use super::{Fingerprint, Side, is_hang_up};
use crate::sys::process::{is_out_of_descriptors, open_file_limit};

/// The limit on concurrent handshakes. One is dropped to make room, so that idle connections
/// cannot lock a neighbour out.
const MAX_HANDSHAKES: usize = 128;

/// How the PROXY protocol's two versions start.
const PROXY_HEADERS: [&[u8; 6]; 2] = [b"PROXY ", b"\r\n\r\n\0\r"];

/// A caller whose handshake is under way.
struct Caller {
    address: SocketAddr,
    handshake: AbortHandle,
    has_spoken: Arc<AtomicBool>,
}

pub async fn accept(joiner: Arc<Joiner>, listener: TcpListener) {
    // The rest of the descriptors are for the input, the work folder and the links.
    let most_callers = (open_file_limit() / 4).clamp(2, MAX_HANDSHAKES);
    let mut handshakes = JoinSet::new();
    let mut callers: VecDeque<Caller> = VecDeque::new();
    loop {
        let accepted = listener.accept().await;
        while handshakes.try_join_next().is_some() {}
        callers.retain(|caller| !caller.handshake.is_finished());
        if callers.len() == most_callers || accepted.as_ref().is_err_and(is_out_of_descriptors) {
            make_room(&joiner, &mut callers);
        }
        let (socket, address) = match accepted {
            // A port that takes both IP versions would show an IPv4 caller in IPv6 form.
            Ok((socket, from)) => (socket, (from.ip().to_canonical(), from.port()).into()),
            Err(error) => {
                tracing::trace!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(20)).await;
                continue;
            }
        };
        let has_spoken = Arc::<AtomicBool>::default();
        let handshake = answer(joiner.clone(), socket, address, has_spoken.clone());
        callers.push_back(Caller {
            address,
            handshake: handshakes.spawn(handshake),
            has_spoken,
        });
        // A handshake that was dropped closes its socket only once it gets a turn.
        yield_now().await;
    }
}

/// Drops the oldest caller that is still silent, or else the oldest of all.
fn make_room(joiner: &Joiner, callers: &mut VecDeque<Caller>) {
    let silent = (callers.iter()).position(|caller| !caller.has_spoken.load(Relaxed));
    if let Some(caller) = callers.remove(silent.unwrap_or(0)) {
        caller.handshake.abort();
        (joiner.strangers).note(caller.address, "too many callers are waiting");
    }
}

async fn answer(
    joiner: Arc<Joiner>,
    socket: TcpStream,
    caller: SocketAddr,
    has_spoken: Arc<AtomicBool>,
) {
    let mut first_bytes = [0; 6];
    let handshake = async {
        socket.set_nodelay(true)?;
        socket.peek(&mut first_bytes).await?;
        has_spoken.store(true, Relaxed);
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
    joiner.strangers.note(caller, &reason);
    if has_proxy_header || KeyFault::behind(&error).is_some() {
        for side in Side::BOTH.into_iter().filter(|side| !joiner.dials(*side)) {
            joiner.note_error(side, format!("{caller} called, but {reason}"));
        }
    }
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
