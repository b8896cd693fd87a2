//! A program's source of keys, with checks that it gives what it promised.

use sha2::{Digest, Sha256};

use super::source::{KeySource, SourceError};
use crate::crypto::hash::Hash;
use crate::error::{Error, Result};
use crate::protocol::{Shard, ShardSource};
use crate::records::{Magnitudes, SumColumns};
use crate::store::Values;
use crate::text::excerpt;

/// A [`KeySource`] as the protocols take it.
pub(super) struct CheckedSource<S> {
    pub source: S,
    keys: usize,
    values: SumColumns,
}

impl<S: KeySource> CheckedSource<S> {
    pub fn new(source: S, values: SumColumns) -> Self {
        Self {
            keys: source.size() as usize,
            source,
            values,
        }
    }

    pub fn failure(error: SourceError) -> Error {
        Error::input(format!("the source of the keys failed: {}", excerpt(error)))
    }

    /// Reads all values within `memory_bytes`, and fails if a sum of them could overflow. Gives a text
    /// that changes whenever they do, and that is empty if the terms ask for none.
    pub fn survey_values(&mut self, memory_bytes: usize) -> Result<String> {
        if self.values.is_empty() {
            return Ok(String::new());
        }
        // The source may well load a shard's hashes too.
        let key_bytes = size_of::<Hash>() + Values::bytes_per_key(self.values.len());
        let shard_keys = (memory_bytes / (2 * key_bytes)).max(1);
        let mut magnitudes = Magnitudes::new(self.values.len());
        let mut digests = vec![Sha256::new(); self.values.len()];
        let mut keys = 0;
        for shard in Shard::all(self.keys.div_ceil(shard_keys).next_power_of_two()) {
            let lists = self.lists_of_values(shard)?;
            keys += lists[0].len();
            for (column, list) in lists.iter().enumerate() {
                for &value in list {
                    let added = magnitudes.add(column, value);
                    added.map_err(|column| Error::input(self.values.overflow(column)))?;
                    digests[column].update(value.to_le_bytes());
                }
            }
        }
        if keys != self.keys {
            return Err(Error::input(format!(
                "the shards hold values for {keys} keys in all, but their source has {}",
                self.keys
            )));
        }
        let spelt = |digest: Sha256| format!(" {}", hex::encode(digest.finalize()));
        Ok(digests.into_iter().map(spelt).collect())
    }

    /// A list for each sum, all of one length.
    fn lists_of_values(&mut self, shard: Shard) -> Result<Vec<Vec<i64>>> {
        let lists = self.source.load_values(shard).map_err(Self::failure)?;
        if lists.len() != self.values.len() {
            return Err(shard.blame_source(&format!(
                "values for {} sums, where the terms ask it for {}",
                lists.len(),
                self.values.len()
            )));
        }
        if lists.iter().any(|list| list.len() != lists[0].len()) {
            return Err(shard.blame_source("lists of values that differ in length"));
        }
        Ok(lists)
    }
}

impl<S: KeySource> ShardSource for CheckedSource<S> {
    fn keys(&self) -> usize {
        self.keys
    }

    fn load(&mut self, shard: Shard, cap: usize) -> Result<Vec<Hash>> {
        let hashes = self.source.load(shard).map_err(Self::failure)?;
        let salted = hashes.into_iter().map(|hash| hash.0).collect();
        let hashes = self.source.hasher().salt.accept(salted, shard)?;
        if hashes.len() > cap {
            return Err(shard.blame_source("more hashes than a source of its size has in a shard"));
        }
        Ok(hashes)
    }

    fn load_values(&mut self, shard: Shard) -> Result<Vec<Vec<i64>>> {
        self.source.load_values(shard).map_err(Self::failure)
    }
}
