//! What a party knows after the hello.

use super::parameters::Parameters;
use super::plan::{Plan, Role};
use crate::crypto::Seed;
use crate::crypto::hash::{Hash, Label, Scope};
use crate::crypto::pair::Pairs;
use crate::net::{Identity, Signature, VerifyingKey};
use crate::progress::Tracker;
use crate::workers::Workers;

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
    pub(super) pairs: Pairs,
    pub(super) identity: Option<Identity>,
    pub(super) leaders_key: Option<VerifyingKey>,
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
        self.pairs.seed(position, &self.scope, label)
    }

    /// The seeds shared with each middle.
    pub(super) fn seeds_with_middles(&self, label: Label) -> Vec<Seed> {
        (1..self.plan.last())
            .map(|middle| self.pair_seed(middle, label))
            .collect()
    }

    pub(super) fn sign(&self, statement: &Hash) -> Option<Signature> {
        self.identity
            .as_ref()
            .map(|identity| identity.sign(statement))
    }

    pub(super) fn leader_signed(&self, statement: &Hash, signature: Option<Signature>) -> bool {
        VerifyingKey::vouches(self.leaders_key, statement, signature)
    }
}
