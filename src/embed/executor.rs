//! What the machines of a [`Cluster`](super::Cluster) do.

use arrow_array::RecordBatch;

use crate::crypto::hash::{Hash, hash_keys};
use crate::error::{Error, Result};
use crate::protocol::Shard;
use crate::records::{self, EntryFormat, Labels, Recipe, sort_and_drop_repeats};

/// Reads one partition of a cluster's table, on the calling thread.
pub struct Partition(records::PartitionReader);

impl Partition {
    /// The `recipe` is the one that [`Cluster::survey`](super::Cluster::survey) got, from the same release.
    pub fn new(recipe: &str, number: usize) -> Result<Self> {
        let recipe = read_recipe(recipe)?;
        Ok(Self(records::PartitionReader::new(
            recipe, number, hash_keys,
        )))
    }

    /// Takes the next rows, with all the table's columns. Any but those that were to be surveyed
    /// may be of the null type.
    /// The tally tells of a failure too.
    pub fn read(&mut self, batch: RecordBatch, with_keys: bool) -> Result<Labels> {
        self.0.read(batch, with_keys).map_err(Error::input)
    }

    /// What has been read, for [`Cluster::survey`](super::Cluster::survey) to give.
    pub fn tally(&self) -> String {
        serde_json::to_string(self.0.tally()).expect("a tally is plain data")
    }

    /// The same for the same keys and values in any order, and empty for no rows.
    pub fn fingerprint(&self) -> String {
        self.0.fingerprint()
    }
}

/// The form of [`Labels::entries`] under the `recipe` that [`Cluster::survey`](super::Cluster::survey) got.
pub fn entry_format(recipe: &str) -> Result<EntryFormat> {
    Ok(read_recipe(recipe)?.entry_format())
}

/// The fields of each named key, joined by `+`, under that `recipe`. They are the values of `matched_on`.
pub fn key_names(recipe: &str) -> Result<Vec<String>> {
    Ok(read_recipe(recipe)?.key_names())
}

fn read_recipe(recipe: &str) -> Result<Recipe> {
    serde_json::from_str(recipe)
        .map_err(|error| Error::config(format!("the recipe is another release's: {error}")))
}

/// Sorts hashes, and drops their repeats.
pub fn distinct(hashes: &mut Vec<Hash>) {
    let count = sort_and_drop_repeats(hashes);
    hashes.truncate(count);
}

/// Those of some `ascending` hashes that lie in the shard, or the bucket, of this `index` among `count`.
pub fn in_shard(ascending: &[Hash], index: usize, count: usize) -> &[Hash] {
    &ascending[Shard { index, count }.within(ascending)]
}
