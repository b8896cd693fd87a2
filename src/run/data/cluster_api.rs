//! What a run asks of a table that other machines hold.

use std::ops::Range;

use arrow_schema::SchemaRef;

use crate::protocol::Shard;
use crate::records::{Duplicates, MatchCounts, ResultRequest, Rows};

/// A table in partitions, on which a system such as Spark runs [`Partition`](crate::embed::Partition)s.
///
/// The methods are called in this order, and may block: the links keep their heartbeats meanwhile. An error
/// ends the run. Its text stays with this party.
pub trait Cluster: Send + 'static {
    /// Whether it can bring values for sums, and take holders. Such a cluster deals
    /// [entries](crate::embed::EntryFormat) in place of hashes, and has [`Cluster::load_values`] and
    /// [`Cluster::take_holders`]. Any other is refused before the run, if the terms need those.
    fn supports_tallies(&self) -> bool {
        false
    }

    /// Whether it can match on several keys, and give match ids. Such a cluster deals
    /// [entries](crate::embed::EntryFormat), and has [`Cluster::count_keys`] and [`Cluster::count_matches`].
    /// Any other is refused before the run, if those are needed.
    fn supports_alternative_keys(&self) -> bool {
        false
    }

    /// The table's columns.
    fn schema(&mut self) -> Result<SchemaRef, String>;

    /// Reads the `key_columns` of each partition by the `recipe`, and gives the tallies in order. It may be
    /// called again with another recipe. From then on, a partition whose fingerprint changes is an error.
    ///
    /// At a party that brings values, their columns follow those of the key.
    fn survey(
        &mut self,
        recipe: &str,
        key_columns: &[usize],
        keeps_rows: bool,
    ) -> Result<Vec<String>, String>;

    /// Sorts the distinct hashes into so many `buckets`, each of which is a shard of that count. Gives the
    /// number of hashes in each, and the SHA-256 of them and of any values.
    fn deal(&mut self, buckets: usize) -> Result<Vec<(usize, [u8; 32])>, String>;

    /// If the terms have several keys: how many of the hashes that were dealt belong to each.
    fn count_keys(&mut self) -> Result<Vec<u64>, String> {
        Err("the cluster does not implement count_keys".into())
    }

    /// Appends those hashes of the `buckets` that lie in the `shard`, ascending.
    fn load(
        &mut self,
        buckets: Range<usize>,
        shard: Shard,
        hashes: &mut Vec<[u8; 32]>,
    ) -> Result<(), String>;

    /// Appends the values of those same keys: all of the first key's, then all of the second's, and so on.
    fn load_values(
        &mut self,
        buckets: Range<usize>,
        shard: Shard,
        values: &mut Vec<i64>,
    ) -> Result<(), String> {
        let _ = (buckets, shard, values);
        Err("the cluster does not implement load_values".into())
    }

    /// Takes a bit for each hash of the next bucket, lowest first, which says whether its key matches.
    fn take_matches(&mut self, bits: Vec<u8>) -> Result<(), String>;

    /// Stands in for [`Cluster::take_matches`] if the terms ask for holders. It takes a byte for each hash
    /// of the next bucket: how many other parties hold its key if that matches, or else 0.
    fn take_holders(&mut self, other_holders: Vec<u8>) -> Result<(), String> {
        let _ = other_holders;
        Err("the cluster does not implement take_holders".into())
    }

    /// Makes the result, once the ring has finished, and gives the number of its rows.
    fn select(&mut self, selection: Selection) -> Result<u64, String>;

    /// If the terms have named keys: how much of the table matches, whichever rows were selected.
    fn count_matches(&mut self) -> Result<MatchCounts, String> {
        Err("the cluster does not implement count_matches".into())
    }
}

/// Which rows of a [`Cluster`] make up the result.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Selection {
    /// Those whose key is common. Without any others, they are ordered by key.
    pub matched: bool,
    /// The others.
    pub unmatched: bool,
    /// Only the first row of each key.
    pub only_first: bool,
    /// A last column gives the number of parties that hold each matching key, this one included.
    pub holders: bool,
    /// A last column gives the rank from 1 of each row's first matching key, among all keys that match.
    pub match_id: bool,
}

impl Selection {
    pub(super) fn new(request: ResultRequest, duplicates: Duplicates, holders: bool) -> Self {
        let ResultRequest { rows, match_id } = request;
        Self {
            matched: rows != Rows::Unmatched,
            unmatched: rows != Rows::Matched,
            only_first: duplicates == Duplicates::First,
            holders,
            match_id,
        }
    }
}
