//! What a run gives back to a program.

use super::datasets::MemoryDataset;
use crate::net::Traffic;
use crate::protocol::Agreed;
use crate::run::dataset::Dataset;
use crate::run::steps::CompletedRun;
use crate::run::sum::Sum;

/// The result of [`Party::intersect`](crate::Party::intersect).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Intersection {
    /// The positions of the keys that match, ascending, among the keys that were passed in. `None`
    /// at a party that does not learn them. A key matches if all parties hold it, or
    /// [as many as the terms ask for](crate::Terms::at_least).
    pub matches: Option<Vec<usize>>,
    /// For each of the `matches`, the first [key of the terms](crate::Terms::key) by which it matches,
    /// counted from 0. `None` unless the terms have several.
    pub matched_on: Option<Vec<usize>>,
    /// For each of the `matches`, how many parties hold that key, this one included: the most, if
    /// it matches by several. `None` unless the terms [ask for that](crate::Terms::holders).
    pub holders: Option<Vec<u16>>,
    /// For each of the `matches`, the rank from 1 of that key among all that match, which is the same
    /// at every party. `None` unless this party [asks for that](crate::Party::match_id).
    pub match_ids: Option<Vec<u64>>,
    /// How many distinct keys match. `None` at a party that does not learn it, and below the floor.
    pub common_keys: Option<u64>,
    /// The [sums](crate::Terms::sum), in the order of the terms. `None` if there are none, at an
    /// assistant, and below the floor.
    pub sums: Option<Vec<Sum>>,
    /// Whether this is the leader, and fewer keys match than the [floor](crate::Terms::min_count).
    pub below_min_count: bool,
    /// What else the party learnt.
    pub run: RunInfo,
}

/// The result of [`Party::intersect_shards`](crate::Party::intersect_shards), whose source has the
/// matches and any holders.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShardedIntersection {
    /// How many keys match. `None` at a party that does not learn it, and below the floor.
    pub common_keys: Option<u64>,
    /// As [`Intersection::sums`].
    pub sums: Option<Vec<Sum>>,
    /// As [`Intersection::below_min_count`].
    pub below_min_count: bool,
    /// What else the party learnt.
    pub run: RunInfo,
}

/// A value of the OPRF.
pub type OprfValue = [u8; 16];

/// The result of [`Party::oprf`](crate::Party::oprf).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OprfOutput {
    /// A value for each item that was passed in, in order. `None` except at the leader and the last.
    pub values: Option<Vec<OprfValue>>,
    /// What else the party learnt.
    pub run: RunInfo,
}

/// The facts of a complete run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunInfo {
    /// In hex, and the same at every party of the run.
    pub id: String,
    /// The size that each party announced, in ring order.
    pub sizes: Vec<u64>,
    /// Into how many shards the run was cut.
    pub shards: usize,
    /// Bytes that this party wrote to its two links.
    pub bytes_sent: u64,
    /// Bytes that this party read from its two links.
    pub bytes_received: u64,
}

impl Intersection {
    pub(super) fn of(mut run: CompletedRun<MemoryDataset>) -> Self {
        let mut found = run.result.as_mut().and_then(|result| result.matches.take());
        let totals = ShardedIntersection::of(run);
        Self {
            matched_on: found.as_mut().and_then(|found| found.matched_on.take()),
            holders: found.as_mut().and_then(|found| found.holders.take()),
            match_ids: found.as_mut().and_then(|found| found.match_ids.take()),
            matches: found.map(|found| found.positions),
            common_keys: totals.common_keys,
            sums: totals.sums,
            below_min_count: totals.below_min_count,
            run: totals.run,
        }
    }
}

impl ShardedIntersection {
    pub(super) fn of<D: Dataset>(run: CompletedRun<D>) -> Self {
        let common_keys = run.result.as_ref().and_then(|result| result.common_keys);
        Self {
            common_keys: common_keys.map(|keys| keys as u64),
            below_min_count: run.result.is_some() && common_keys.is_none(),
            sums: run.result.and_then(|result| result.sums),
            run: RunInfo::of(&run.agreed, run.traffic),
        }
    }
}

impl RunInfo {
    pub(super) fn of(agreed: &Agreed, traffic: Traffic) -> Self {
        Self {
            id: agreed.run_id(),
            sizes: agreed.sizes.iter().map(|&size| size as u64).collect(),
            shards: agreed.sharding.count,
            bytes_sent: traffic.sent,
            bytes_received: traffic.received,
        }
    }
}
