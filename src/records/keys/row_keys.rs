//! The keys of all kinds that a run of rows has.
//!
//! A row has a slot for each kind of key, and slots are numbered row by row. The store knows only
//! slots, and so takes each for a row of one key.

use super::batch::KeyBatch;
use super::finding::Finding;
use super::findings::Findings;
use super::row_encoder::RowEncoder;
use crate::records::base::{DataError, HashBytes, Hasher, Result, SumColumns, Texts};
use crate::store::Values;

/// A batch for each kind of key, all of the same rows.
pub struct RowKeys<'a> {
    pub(super) kinds: Vec<KeyBatch<'a>>,
    /// The slots that have a key, ascending.
    pub(super) slots: Vec<u32>,
    /// With several kinds, the hash in each of those slots.
    hashes: Vec<HashBytes>,
    /// With several kinds, what concerns whole rows.
    pub(super) findings: Findings,
    /// With several kinds, the rows that have no key at all, and one that a rule cannot read.
    pub(super) unreadable_rows: u64,
}

/// What [`RowKeys::drain`] gives of a slot that has a key.
#[derive(Clone, Copy)]
pub struct DrainedKey<'a> {
    /// The place of its kind in the terms.
    pub kind: usize,
    pub hash: &'a HashBytes,
    pub key: &'a [u8],
    pub values: &'a [i64],
}

impl<'a> RowKeys<'a> {
    pub fn new(encoder: &'a RowEncoder, value_columns: &'a SumColumns, hasher: Hasher) -> Self {
        let batch = |kind| KeyBatch::new(kind, value_columns, hasher);
        Self {
            kinds: encoder.kinds.iter().map(batch).collect(),
            slots: Vec::new(),
            hashes: Vec::new(),
            findings: Findings::default(),
            unreadable_rows: 0,
        }
    }

    /// Takes what a reader has found in the rows that come next.
    pub fn start_with(&mut self, findings: Findings) {
        match &mut self.kinds[..] {
            [only] => only.findings = findings,
            _ => self.findings = findings,
        }
    }

    /// Makes and hashes the keys of the rows on these `lines`, given the cells of all `parts`. It must be empty.
    pub fn fill(&mut self, parts: Vec<Texts>, lines: &[u64]) -> Result<()> {
        let mut parts = parts.into_iter();
        for batch in &mut self.kinds {
            let own = parts.by_ref().take(batch.encoder.rules().len());
            batch.fill(own.collect(), lines)?;
            batch.hash();
        }
        match &self.kinds[..] {
            [only] => self.slots.extend(only.keys.iter().map(|key| key.row)),
            _ => self.interleave(lines),
        }
        Ok(())
    }

    fn interleave(&mut self, lines: &[u64]) {
        let kinds = self.kinds.len() as u32;
        let mut next_keys = vec![0; self.kinds.len()];
        for (row, &line) in (0..).zip(lines) {
            let keys_before = self.slots.len();
            for ((kind, batch), next) in (0..).zip(&self.kinds).zip(&mut next_keys) {
                if batch.keys.get(*next).is_some_and(|key| key.row == row) {
                    self.slots.push(row * kinds + kind);
                    self.hashes.push(batch.hashes[*next]);
                    *next += 1;
                }
            }
            if self.slots.len() > keys_before {
                continue;
            }
            if self.kinds.iter().any(|batch| batch.is_unreadable(row)) {
                self.unreadable_rows += 1;
            } else {
                self.findings.note(Finding::EmptyKey, line, "");
            }
        }
    }

    /// The batch that values go with. Sums take only one kind of key.
    pub fn with_values(&mut self) -> &mut KeyBatch<'a> {
        &mut self.kinds[0]
    }

    pub(super) fn rows(&self) -> usize {
        self.kinds[0].rows
    }

    /// The number of slots, with a key or without.
    pub(super) fn slot_count(&self) -> usize {
        self.rows() * self.kinds.len()
    }

    /// The hash in each slot that has a key.
    pub(super) fn hashes(&self) -> &[HashBytes] {
        match &self.kinds[..] {
            [only] => &only.hashes,
            _ => &self.hashes,
        }
    }

    /// The values that go with each of those.
    pub(super) fn values(&self) -> &Values {
        &self.kinds[0].values
    }

    /// The hashes, for a caller that overwrites them, with their slots and their values.
    pub(super) fn split(&mut self) -> (&mut [HashBytes], &[u32], &Values) {
        match &mut self.kinds[..] {
            [only] => (&mut only.hashes, &self.slots, &only.values),
            several => (&mut self.hashes, &self.slots, &several[0].values),
        }
    }

    /// Empties the batch: calls `adjust` on the hashes, and then `take` with what each slot has, if it has a key.
    pub fn drain(
        &mut self,
        adjust: impl FnOnce(&mut [HashBytes]),
        mut take: impl FnMut(Option<DrainedKey>),
    ) {
        adjust(self.split().0);
        let mut keyed = self.slots.iter().zip(self.hashes()).peekable();
        let mut next_keys = vec![0; self.kinds.len()];
        let kinds = (0..self.kinds.len()).cycle();
        for (slot, kind) in (0..self.slot_count() as u32).zip(kinds) {
            let found = keyed.next_if(|(keyed, _)| **keyed == slot);
            let next = &mut next_keys[kind];
            take(found.map(|(_, hash)| DrainedKey {
                kind,
                hash,
                key: self.kinds[kind].key(*next),
                values: self.kinds[kind].values.of_key(*next),
            }));
            *next += usize::from(found.is_some());
        }
        self.clear();
    }

    /// The error for the key in this `slot`, which an earlier row has too.
    pub fn refuse_repeat(&self, slot: usize) -> DataError {
        let kinds = self.kinds.len();
        self.kinds[slot % kinds].refuse_repeat(slot / kinds)
    }

    pub(super) fn clear(&mut self) {
        self.kinds.iter_mut().for_each(KeyBatch::clear);
        self.slots.clear();
        self.hashes.clear();
        self.unreadable_rows = 0;
    }
}
