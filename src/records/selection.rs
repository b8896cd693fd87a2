//! Which of an input's rows a result has.

use super::base::{Result, RowMask, Rows};
use super::row_matches::{MatchCounts, MatchingKinds, RowMatches, other_holders};
use super::row_values::RowValues;
use crate::store::{MatchBits, Store, Workspace};

/// What a party wants of its result.
#[derive(Clone, Copy, Default)]
pub struct ResultRequest {
    pub rows: Rows,
    /// Whether each row gets the rank of its key among all that match.
    pub match_id: bool,
}

/// What a [`RowSelector`] must know of an input.
pub(super) struct InputShape {
    pub rows: u64,
    pub kinds: usize,
    /// Whether a key's later rows are left out.
    pub only_first: bool,
}

/// The rows of an input that go into a result, and how each of them matched.
#[derive(Clone)]
pub struct RowSelector {
    pub(super) request: ResultRequest,
    pub(super) written: RowMask,
    /// For each row, whether any of its keys is common.
    matched: RowMask,
    /// For each row that is written, if there are several kinds of key or the result has match ids.
    pub(super) kinds: Option<RowValues<MatchingKinds>>,
    /// The number of bits in those.
    pub(super) matching_keys: u64,
    /// For each row that is written, if the terms ask for holders: how many other parties hold its key, or else 0.
    pub(super) other_holders: Option<RowValues<u8>>,
    /// The number of bits in `written`.
    pub(super) rows: u64,
    pub counts: MatchCounts,
}

impl RowSelector {
    /// Takes the input's rows in as few ranges as fit into memory.
    pub(super) fn new(
        found: (&Store, &MatchBits),
        input: InputShape,
        request: ResultRequest,
        space: &Workspace,
    ) -> Result<Self> {
        let has_holders = found.1.has_holders();
        let needs_kinds = input.kinds > 1 || request.match_id;
        let mut selection = Self {
            request,
            written: RowMask::new(space.spool()),
            matched: RowMask::new(space.spool()),
            kinds: needs_kinds.then(|| RowValues::new(space.spool())),
            matching_keys: 0,
            other_holders: has_holders.then(|| RowValues::new(space.spool())),
            rows: 0,
            counts: MatchCounts::none(input.kinds),
        };
        // The bits of a range may take half of the memory: under two bytes for each key. Holders add one.
        let most_rows = space.memory_bytes / input.kinds / if has_holders { 6 } else { 4 };
        let range_rows = (most_rows / RowMask::STEP).max(1) * RowMask::STEP;
        for start in (0..input.rows).step_by(range_rows) {
            let range = start..input.rows.min(start.saturating_add(range_rows as u64));
            let counts = &mut selection.counts;
            let matches = RowMatches::new(found, range.clone(), input.only_first, counts)?;
            let written = match request.rows {
                Rows::Matched => &matches.is_kept & &matches.is_common,
                Rows::Unmatched => &matches.is_kept & &!&matches.is_common,
                Rows::All => matches.is_kept.clone(),
            };
            selection.rows += written.count_set_bits() as u64;
            selection.written.append(&written)?;
            selection.matched.append(&matches.is_common)?;
            if let Some(kinds) = &mut selection.kinds {
                let count = |kinds: &u8| selection.matching_keys += u64::from(kinds.count_ones());
                let of_rows = written.set_indices().map(|row| matches.kinds_of(row));
                kinds.append(of_rows.inspect(count))?;
            }
            if let Some(holders) = &mut selection.other_holders {
                let by_row = other_holders(found, range, input.kinds)?;
                holders.append(written.set_indices().map(|row| by_row[row]))?;
            }
        }
        Ok(selection)
    }

    /// Whether a key has several rows in a sorted result, so that the parties' results may not line up.
    pub fn has_repeated_keys(&self) -> bool {
        self.request.rows == Rows::Matched && self.counts.has_repeated_keys
    }

    /// For each row that is written, whether it matches.
    pub(super) fn flags(&self) -> impl Iterator<Item = Result<bool>> + use<> {
        self.matched.clone().values_where(self.written.clone())
    }
}
