//! The facts of a run, noted as they become known so that a failed run has them too.
//! They hold no keys and no secrets.

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use crate::config::{Limits, Safeguards, Terms, word_for};
use crate::net::{Fingerprint, WIRE_VERSION};
use crate::protocol::Agreed;
use crate::records::{KeyColumnSummary, MatchCounts, ReadOptions, Warning};
use crate::sys::threads::lock;

/// What the report and the audit log share.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunFacts {
    pub name: String,
    started: String,
    ended: String,
    outcome: RunStatus,
    /// Of the last attempt.
    pub run_id: Option<String>,
    pub shards: Option<usize>,
    pub attempts: Vec<Attempt>,
    pub parties: Vec<Participant>,
    pub terms: AgreedTerms,
    /// `None` without a roster.
    ring_code: Option<String>,
    min_keys: Option<u64>,
    max_keys: Option<u64>,
    max_shards: Option<usize>,
    safeguards: Safeguards,
    pub input: Option<InputHash>,
    pub reading: Option<ReadOptions>,
    pub key_columns: Vec<KeyColumnSummary>,
    /// For each kind of warning about this party's data, the rows or files that it is about.
    pub warnings: BTreeMap<String, u64>,
    pub output: Option<OutputHash>,
    pub learned: Learned,
    /// The number of common keys, once this party has counted them.
    pub intersection: Option<usize>,
    /// Each sum as an exact decimal, once this party has learnt them.
    pub sums: Option<BTreeMap<String, String>>,
    /// Whether this party has learnt that too few keys match for it to get the totals.
    pub below_min_count: bool,
    /// Which kinds of key and how many rows match, once this party knows. Only the report shows them.
    #[serde(skip)]
    pub match_counts: Option<MatchCounts>,
    version: String,
    wire_version: u16,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunStatus {
    Complete,
    Failed,
    Interrupted,
}

/// One hello that this process completed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attempt {
    run_id: String,
    first_shard: usize,
}

/// One party of the ring.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Participant {
    name: String,
    /// As this party pins it.
    pub fingerprint: Option<Fingerprint>,
    /// As it was signed in the hello.
    pub size: Option<usize>,
}

/// The ring's terms, as a node file spells them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AgreedTerms {
    protocol: String,
    reveal: String,
    normalize: Vec<String>,
    keys: Vec<String>,
    pad_to: Option<u64>,
    label: Option<String>,
    pub at_least: Option<usize>,
    holders: bool,
    sums: Vec<String>,
    /// `None` without sums.
    decimals: Option<u32>,
    pub min_count: Option<u64>,
}

/// The hash that identifies a party's input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputHash {
    pub path: String,
    pub sha256: String,
    pub of: HashedContent,
}

/// The hash of a result that is in place.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OutputHash {
    pub path: String,
    pub sha256: String,
}

/// What an [`InputHash`] is the hash of.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HashedContent {
    Bytes,
    /// The keys of all rows, and any values.
    Keys,
    /// The distinct keys of a cluster, salted and sorted, and any values.
    Set,
}

/// The most that this party has been shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Learned {
    Nothing,
    Sizes,
    /// That the count is below the floor.
    BelowMinCount,
    Count,
    /// The count and the sums.
    Sums,
    /// Which of its keys match.
    Intersection,
    /// That, and how many parties hold each of those.
    Holders,
}

/// The facts of a run under way.
pub struct RunRecord(Mutex<RunFacts>);

impl RunRecord {
    pub fn new(name: &str, terms: &Terms, limits: &Limits, safeguards: &Safeguards) -> Self {
        let participant = |(position, name): (usize, &String)| Participant {
            name: name.clone(),
            fingerprint: terms.roster.as_ref().map(|roster| roster[position]),
            size: None,
        };
        Self(Mutex::new(RunFacts {
            name: name.to_owned(),
            started: now(),
            ended: String::new(),
            outcome: RunStatus::Failed,
            run_id: None,
            shards: None,
            attempts: Vec::new(),
            parties: terms.parties.iter().enumerate().map(participant).collect(),
            terms: AgreedTerms {
                protocol: word_for(&terms.protocol),
                reveal: word_for(&terms.reveal),
                normalize: terms.normalize.iter().map(word_for).collect(),
                keys: terms.spelt_keys(),
                pad_to: terms.pad_to,
                label: terms.label.clone(),
                at_least: terms.at_least,
                holders: terms.holders,
                sums: terms.sums.iter().map(ToString::to_string).collect(),
                decimals: (!terms.sums.is_empty()).then(|| terms.sum_decimals()),
                min_count: terms.min_count,
            },
            ring_code: terms.ring_code(),
            min_keys: limits.min_keys,
            max_keys: limits.max_keys,
            max_shards: limits.max_shards,
            safeguards: safeguards.clone(),
            input: None,
            reading: None,
            key_columns: Vec::new(),
            warnings: BTreeMap::new(),
            output: None,
            learned: Learned::Nothing,
            intersection: None,
            sums: None,
            below_min_count: false,
            match_counts: None,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            wire_version: WIRE_VERSION,
        }))
    }

    pub fn note<T>(&self, change: impl FnOnce(&mut RunFacts) -> T) -> T {
        change(&mut lock(&self.0))
    }

    pub fn agree(&self, agreed: &Agreed) {
        self.learn(Learned::Sizes);
        self.note(|facts| {
            facts.run_id = Some(agreed.run_id());
            facts.shards = Some(agreed.sharding.count);
            let parties = facts.parties.iter_mut().zip(&agreed.sizes);
            parties.for_each(|(party, size)| party.size = Some(*size));
        });
    }

    pub fn attempt(&self, agreed: &Agreed) {
        self.agree(agreed);
        let run_id = agreed.run_id();
        let first_shard = agreed.sharding.first();
        self.note(|facts| {
            facts.attempts.push(Attempt {
                run_id,
                first_shard,
            })
        });
    }

    pub fn count_warnings(&self, warnings: &[Warning]) {
        self.note(|facts| {
            for warning in warnings {
                *facts.warnings.entry(warning.kind.to_string()).or_default() += warning.count;
            }
        });
    }

    pub fn learn(&self, learned: Learned) {
        self.note(|facts| facts.learned = facts.learned.max(learned));
    }

    /// The facts of a run that ends now.
    pub fn close(&self, outcome: RunStatus) -> RunFacts {
        RunFacts {
            ended: now(),
            outcome,
            ..self.note(|facts| facts.clone())
        }
    }
}

fn now() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}
