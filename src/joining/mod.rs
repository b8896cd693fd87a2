//! Forms a ring from invitations. An organiser and its guests meet at a relay, agree on the terms,
//! exchange their keys, and each writes its own node file.

pub mod channel;
pub mod code;
mod folder;
mod guest;
mod invitation;
pub mod messages;
pub mod offer;
mod organiser;
mod rendezvous;
mod saved;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::time::Duration;

pub use code::Code;
pub use guest::Guest;
pub use organiser::Organiser;

use crate::net::Proxy;

/// A party's own choices, which the others never hear of.
#[derive(Clone)]
pub struct Settings {
    /// Where its key, its node file and its saved state lie.
    pub folder: PathBuf,
    pub proxy: Option<Proxy>,
    pub timeout: Duration,
}

/// What a party has once the ring is formed.
#[derive(Debug)]
pub struct Membership {
    pub node_file: PathBuf,
    pub ring_code: String,
}
