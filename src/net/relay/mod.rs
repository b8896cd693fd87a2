//! Links through a transit relay of magic-wormhole, which joins two callers that bring one token.
//!
//! TLS runs from end to end, so the relay sees no more than an onlooker does.

mod call;
mod secret;
mod stream;

use std::fmt;

pub use call::{RelayError, RelaySide, RelayToken, check_relay, meet_at_relay};
pub use secret::RelaySecret;
pub use stream::RelayedStream;

use super::Endpoint;

/// A ring's relay, as one party reaches it.
#[derive(Clone, Debug)]
pub struct Relay {
    pub endpoint: Endpoint,
    pub secret: RelaySecret,
}

impl fmt::Display for Relay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the relay {}", self.endpoint)
    }
}
