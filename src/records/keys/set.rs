//! All of an input's keys, and the way back from a key to its rows.

use super::distinct::DistinctHashes;
use super::findings::Findings;
use super::{Finding, KeyBatch};
use crate::records::error::Origin;
use crate::records::{Duplicates, Error, KeyHash, Result, Summary};

/// Marks a row that is never written: it has no key, or repeats one under `first`.
const NO_KEY: u32 = u32::MAX;

pub(in crate::records) struct KeySet {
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

    /// Saves growing step by step, given a guess at the number of rows.
    pub fn expect(&mut self, rows: usize) {
        self.distinct.expect(rows);
    }

    /// Empties a batch, whose lines are counted from `lines_before`, into the set.
    pub fn absorb(&mut self, batch: &mut KeyBatch, lines_before: u64) -> Result<()> {
        batch.hash();
        let mut next_new = self.distinct.len();
        if next_new + batch.hashes.len() > NO_KEY as usize {
            return Err(Error::too_many_keys());
        }
        self.indices.clear();
        self.distinct.extend(&batch.hashes, &mut self.indices);

        let first_row = self.key_of_row.len();
        self.key_of_row.resize(first_row + batch.rows, NO_KEY);
        for (position, (key, &index)) in batch.keys.iter().zip(&self.indices).enumerate() {
            if index as usize == next_new {
                next_new += 1;
            } else {
                self.repeated += 1;
                match self.duplicates {
                    Duplicates::Keep => {}
                    Duplicates::First => continue,
                    Duplicates::Error => {
                        return Err(repeated(&batch.describe(position)).at(lines_before + key.line));
                    }
                }
            }
            self.key_of_row[first_row + key.row as usize] = index;
        }
        self.findings.absorb(&mut batch.findings, lines_before);
        batch.clear();
        Ok(())
    }

    /// For readers that push row after row, with their final line numbers.
    pub fn absorb_if_full(&mut self, batch: &mut KeyBatch) -> Result<()> {
        if batch.is_full() {
            self.absorb(batch, 0)
        } else {
            Ok(())
        }
    }

    /// Adds counts and warnings to the summary. Fails if most keys were unreadable.
    pub fn finish(
        mut self,
        origin: &Origin,
        summary: &mut Summary,
    ) -> Result<(RowKeys, Vec<KeyHash>)> {
        summary.rows = self.key_of_row.len() as u64;
        summary.keys = self.distinct.len() as u64;
        summary.repeated = self.repeated;
        summary.skipped = self.findings.count(Finding::EmptyKey);
        summary.unreadable = self.findings.count(Finding::Unreadable);
        if summary.unreadable > summary.keys + summary.repeated
            && let Some((cause, fix)) = self.findings.worst_unreadable(origin.unit)
        {
            return Err(Error::new(cause, fix).within(origin));
        }
        summary.warnings.extend(self.findings.warnings(origin.unit));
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
        let selection = self.select(matching);
        (0..self.key_of_row.len())
            .filter(|&row| selection.contains(row))
            .collect()
    }

    pub(in crate::records) fn select(&self, matching: &[u32]) -> Selection<'_> {
        let mut matched = vec![0; self.keys.div_ceil(64)];
        for &key in matching {
            matched[key as usize / 64] |= 1 << (key % 64);
        }
        Selection {
            key_of_row: &self.key_of_row,
            matched,
        }
    }
}

/// The rows that belong in the result.
pub(in crate::records) struct Selection<'a> {
    key_of_row: &'a [u32],
    /// A bit for each distinct key.
    matched: Vec<u64>,
}

impl Selection<'_> {
    #[inline]
    pub fn contains(&self, row: usize) -> bool {
        self.key_of_row.get(row).is_some_and(|&key| {
            key != NO_KEY && self.matched[key as usize / 64] >> (key % 64) & 1 == 1
        })
    }

    /// The number of distinct matching keys.
    pub fn keys(&self) -> usize {
        self.matched
            .iter()
            .map(|word| word.count_ones() as usize)
            .sum()
    }
}
