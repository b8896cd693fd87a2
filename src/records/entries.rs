//! The form in which a cluster shuffles and keeps its keys, each with any values.

use super::base::HashBytes;
use super::keys::DrainedKey;
use crate::protocol::{Shard, pick};
use crate::store::Values;

const HASH_BYTES: usize = size_of::<HashBytes>();

/// The hash and the row's place, by which entries with values sort as bytes.
const HEAD_BYTES: usize = HASH_BYTES + size_of::<u64>();

/// A place is the number of a partition, above that of a row within it.
const ROW_BITS: u32 = 40;

/// How a cluster's entries are laid out. An entry stands for a key: it is the salted hash, and at a
/// party that brings values, the place of the key's first row and the values follow. If the terms
/// have several keys, a byte follows with this one's position among them.
///
/// A list of entries is their bytes, end to end.
#[derive(Clone, Copy, Debug)]
pub struct EntryFormat {
    kinds: usize,
    value_columns: usize,
    /// Whether a key's values are those of all its rows, and not just of the first.
    adds_repeats: bool,
}

impl EntryFormat {
    pub(super) fn new(kinds: usize, value_columns: usize, adds_repeats: bool) -> Self {
        Self {
            kinds,
            value_columns,
            adds_repeats,
        }
    }

    /// Whether an entry is only its hash.
    pub fn is_bare(&self) -> bool {
        self.bytes() == HASH_BYTES
    }

    /// The number of keys in the terms.
    pub fn keys_per_row(&self) -> usize {
        self.kinds
    }

    /// Whether an entry has values.
    pub fn has_values(&self) -> bool {
        self.value_columns > 0
    }

    /// The length of an entry.
    pub fn bytes(&self) -> usize {
        match self.value_columns {
            0 => HASH_BYTES + usize::from(self.kinds > 1),
            columns => HEAD_BYTES + Values::bytes_per_key(columns),
        }
    }

    /// The entries of all `lists`, ascending, and with one entry for each key.
    pub fn distinct(&self, lists: &[&[u8]]) -> Vec<u8> {
        let mut all = lists.concat();
        if self.is_bare() {
            let hashes: &mut [HashBytes] = all.as_chunks_mut().0;
            let count = sort_and_drop_repeats(hashes);
            all.truncate(count * HASH_BYTES);
            return all;
        }
        let mut sorted = Vec::from_iter(
            all.chunks_exact(self.bytes())
                .map(|entry| (head(entry), entry)),
        );
        sorted.sort_unstable();
        let mut merged = Vec::with_capacity(all.len());
        for rows in sorted.chunk_by(|one, other| one.1[..HASH_BYTES] == other.1[..HASH_BYTES]) {
            let start = merged.len();
            merged.extend_from_slice(rows[0].1);
            if self.adds_repeats && self.has_values() {
                for (_, repeat) in &rows[1..] {
                    add_values(&mut merged[start + HEAD_BYTES..], &repeat[HEAD_BYTES..]);
                }
            }
        }
        merged
    }

    /// Those of some `ascending` entries that lie in the shard, or the bucket, of this `index` among `count`.
    pub fn in_shard<'a>(&self, ascending: &'a [u8], index: usize, count: usize) -> &'a [u8] {
        let start_of = |index: usize| {
            let mut low = 0;
            let mut high = ascending.len() / self.bytes();
            while low < high {
                let middle = (low + high) / 2;
                if Shard::of(pick(&ascending[middle * self.bytes()..]), count) < index {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
            low * self.bytes()
        };
        &ascending[start_of(index)..start_of(index + 1)]
    }

    /// The hash of each entry.
    pub fn hashes<'a>(&self, entries: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let entries = entries.chunks_exact(self.bytes());
        entries.map(|entry| &entry[..HASH_BYTES])
    }

    /// The values of each entry, as little-endian integers of 64 bits.
    pub fn values<'a>(&self, entries: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let entries = entries.chunks_exact(self.bytes());
        entries.map(|entry| entry.get(HEAD_BYTES..).unwrap_or_default())
    }

    /// How many of the `entries` there are for each key of the terms.
    pub fn count_by_key(&self, entries: &[u8]) -> Vec<u64> {
        if self.kinds == 1 {
            return vec![(entries.len() / self.bytes()) as u64];
        }
        let mut counts = vec![0; self.kinds];
        for entry in entries.chunks_exact(self.bytes()) {
            counts[usize::from(entry[HASH_BYTES])] += 1;
        }
        counts
    }

    /// Appends the entry of a `key` that is more than its hash.
    pub(super) fn encode(&self, key: DrainedKey, partition: usize, row: u64, out: &mut Vec<u8>) {
        out.extend_from_slice(key.hash);
        if self.has_values() {
            out.extend(((partition as u64) << ROW_BITS | row).to_be_bytes());
            out.extend(key.values.iter().flat_map(|value| value.to_le_bytes()));
        } else {
            out.push(key.kind as u8);
        }
    }
}

/// Sorts hashes, moves one of each to the front, and gives the number of those.
pub fn sort_and_drop_repeats(hashes: &mut [HashBytes]) -> usize {
    hashes.sort_unstable_by(|one, other| head(one).cmp(&head(other)).then_with(|| one.cmp(other)));
    let mut count = 0;
    for at in 0..hashes.len() {
        if count == 0 || hashes[at] != hashes[count - 1] {
            hashes[count] = hashes[at];
            count += 1;
        }
    }
    count
}

/// The first bytes of an entry, which nearly always settle a comparison.
#[inline]
fn head(entry: &[u8]) -> u64 {
    u64::from_be_bytes(entry.as_chunks().0[0])
}

/// Values that changed after the survey could overflow. The partition's fingerprint then ends the run.
fn add_values(totals: &mut [u8], values: &[u8]) {
    for (total, value) in totals
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(values.as_chunks().0)
    {
        let sum = i64::from_le_bytes(*total).wrapping_add(i64::from_le_bytes(*value));
        *total = sum.to_le_bytes();
    }
}
