//! Random oblivious transfer in three messages: Chou-Orlandi base OTs, extended by IKNP.
//!
//! The sender ends with two seeds for each transfer. The receiver ends with a secret choice bit and
//! the seed that it chose. The base OTs run in reverse, so the receiver speaks first.

mod base;
mod iknp;
#[cfg(test)]
mod tests;

pub use iknp::{Chosen, Receiver, Sender};

/// A peer sent something other than valid, non-identity Ristretto points.
#[derive(Debug, PartialEq, Eq)]
pub struct InvalidPoint;
