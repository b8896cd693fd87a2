//! A run on a table that a cluster holds. No row passes through this process.

use super::cluster_api::{Cluster, Selection};
use super::cluster_keys::ClusterKeys;
use super::delivery::{Delivery, Finished, warn_of_repeated_keys};
use super::table_reading::InputRequest;
use crate::error::{Error, Result};
use crate::protocol::PartyInput;
use crate::records::{Destination, MatchCounts, Recipe, Summary};
use crate::run::dataset::Dataset;
use crate::run::record::{HashedContent, InputHash};
use crate::run::report::Report;
use crate::run::runner::{Runner, Transport};
use crate::run::steps::run_party;
use crate::store::{Checkpoint, MatchBits};
use crate::sys::workers::Shared;

/// Runs a party on a `cluster`.
pub async fn run_on_cluster(
    runner: &Runner,
    transport: &mut Transport,
    cluster: Box<dyn Cluster>,
    request: InputRequest<'_>,
    delivery: Delivery<'_>,
) -> Result<Finished> {
    let loading = ClusterDataset::load(runner, cluster, request, delivery);
    let run = run_party(runner, transport, loading).await?;
    Ok(Finished {
        report: Report::new(runner, &run.agreed, &run.dataset.summary, run.traffic),
        found: None,
    })
}

/// A cluster whose keys have been read, and which of its rows make up the result.
struct ClusterDataset<'a> {
    keys: PartyInput<ClusterKeys, Checkpoint>,
    summary: Summary,
    selection: Selection,
    /// Whether the cluster is asked for its counts, which takes it another job.
    counts_matches: bool,
    destinations: &'a [Destination],
}

impl<'a> ClusterDataset<'a> {
    async fn load(
        runner: &Runner,
        cluster: Box<dyn Cluster>,
        request: InputRequest<'_>,
        delivery: Delivery<'a>,
    ) -> Result<Self> {
        runner.note_reading(request.options);
        let storage = runner.storage()?;
        let space = storage.space.clone();
        let terms = runner.terms().clone();
        let name = request.path.display().to_string();
        let path = name.clone();
        let values = runner.value_columns();
        let needs_holders = terms.holders && runner.plan().learns_matches();
        if (needs_holders || !values.is_empty()) && !cluster.supports_tallies() {
            let fault = "the terms ask this party for values or give it holders, and its cluster supports neither";
            let hint = "implement Cluster::supports_tallies, load_values and take_holders";
            return Err(Error::config(fault).with_hint(hint));
        }
        let needs_ids = delivery.request.match_id && runner.plan().learns_matches();
        let has_alternatives = cluster.supports_alternative_keys();
        if (needs_ids || terms.keys.len() > 1) && !has_alternatives {
            let fault = "this party is to match on several keys or to give match ids, and its cluster supports neither";
            let hint = "implement Cluster::supports_alternative_keys, count_keys and count_matches";
            return Err(Error::config(fault).with_hint(hint));
        }
        let counts_matches = has_alternatives && !terms.keys.is_empty();
        let recipe = Recipe::new(
            &name,
            request.options,
            terms.key_rules(),
            &values,
            space.salt,
        )
        .map_err(Error::input)?;
        let duplicates = request.options.duplicates();
        let read = move |(): &mut ()| {
            let (mut keys, summary) =
                ClusterKeys::new(cluster, recipe, duplicates, needs_ids, &space)?;
            terms.check_size(summary.keys as usize, name)?;
            if terms.pad_to.is_some() {
                keys.copy_to_disk(&space)?;
            }
            Ok((keys, summary))
        };
        let (keys, summary) = Shared::new(()).run_blocking(read).await?;
        let sha256 = hex::encode(summary.keys_digest.unwrap_or_default());
        let edition = format!("{sha256} on a cluster");
        let hash = InputHash {
            path: path.clone(),
            sha256,
            of: HashedContent::Set,
        };
        runner.record().note(|facts| facts.input = Some(hash));
        runner.accept_input(&path, &summary).await?;
        if storage.space.progress_folder.is_some() {
            storage.claim(edition).await?;
        }
        Ok(Self {
            keys: runner.input_from(keys)?,
            summary,
            selection: Selection::new(delivery.request, duplicates, needs_holders),
            counts_matches,
            destinations: delivery.destinations,
        })
    }
}

impl Dataset for ClusterDataset<'_> {
    type Keys = ClusterKeys;
    type Staged = MatchBits;
    type Matches = ();

    const WRITES_RESULT: bool = true;
    // The cluster's time shows the number of matches, so it hears of them once the links have closed.
    const STAGES_EARLY: bool = false;

    fn input(&self) -> &PartyInput<ClusterKeys, Checkpoint> {
        &self.keys
    }

    fn destinations(&self) -> &[Destination] {
        self.destinations
    }

    async fn stage(&self, _: &Runner, bits: MatchBits) -> Result<MatchBits> {
        Ok(bits)
    }

    async fn deliver(&self, runner: &Runner, bits: MatchBits, common_keys: usize) -> Result<()> {
        let selection = self.selection;
        let counts_matches = self.counts_matches;
        let select = move |keys: &mut ClusterKeys| {
            let rows = keys.select(&bits, selection)?;
            Ok((
                rows,
                counts_matches.then(|| keys.count_matches()).transpose()?,
            ))
        };
        let selecting = self.keys.source.run_blocking(select);
        let (rows, counts) = runner.alarm().guard(selecting).await?;
        let common_keys = common_keys as u64;
        let has_only_matches = selection.matched && !selection.unmatched;
        let counts = counts.or(has_only_matches.then(|| MatchCounts {
            keys: vec![common_keys],
            rows,
            has_repeated_keys: rows > common_keys,
        }));
        let kinds = self.summary.keys_per_row();
        let is_right = |counts: &MatchCounts| {
            counts.keys.len() == kinds && counts.keys.iter().sum::<u64>() == common_keys
        };
        let has_too_few_rows = selection.matched && rows * (kinds as u64) < common_keys;
        if has_too_few_rows || !counts.as_ref().is_none_or(is_right) {
            return Err(Error::output(
                "the cluster has lost rows whose keys are common",
            ));
        }
        if has_only_matches
            && counts
                .as_ref()
                .is_some_and(|counts| counts.has_repeated_keys)
        {
            warn_of_repeated_keys(runner);
        }
        runner.record().note(|facts| facts.match_counts = counts);
        Ok(())
    }
}
