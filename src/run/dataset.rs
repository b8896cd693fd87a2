//! What a run needs of a party's data, whatever form that has.

use super::runner::Runner;
use crate::error::Result;
use crate::protocol::{PartyInput, ShardSource};
use crate::records::Destination;
use crate::store::{Checkpoint, MatchBits};

/// A party's data: it gives the keys that go into the ring, and takes back which of them are common.
///
/// Matches are delivered in two steps, so that a result can be made before the leader confirms the
/// run, and appear only afterwards.
pub(super) trait Dataset {
    type Keys: ShardSource;
    /// Matches that are ready to be delivered. Dropping them leaves no trace.
    type Staged;
    /// What the caller gets for its matches.
    type Matches;

    /// Whether the run ends in a write phase, and advises its user on the result.
    const WRITES_RESULT: bool;
    /// Whether it may stage its result while the links are still open.
    const STAGES_EARLY: bool;

    fn input(&self) -> &PartyInput<Self::Keys, Checkpoint>;

    /// Where a result that has only totals goes.
    fn destinations(&self) -> &[Destination] {
        &[]
    }

    /// The command that shows its first keys, if there is one.
    fn preview_command(&self) -> Option<&str> {
        None
    }

    /// Fails if the data has changed since its keys were read.
    fn verify_unchanged(&self) -> Result<()> {
        Ok(())
    }

    /// Does all that can still be undone.
    async fn stage(&self, runner: &Runner, bits: MatchBits) -> Result<Self::Staged>;

    /// Puts the result in place, once the links have closed.
    async fn deliver(
        &self,
        runner: &Runner,
        staged: Self::Staged,
        common_keys: usize,
    ) -> Result<Self::Matches>;
}
