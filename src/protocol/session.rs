//! What a party knows before the hello, and after it.

use curve25519_dalek::RistrettoPoint;

use super::{Parameters, Protocol, Reveal};
use crate::crypto::Seed;
use crate::crypto::hash::{Label, Scope};
use crate::crypto::pair::PairKey;
use crate::progress::Tracker;
use crate::workers::Workers;

/// The ring's terms as far as the protocols need them, and this party's place.
#[derive(Clone, Debug)]
pub struct Plan {
    /// In ring order, leader first.
    pub parties: Vec<String>,
    pub position: usize,
    pub protocol: Protocol,
    pub reveal: Reveal,
    pub pad_to: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Leader,
    Middle,
    Last,
}

impl Plan {
    pub fn role(&self) -> Role {
        match self.position {
            0 => Role::Leader,
            position if position == self.last() => Role::Last,
            _ => Role::Middle,
        }
    }

    pub fn learns_result(&self) -> bool {
        self.role() == Role::Leader || self.reveal == Reveal::All
    }

    pub fn last(&self) -> usize {
        self.parties.len() - 1
    }
}

/// A run that the whole ring has agreed on. Only a finished hello makes one.
pub struct Session {
    pub plan: Plan,
    /// Its bytes are the run id.
    pub scope: Scope,
    /// As announced, in ring order.
    pub sizes: Vec<usize>,
    pub parameters: Parameters,
    pub workers: Workers,
    pub tracker: Tracker,
    pub(super) pair_key: PairKey,
    pub(super) public_keys: Vec<RistrettoPoint>,
}

impl Session {
    pub fn role(&self) -> Role {
        self.plan.role()
    }

    pub fn run_id(&self) -> String {
        hex::encode(self.scope.as_bytes())
    }

    pub fn own_size(&self) -> usize {
        self.sizes[self.plan.position]
    }

    /// The seed shared with the party at `position`.
    pub(super) fn pair_seed(&self, position: usize, label: Label) -> Seed {
        self.pair_key
            .seed_with(&self.public_keys[position], &self.scope, label)
    }

    /// The seeds shared with each middle.
    pub(super) fn seeds_with_middles(&self, label: Label) -> Vec<Seed> {
        (1..self.plan.last())
            .map(|middle| self.pair_seed(middle, label))
            .collect()
    }
}
