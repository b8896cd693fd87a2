//! The counts and findings of an input's keys, kind by kind.

use std::mem::take;

use serde::{Deserialize, Serialize};

use super::encoder::KeyEncoder;
use super::findings::Findings;
use super::frequent::{FrequentKeys, KeyCounter};
use super::row_encoder::RowEncoder;
use super::row_keys::RowKeys;
use crate::records::base::{KindSummary, Origin, Result, Summary, Warning};

/// What the first pass has seen of an input, or of one partition.
#[derive(Serialize, Deserialize)]
pub struct KeyCensus {
    pub rows: u64,
    kinds: Vec<KindCensus>,
    /// As in [`RowKeys`].
    findings: Findings,
    unreadable_rows: u64,
    /// One for each kind. Only what they have [settled](Self::settle) on is passed to a driver.
    #[serde(skip)]
    counters: Vec<KeyCounter>,
}

/// The part of a [`KeyCensus`] that concerns one kind of key.
#[derive(Default, Serialize, Deserialize)]
struct KindCensus {
    keyed_rows: u64,
    findings: Findings,
    frequent: FrequentKeys,
}

impl KindCensus {
    fn warnings(&self, distinct: u64, encoder: &KeyEncoder, origin: &Origin) -> Vec<Warning> {
        (self.findings)
            .warnings_for(self.keyed_rows, origin.unit, encoder)
            .chain(self.frequent.warnings(self.keyed_rows, distinct, encoder))
            .collect()
    }
}

impl KeyCensus {
    pub fn new(kinds: usize) -> Self {
        Self {
            rows: 0,
            kinds: (0..kinds).map(|_| KindCensus::default()).collect(),
            findings: Findings::default(),
            unreadable_rows: 0,
            counters: (0..kinds).map(|_| KeyCounter::default()).collect(),
        }
    }

    /// The number of keys in all rows, with their repeats.
    pub fn keys(&self) -> u64 {
        self.kinds.iter().map(|kind| kind.keyed_rows).sum()
    }

    /// Counts a batch whose lines are counted from `lines_before` in its `part`, and takes its findings.
    pub fn add(&mut self, keys: &mut RowKeys, part: Option<&Origin>, lines_before: u64) {
        self.rows += keys.rows() as u64;
        self.unreadable_rows += keys.unreadable_rows;
        (self.findings).absorb(take(&mut keys.findings), part, lines_before);
        let kinds = self.kinds.iter_mut().zip(&mut self.counters);
        for ((kind, counter), batch) in kinds.zip(&mut keys.kinds) {
            counter.count(batch);
            kind.keyed_rows += batch.keys.len() as u64;
            (kind.findings).absorb(take(&mut batch.findings), part, lines_before);
        }
    }

    /// Notes which keys are the most frequent so far.
    pub fn settle(&mut self) {
        for (kind, counter) in self.kinds.iter_mut().zip(&self.counters) {
            kind.frequent = counter.leaders();
        }
    }

    /// Takes in the settled censuses of a table's `partitions`.
    pub fn add_partitions(&mut self, partitions: impl Iterator<Item = (Origin, Self)>) {
        let mut leaders = Vec::from_iter(self.kinds.iter().map(|_| Vec::new()));
        for (origin, partition) in partitions {
            self.rows += partition.rows;
            self.unreadable_rows += partition.unreadable_rows;
            self.findings.absorb(partition.findings, Some(&origin), 0);
            let kinds = self.kinds.iter_mut().zip(&mut leaders);
            for ((kind, leaders), theirs) in kinds.zip(partition.kinds) {
                kind.keyed_rows += theirs.keyed_rows;
                kind.findings.absorb(theirs.findings, Some(&origin), 0);
                leaders.push(theirs.frequent);
            }
        }
        for (kind, leaders) in self.kinds.iter_mut().zip(leaders) {
            kind.frequent = FrequentKeys::sum(leaders);
        }
    }

    /// Fails if most keys of some kind were unreadable. Of several kinds, one that most rows lack may be.
    pub fn require_readable(&self, encoder: &RowEncoder, origin: &Origin) -> Result<()> {
        let mut kinds = self.kinds.iter().zip(&encoder.kinds);
        let tolerated = if self.kinds.len() > 1 {
            self.rows / 2
        } else {
            0
        };
        kinds.try_for_each(|(kind, of_kind)| {
            (kind.findings).require_readable(
                kind.keyed_rows.max(tolerated),
                &of_kind.encoder,
                origin,
            )
        })
    }

    /// Adds the counts and the warnings to a `summary`, given the number of `distinct` keys of each kind.
    pub fn summarize(
        &self,
        summary: &mut Summary,
        distinct: &[u64],
        encoder: &RowEncoder,
        origin: &Origin,
    ) {
        summary.rows = self.rows;
        summary.keys = distinct.iter().sum();
        summary.repeated = self.keys() - summary.keys;
        summary.skipped = self.findings.empty_keys();
        summary.unreadable = self.unreadable_rows;
        let of_rows = (self.findings).warnings_for(0, origin.unit, &encoder.kinds[0].encoder);
        summary.warnings.extend(of_rows);
        if let [only] = &self.kinds[..] {
            summary.skipped = only.findings.empty_keys();
            summary.unreadable = only.findings.unreadable_keys();
            let warnings = only.warnings(summary.keys, &encoder.kinds[0].encoder, origin);
            summary.warnings.extend(warnings);
        } else {
            for (place, (kind, &keys)) in self.kinds.iter().zip(distinct).enumerate() {
                let mut warnings = kind.warnings(keys, &encoder.kinds[place].encoder, origin);
                if keys == 0 {
                    let text = "no row has such a key, so none can match by it.";
                    warnings.push(Warning::new("no_keys", text));
                }
                let named = |warning: Warning| warning.about(&encoder.names[place]);
                summary.warnings.extend(warnings.into_iter().map(named));
            }
        }
        if summary.keys == 0 {
            let text = "no keys were found, so the set and the intersection are empty.";
            summary.warnings.push(Warning::new("no_keys", text));
        }
        let kinds = encoder.names.iter().zip(&self.kinds).zip(distinct);
        let kinds = kinds.map(|((name, kind), &keys)| KindSummary {
            name: name.clone(),
            rows: kind.keyed_rows,
            keys,
        });
        summary.kinds = kinds.collect();
    }
}
