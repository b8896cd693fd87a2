//! From the keys that match to the rows that do, where a row may have a key of each kind.

use std::ops::Range;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{Array, BinaryArray};
use arrow_buffer::BooleanBuffer;

use super::base::{DataError, Result};
use crate::store::{MatchBits, RowFlags, Store};

/// How much of a party's input matches.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MatchCounts {
    /// The distinct keys that match, for each key of the terms.
    pub keys: Vec<u64>,
    /// The rows of a result that has only the matching ones.
    pub rows: u64,
    /// Whether one of those rows matches by a key that an earlier one has too.
    pub has_repeated_keys: bool,
}

impl MatchCounts {
    /// The counts of an input in which nothing matches, with so many `kinds` of key.
    pub fn none(kinds: usize) -> Self {
        Self {
            keys: vec![0; kinds],
            rows: 0,
            has_repeated_keys: false,
        }
    }
}

/// A bit for each kind of key by which a row matches, with the first kind lowest.
pub type MatchingKinds = u8;

/// What the result means for each of a range of rows.
pub struct RowMatches {
    /// Whether any of its keys matches.
    pub is_common: BooleanBuffer,
    /// Whether it may be written. With `only_first`, a key belongs to the first row that has it. A row
    /// is then left out if other rows own all its matching keys or, if none matches, all its keys.
    pub is_kept: BooleanBuffer,
    /// By kind, whether the row has a key that matches and belongs to it.
    matches_by: Vec<BooleanBuffer>,
}

impl RowMatches {
    /// Also adds these `rows` to the `counts`, which have a number for each kind of key.
    pub fn new(
        (store, match_bits): (&Store, &MatchBits),
        rows: Range<u64>,
        only_first: bool,
        counts: &mut MatchCounts,
    ) -> Result<Self> {
        let kinds = counts.keys.len();
        let flags = store.row_flags(match_bits, slots_of(&rows, kinds))?;
        let none = BooleanBuffer::new_unset((rows.end - rows.start) as usize);
        let [mut has_key, mut owns_key, mut is_common, mut owns_match] =
            [(); 4].map(|()| none.clone());
        let mut matches_by = Vec::new();
        for (kind, matching_keys) in counts.keys.iter_mut().enumerate() {
            let slot = of_kind(&flags, kind, kinds);
            let is_first = &slot.has_key & &!&slot.is_repeat;
            *matching_keys += (&slot.is_common & &is_first).count_set_bits() as u64;
            let is_own = if only_first {
                is_first
            } else {
                slot.has_key.clone()
            };
            let matches = &slot.is_common & &is_own;
            counts.has_repeated_keys |= (&matches & &slot.is_repeat).count_set_bits() > 0;
            has_key = &has_key | &slot.has_key;
            owns_key = &owns_key | &is_own;
            is_common = &is_common | &slot.is_common;
            owns_match = &owns_match | &matches;
            matches_by.push(matches);
        }
        counts.rows += owns_match.count_set_bits() as u64;
        let is_kept_unmatched = &!&is_common & &(&owns_key | &!&has_key);
        Ok(Self {
            is_common,
            is_kept: &owns_match | &is_kept_unmatched,
            matches_by,
        })
    }

    pub fn kinds_of(&self, row: usize) -> MatchingKinds {
        let kinds = self.matches_by.iter();
        kinds.rfold(0, |bits, matches| bits << 1 | u8::from(matches.value(row)))
    }
}

/// For each of the `rows`, the most other parties that hold one of its matching keys, or else 0.
pub fn other_holders(
    (store, match_bits): (&Store, &MatchBits),
    rows: Range<u64>,
    kinds: usize,
) -> Result<Vec<u8>> {
    let by_slot = store.row_holders(match_bits, slots_of(&rows, kinds))?;
    if kinds == 1 {
        return Ok(by_slot);
    }
    let most = |slots: &[u8]| slots.iter().copied().fold(0, u8::max);
    Ok(by_slot.chunks(kinds).map(most).collect())
}

/// The place in the terms of the first key by which a row matches.
pub fn first_kind(kinds: MatchingKinds) -> Option<usize> {
    (kinds != 0).then(|| kinds.trailing_zeros() as usize)
}

/// A row's key of this `kind`, given the `keys` of each kind. The first pass found one there.
pub fn key_of(keys: &[BinaryArray], kind: usize, row: usize) -> Result<&[u8]> {
    let key = keys[kind].is_valid(row).then(|| keys[kind].value(row));
    key.ok_or_else(DataError::changed)
}

/// The first key by which each row matches, given the `keys` of each kind. With only one, `kinds` is not needed.
pub fn first_keys(
    mut keys: Vec<BinaryArray>,
    kinds: Option<&[MatchingKinds]>,
) -> Result<BinaryArray> {
    let Some(kinds) = kinds.filter(|_| keys.len() > 1) else {
        return Ok(keys.swap_remove(0));
    };
    let mut firsts = BinaryBuilder::with_capacity(kinds.len(), keys[0].value_data().len());
    for (row, &kinds) in kinds.iter().enumerate() {
        let kind = first_kind(kinds).ok_or_else(DataError::changed)?;
        firsts.append_value(key_of(&keys, kind, row)?);
    }
    Ok(firsts.finish())
}

fn slots_of(rows: &Range<u64>, kinds: usize) -> Range<u64> {
    rows.start * kinds as u64..rows.end * kinds as u64
}

/// The flags of each row's slot for one `kind` of key.
fn of_kind(flags: &RowFlags, kind: usize, kinds: usize) -> RowFlags {
    let pick = |bits: &BooleanBuffer| match kinds {
        1 => bits.clone(),
        _ => BooleanBuffer::collect_bool(bits.len() / kinds, |row| bits.value(row * kinds + kind)),
    };
    RowFlags {
        has_key: pick(&flags.has_key),
        is_common: pick(&flags.is_common),
        is_repeat: pick(&flags.is_repeat),
    }
}
