//! Where the organiser and one guest meet: at the relay, and then inside TLS.

use std::cell::RefCell;
use std::io;

use tokio::time::timeout;

use super::channel::Channel;
use super::code::Code;
use crate::error::{Error, ErrorKind, Result};
use crate::net::tls::{self, KeyFault};
use crate::net::{
    Backoff, Endpoint, HANDSHAKE_TIMEOUT, Identity, Proxy, RelayError, RelaySide, RelayToken,
    RelayedStream, Strangers, Stream, meet_at_relay,
};

/// One end's view of the meeting place that a code names.
pub struct Rendezvous {
    pub code: Code,
    pub relay: Endpoint,
    /// What messages call the other end.
    peer: String,
    /// What was last wrong with the relay, unless it has worked since.
    trouble: RefCell<Option<String>>,
    strangers: Strangers,
}

impl Rendezvous {
    pub fn new(code: Code, proxy: Option<Proxy>, peer: &str) -> Self {
        let address = code.relay.clone();
        Self {
            code,
            relay: Endpoint { address, proxy },
            peer: peer.to_owned(),
            trouble: RefCell::default(),
            strangers: Strangers::default(),
        }
    }

    /// Waits until the other end is at the relay too. Only a proxy's refusal of the login ends the wait.
    pub async fn meet(&self, side: RelaySide, backoff: &mut Backoff) -> Result<RelayedStream> {
        let token = RelayToken(self.code.secret.token());
        let relay_works = || drop(self.trouble.take());
        loop {
            backoff.wait().await;
            match meet_at_relay(&self.relay, &token, side, relay_works).await {
                Ok(stream) => {
                    relay_works();
                    return Ok(stream);
                }
                Err(RelayError::Login(refusal)) => {
                    return Err(refusal.explain("RINGPSI_PROXY or --proxy"));
                }
                Err(error) => {
                    let hint = self.relay.ignored_proxy_hint("--proxy or RINGPSI_PROXY");
                    self.note_trouble(format!("{error}{hint}"));
                }
            }
        }
    }

    fn note_trouble(&self, trouble: String) {
        if self.trouble.replace(Some(trouble.clone())).as_ref() != Some(&trouble) {
            tracing::warn!("waiting for {} at {} ({trouble})", self.peer, self.relay);
        }
    }

    pub fn trouble(&self) -> Option<String> {
        self.trouble.borrow().clone()
    }

    /// The guest's end: waits for the organiser, which must have the key that the code names.
    pub async fn reach_organiser(&self, backoff: &mut Backoff) -> Result<Channel> {
        let identity = self.code.secret.tls_identity();
        loop {
            let stream = self.meet(RelaySide::Client, backoff).await?;
            let handshake = tls::connect(stream, &identity, self.code.organiser);
            match timeout(HANDSHAKE_TIMEOUT, handshake).await {
                Ok(Ok(connection)) => return Ok(Channel::new(connection.stream, &self.peer)),
                Ok(Err(error)) => {
                    if let Some(KeyFault::Theirs(seen)) = KeyFault::behind(&error) {
                        let message = format!(
                            "the organiser has the wrong key: the code names {}, and what answers at the relay has {seen}",
                            self.code.organiser
                        );
                        return Err(Error::new(ErrorKind::Identity, message)
                            .with_hint("tell the organiser, since someone may be posing as it"));
                    }
                    self.note_failed_handshake(&error);
                }
                Err(_) => {}
            }
            tracing::debug!("a handshake failed, as when the relay hands over a dead connection");
        }
    }

    /// The organiser's end: `None` unless the caller proves that it has the code.
    pub async fn admit_guest(&self, stream: impl Stream, identity: &Identity) -> Option<Channel> {
        let pin = [self.code.secret.tls_identity().fingerprint()];
        match timeout(HANDSHAKE_TIMEOUT, tls::accept(stream, identity, &pin)).await {
            Ok(Ok((connection, _))) => return Some(Channel::new(connection.stream, &self.peer)),
            Ok(Err(error)) => self.note_failed_handshake(&error),
            Err(_) => tracing::debug!("a handshake for {}'s code timed out", self.peer),
        }
        None
    }

    /// One that merely breaks off is no sign of a stranger, since the relay may hand over a dead connection.
    fn note_failed_handshake(&self, error: &io::Error) {
        let reason = match KeyFault::behind(error) {
            Some(KeyFault::Theirs(_)) => format!("the caller lacks {}'s code", self.peer),
            _ if tls::is_other_protocol(error) => "what came in place of TLS is not ringpsi".into(),
            _ => return,
        };
        self.strangers
            .note(format!("the relay {}", self.relay), &reason);
    }
}
