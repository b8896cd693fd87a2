//! Which of a party's keys are common.

use std::sync::LazyLock;

use crate::error::Result;

/// For each of a party's items, in any order, its key's index and whether it is common.
pub struct Found {
    pub origins: Vec<u32>,
    pub is_common: Vec<bool>,
}

/// What was found, and whether the leader's word for it holds.
type Outcome = (Found, Result<()>);

/// Finding and listing the common keys take time that shows how many there are, so both are left
/// until the peers can no longer measure it.
pub struct Hits {
    outcome: LazyLock<Outcome, Box<dyn FnOnce() -> Outcome + Send>>,
    /// Greater origins are fillers.
    keys: usize,
}

impl Hits {
    pub(super) fn known(found: Found, keys: usize) -> Self {
        Self::deferred(move || (found, Ok(())), keys)
    }

    pub(super) fn deferred(
        look_up: impl FnOnce() -> Outcome + Send + 'static,
        keys: usize,
    ) -> Self {
        Self {
            outcome: LazyLock::new(Box::new(look_up)),
            keys,
        }
    }

    /// Fails if the leader revealed a key that this party lacks. This must wait until the links have
    /// closed, or a lying leader would learn who lacks a key.
    pub fn check(&self) -> Result<()> {
        self.outcome.1.clone()
    }

    /// The keys' indices, in no particular order.
    pub fn keys(&self) -> Vec<u32> {
        let Found { origins, is_common } = &self.outcome.0;
        let is_wanted = |(&origin, &is_common): (&u32, &bool)| {
            (is_common && (origin as usize) < self.keys).then_some(origin)
        };
        origins
            .iter()
            .zip(is_common)
            .filter_map(is_wanted)
            .collect()
    }
}
