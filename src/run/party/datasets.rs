//! The datasets of a program: keys in memory, and a [`KeySource`].

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use super::checked_source::CheckedSource;
use super::key::Key;
use super::source::KeySource;
use crate::crypto::hash::hash_keys;
use crate::error::{Error, Result};
use crate::protocol::{PartyInput, Shard, ShardSource};
use crate::records::{MemoryMatches, ReadOptions, keys_in_memory};
use crate::run::dataset::Dataset;
use crate::run::runner::Runner;
use crate::store::{Checkpoint, MatchBits, Store, all_holders};
use crate::sys::workers::Shared;

/// The keys and values that a program passed all at once.
pub(super) struct GivenRows {
    /// For each row, the parts of its key and then its values.
    texts: Vec<Vec<String>>,
    /// The first row, from 1, that has each number of values.
    first_rows: BTreeMap<usize, usize>,
}

impl GivenRows {
    pub fn new(
        rows: impl IntoIterator<Item = (impl Into<Key>, impl IntoIterator<Item: Display>)>,
    ) -> Self {
        let mut first_rows = BTreeMap::new();
        let texts = rows.into_iter().zip(1..).map(|((key, values), row)| {
            let mut texts = key.into().0;
            let parts = texts.len();
            texts.extend(values.into_iter().map(|value| value.to_string()));
            first_rows.entry(texts.len() - parts).or_insert(row);
            texts
        });
        let texts = texts.collect();
        Self { texts, first_rows }
    }

    /// Fails unless each row has a value for each of these `columns`.
    fn require_values(&self, columns: &[String]) -> Result<()> {
        let mut counts = self.first_rows.iter();
        let Some((given, row)) = counts.find(|(given, _)| **given != columns.len()) else {
            return Ok(());
        };
        let fault = Error::input(format!(
            "the keys, row {row}: the number of values is {given}, and the terms ask this party for {}: {columns:?}",
            columns.len()
        ));
        Err(fault.with_hint(
            "call Party::intersect_with_values with a value for each of this party's sums, or Party::intersect if it has none",
        ))
    }
}

/// Keys that a program passed all at once. It gets back the positions of those that match.
pub(super) struct MemoryDataset {
    input: PartyInput<Store, Checkpoint>,
    rows: usize,
    /// The rows and how they are read, kept only if the program wants match ids.
    texts: Option<Arc<(Vec<Vec<String>>, ReadOptions)>>,
}

impl MemoryDataset {
    pub async fn load(
        runner: &Runner,
        given: GivenRows,
        options: ReadOptions,
        wants_ids: bool,
    ) -> Result<Self> {
        let values = runner.value_columns();
        given.require_values(&values.names)?;
        let rows = given.texts.len();
        let rules = runner.terms().key_rules();
        let mut space = runner.storage()?.space;
        space.digests_keys = space.progress_folder.is_some();
        let read = move || {
            let read = keys_in_memory(&given.texts, &options, rules, &values, hash_keys, &space);
            (read, wants_ids.then(|| Arc::new((given.texts, options))))
        };
        let (read, texts) = runner.workers().run(read).await;
        let (store, summary) = read.map_err(Error::input)?;
        runner.accept_input("the keys", &summary).await?;
        let edition = summary.keys_digest.map(hex::encode);
        let input = checked_input(runner, store, edition).await?;
        Ok(Self { input, rows, texts })
    }
}

impl Dataset for MemoryDataset {
    type Keys = Store;
    type Staged = MatchBits;
    type Matches = MemoryMatches;

    const WRITES_RESULT: bool = false;
    const STAGES_EARLY: bool = false;

    fn input(&self) -> &PartyInput<Store, Checkpoint> {
        &self.input
    }

    async fn stage(&self, _: &Runner, bits: MatchBits) -> Result<MatchBits> {
        Ok(bits)
    }

    async fn deliver(&self, runner: &Runner, bits: MatchBits, _: usize) -> Result<MemoryMatches> {
        let store = self.input.source.lock().await;
        let rows = self.rows;
        let rules = runner.terms().key_rules();
        let texts = self.texts.clone();
        let list = move || {
            let texts = texts.as_deref().map(|(rows, options)| (&rows[..], options));
            MemoryMatches::new((&store, &bits), rows, &rules, texts)
        };
        runner.workers().run(list).await.map_err(Error::input)
    }
}

/// Keys that a program gives a shard at a time. It gets back a bit for each.
pub(super) struct SourceDataset<S>(PartyInput<CheckedSource<S>, Checkpoint>);

impl<S: KeySource> SourceDataset<S> {
    pub async fn load(runner: &Runner, source: S) -> Result<Self> {
        let space = runner.storage()?.space;
        if source.hasher().salt != space.salt {
            let fault = Error::config(
                "the source's hashes were made for other terms, another roster or another label",
            );
            return Err(fault.with_hint("hash the keys with this party's key_hasher"));
        }
        runner.accept_keys(source.size(), &[]).await?;
        let edition = source.edition();
        let mut checked = CheckedSource::new(source, runner.value_columns());
        let survey = move |(): &mut ()| Ok((checked.survey_values(space.memory_bytes)?, checked));
        let (of_values, checked) = Shared::new(()).run_blocking(survey).await?;
        let edition = edition.map(|of_keys| of_keys + &of_values);
        Ok(Self(checked_input(runner, checked, edition).await?))
    }
}

impl<S: KeySource> Dataset for SourceDataset<S> {
    type Keys = CheckedSource<S>;
    type Staged = MatchBits;
    type Matches = ();

    const WRITES_RESULT: bool = false;
    const STAGES_EARLY: bool = false;

    fn input(&self) -> &PartyInput<CheckedSource<S>, Checkpoint> {
        &self.0
    }

    async fn stage(&self, _: &Runner, bits: MatchBits) -> Result<MatchBits> {
        Ok(bits)
    }

    async fn deliver(&self, _: &Runner, bits: MatchBits, _: usize) -> Result<()> {
        let hand_back = move |checked: &mut CheckedSource<S>| {
            let mut other_holders = bits.other_holders();
            for (shard, is_common) in Shard::all(bits.shards()).zip(bits.by_shard()) {
                let taken = checked
                    .source
                    .take_matches(shard, is_common?.iter().collect());
                taken.map_err(CheckedSource::<S>::failure)?;
                if let Some(others) = other_holders.next() {
                    let holders = others?.into_iter().map(all_holders).collect();
                    let taken = checked.source.take_holders(shard, holders);
                    taken.map_err(CheckedSource::<S>::failure)?;
                }
            }
            Ok(())
        };
        self.0.source.run_blocking(hand_back).await
    }
}

/// Takes a program's keys, which must be of the same `edition` as any saved progress.
async fn checked_input<S: ShardSource>(
    runner: &Runner,
    source: S,
    edition: Option<String>,
) -> Result<PartyInput<S, Checkpoint>> {
    runner.terms().check_size(source.keys(), "the keys")?;
    let storage = runner.storage()?;
    if storage.space.progress_folder.is_some() {
        let edition = edition.ok_or_else(|| {
            Error::config("the source of the keys has no edition, so a run on it cannot resume")
                .with_hint("implement KeySource::edition")
        })?;
        storage.claim(edition).await?;
    }
    runner.input_from(source)
}
