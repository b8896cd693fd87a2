//! All of an input's keys, and the way back from a key to its rows.

use arrow_buffer::BooleanBuffer;

use super::batch::KeyBatch;
use super::distinct::DistinctHashes;
use super::encoder::KeyEncoder;
use super::findings::Findings;
use crate::records::base::{Duplicates, Error, KeyHash, Origin, Result, Rows, Summary};

/// Marks a row that has no key, and so never matches.
const NO_KEY: u32 = u32::MAX;

/// Marks a row that repeats a key under `first`, and so is never written.
const DROPPED: u32 = u32::MAX - 1;

pub struct KeySet {
    duplicates: Duplicates,
    distinct: DistinctHashes,
    key_of_row: Vec<u32>,
    findings: Findings,
    repeated: u64,
    indices: Vec<u32>,
}

impl KeySet {
    pub fn new(duplicates: Duplicates) -> Self {
        Self {
            duplicates,
            distinct: DistinctHashes::default(),
            key_of_row: Vec::new(),
            findings: Findings::default(),
            repeated: 0,
            indices: Vec::new(),
        }
    }

    /// Saves growing step by step, given a guess at the number of rows before any has come.
    pub fn expect(&mut self, rows: usize) {
        if self.key_of_row.is_empty() && rows > 0 {
            self.distinct.expect(rows);
        }
    }

    /// Empties a batch, whose lines are counted from `lines_before` in its `part`, into the set.
    pub fn absorb(
        &mut self,
        batch: &mut KeyBatch,
        part: Option<&Origin>,
        lines_before: u64,
    ) -> Result<()> {
        batch.hash();
        let mut next_new = self.distinct.len();
        if next_new + batch.hashes.len() > DROPPED as usize {
            return Err(Error::too_many_keys());
        }
        self.indices.clear();
        self.distinct.extend(&batch.hashes, &mut self.indices);

        let first_row = self.key_of_row.len();
        self.key_of_row.resize(first_row + batch.rows, NO_KEY);
        for (position, (key, mut index)) in batch
            .keys
            .iter()
            .zip(self.indices.iter().copied())
            .enumerate()
        {
            if index as usize == next_new {
                next_new += 1;
            } else {
                self.repeated += 1;
                match self.duplicates {
                    Duplicates::Keep => {}
                    Duplicates::First => index = DROPPED,
                    Duplicates::Error => {
                        return Err(repeated(&batch.describe(position)).at(key.line));
                    }
                }
            }
            self.key_of_row[first_row + key.row as usize] = index;
        }
        self.findings
            .absorb(std::mem::take(&mut batch.findings), part, lines_before);
        batch.clear();
        Ok(())
    }

    /// Adds counts and warnings to the summary. Fails if most keys were unreadable.
    pub fn finish(
        mut self,
        encoder: &KeyEncoder,
        origin: &Origin,
        summary: &mut Summary,
    ) -> Result<(RowKeys, Vec<KeyHash>)> {
        summary.rows = self.key_of_row.len() as u64;
        summary.keys = self.distinct.len() as u64;
        summary.repeated = self.repeated;
        summary.skipped = self.findings.empty();
        summary.unreadable = self.findings.unreadable();
        if summary.unreadable > summary.keys + summary.repeated
            && let Some((cause, fix)) = self.findings.worst_unreadable(origin.unit, encoder)
        {
            return Err(Error::new(cause, fix).within(origin));
        }
        summary
            .warnings
            .extend(self.findings.warnings(origin.unit, encoder));
        if summary.keys == 0 {
            summary
                .warnings
                .push("no keys were found, so the set and the intersection are empty.".into());
        }
        self.key_of_row.shrink_to_fit();
        let row_keys = RowKeys {
            key_of_row: self.key_of_row,
            keys: self.distinct.len(),
        };
        Ok((row_keys, self.distinct.into_hashes()))
    }
}

fn repeated(key: &str) -> Error {
    Error::new(
        format!("the key {key} is a duplicate of an earlier one"),
        "Remove repeated keys, or allow them with --duplicates keep or --duplicates first",
    )
}

/// Which distinct key each row has.
#[derive(Debug)]
pub struct RowKeys {
    key_of_row: Vec<u32>,
    keys: usize,
}

impl RowKeys {
    /// The positions, in ascending order, of the rows whose key is among the `matching`.
    pub fn rows_of(&self, matching: &[u32]) -> Vec<usize> {
        let selection = self.select(matching, Rows::Matched);
        selection.written.set_indices().collect()
    }

    pub(in crate::records) fn select(&self, matching: &[u32], rows: Rows) -> Selection {
        let mut common = vec![0_u64; self.keys.div_ceil(64)];
        for &key in matching {
            common[key as usize / 64] |= 1 << (key % 64);
        }
        let keys = &self.key_of_row;
        let matched = BooleanBuffer::collect_bool(keys.len(), |row| {
            keys[row] < DROPPED && common[keys[row] as usize / 64] >> (keys[row] % 64) & 1 == 1
        });
        let kept = || BooleanBuffer::collect_bool(keys.len(), |row| keys[row] != DROPPED);
        Selection {
            written: match rows {
                Rows::Matched => matched.clone(),
                Rows::Unmatched => &kept() ^ &matched,
                Rows::All => kept(),
            },
            matched,
            keys: common.iter().map(|word| word.count_ones() as usize).sum(),
        }
    }
}

/// Two bits for each row of the input.
pub struct Selection {
    pub written: BooleanBuffer,
    pub matched: BooleanBuffer,
    /// The number of distinct matching keys.
    pub keys: usize,
}
