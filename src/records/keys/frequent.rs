//! Finds keys that fill a large share of the rows, as a home-made mark for a missing value does.
//!
//! Each key votes in one of a fixed number of slots, chosen by its hash, and each slot keeps the
//! key that leads there (Boyer and Moore's majority vote). A key's votes fall short of its rows by
//! at most the other rows of its slot, so they are a close lower bound for any frequent key.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::advice::NullTexts;
use super::batch::KeyBatch;
use super::encoder::KeyEncoder;
use super::placeholders::is_placeholder;
use crate::records::base::Warning;

const SLOTS: usize = 4096;

/// A key's text is kept once it has this share of the rows so far, as one in so many.
const NOTED_SHARE: u64 = 256;

/// A key is never frequent with fewer rows than this.
const MIN_ROWS: u64 = 10;

/// The counter of the keys in a stream of batches. Its memory does not grow with them.
pub struct KeyCounter {
    slots: Box<[VoteSlot; SLOTS]>,
    /// By slot, the last key there that had a notable share.
    noted: BTreeMap<usize, FrequentKey>,
    rows: u64,
}

/// The key that leads in a slot, by 64 bits of its hash, and its lead.
#[derive(Clone, Copy, Default)]
struct VoteSlot {
    tag: u64,
    votes: u64,
}

/// A key with a lower bound on its rows.
#[derive(Clone, Serialize, Deserialize)]
struct FrequentKey {
    /// 64 bits of its hash.
    tag: u64,
    shown: String,
    /// Empty for a key of several parts, where `--null` would also drop other keys.
    cells: NullTexts,
    /// Whether the warning of known marks covers it.
    is_placeholder: bool,
    rows: u64,
}

/// The most frequent keys of an input or of a partition.
#[derive(Default, Serialize, Deserialize)]
pub struct FrequentKeys(Vec<FrequentKey>);

impl Default for KeyCounter {
    fn default() -> Self {
        Self {
            slots: Box::new([VoteSlot::default(); SLOTS]),
            noted: BTreeMap::new(),
            rows: 0,
        }
    }
}

impl KeyCounter {
    /// Counts the keys of a batch that has been hashed.
    pub fn count(&mut self, batch: &KeyBatch) {
        self.rows += batch.hashes.len() as u64;
        let notable = self.notable_votes();
        for (index, hash) in batch.hashes.iter().enumerate() {
            let [place, tag, ..]: [u64; 4] = bytemuck::cast(*hash);
            let place = place as usize % SLOTS;
            let slot = &mut self.slots[place];
            // Distinct keys win and lose at random, so this is written without a branch.
            let wins = (slot.tag == tag) | (slot.votes == 0);
            slot.tag = std::hint::select_unpredictable(wins, tag, slot.tag);
            slot.votes = slot.votes + 2 * u64::from(wins) - 1;
            if slot.votes >= notable {
                self.note(place, tag, batch, index);
            }
        }
    }

    fn notable_votes(&self) -> u64 {
        self.rows.div_ceil(NOTED_SHARE)
    }

    /// Keeps the text of a row's key, if that key is the one that leads in its slot.
    #[cold]
    #[inline(never)]
    fn note(&mut self, place: usize, tag: u64, batch: &KeyBatch, index: usize) {
        let slot = self.slots[place];
        // Past its first rows, a sample of a key's rows shows its spellings.
        let is_sampled = slot.votes < self.notable_votes() + 64 || slot.votes.is_multiple_of(61);
        if slot.tag != tag || !is_sampled {
            return;
        }
        let cell = batch.only_cell(index);
        if self.noted.get(&place).is_none_or(|known| known.tag != tag) {
            let key = FrequentKey {
                tag,
                shown: batch.quoted_key(index),
                cells: NullTexts::default(),
                is_placeholder: cell.is_some_and(|cell| is_placeholder(cell.trim())),
                rows: 0,
            };
            self.noted.insert(place, key);
        }
        if let (Some(known), Some(cell)) = (self.noted.get_mut(&place), cell) {
            known.cells.add(cell);
        }
    }

    /// The keys with the most rows so far.
    pub fn leaders(&self) -> FrequentKeys {
        const KEPT: usize = 16;
        let mut leading: Vec<_> = (self.noted.iter())
            .map(|(&place, key)| (self.slots[place], key))
            .filter(|(slot, key)| slot.tag == key.tag && slot.votes > 0)
            .collect();
        leading.sort_by_key(|(slot, _)| Reverse(slot.votes));
        let counted = leading
            .into_iter()
            .take(KEPT)
            .map(|(slot, key)| FrequentKey {
                rows: slot.votes,
                ..key.clone()
            });
        FrequentKeys(counted.collect())
    }
}

impl FrequentKeys {
    /// Adds up the leaders of several partitions.
    pub fn sum(partitions: impl IntoIterator<Item = Self>) -> Self {
        let mut by_tag = BTreeMap::new();
        for key in partitions.into_iter().flat_map(|leaders| leaders.0) {
            by_tag
                .entry(key.tag)
                .and_modify(|known: &mut FrequentKey| {
                    known.rows += key.rows;
                    known.cells.absorb(&key.cells);
                })
                .or_insert(key);
        }
        let mut keys: Vec<_> = by_tag.into_values().collect();
        keys.sort_by_key(|key| Reverse(key.rows));
        Self(keys)
    }

    /// A warning for each of the first keys that fill a large share of the `rows`, which have `keys` distinct ones.
    pub(super) fn warnings(&self, rows: u64, keys: u64, encoder: &KeyEncoder) -> Vec<Warning> {
        const SHOWN: usize = 3;
        // A fifth of the rows is large in any table. A hundredth is, if other keys have far fewer.
        let is_frequent = |key: &&FrequentKey| {
            let usual_rows = (rows - key.rows) / keys.saturating_sub(1).max(1);
            let stands_out = key.rows * 100 >= rows && key.rows >= 10 * usual_rows;
            key.rows >= MIN_ROWS && (key.rows * 5 >= rows || stands_out)
        };
        let warning = |key: &FrequentKey| {
            let fix = match key.cells.flags(encoder.nulls()) {
                Some(flags) => format!("give {flags}"),
                None => "empty it in those rows".into(),
            };
            let text = format!(
                "the key {} fills at least {} of {rows} rows. If it stands for a missing value, {fix}.",
                key.shown, key.rows
            );
            Warning::new("frequent_key", text).counting(key.rows)
        };
        let unknown = self.0.iter().filter(|key| !key.is_placeholder);
        unknown
            .filter(is_frequent)
            .take(SHOWN)
            .map(warning)
            .collect()
    }
}
