//! Keys that a program hands over a shard at a time.

use std::fmt;

use super::key::Key;
use crate::crypto::hash::hash_keys;
use crate::error::{Error, Result};
use crate::protocol::{Salt, Shard, pick};
use crate::records::{KeyRules, ReadOptions, hashes_in_memory};
use crate::text::Excerpts;

/// Why a [`KeySource`] failed. Its text stays with this party.
pub type SourceError = Box<dyn std::error::Error + Send + Sync>;

/// A key as one ring sees it. Anyone with the ring's terms can test guesses against it, so it is as
/// sensitive as the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyHash(
    /// They sort as the hash does.
    pub [u8; 32],
);

impl KeyHash {
    /// The index of its shard, among `count`. Ascending hashes have ascending shards, whatever the count.
    pub fn shard(&self, count: usize) -> usize {
        Shard::of(pick(&self.0), count)
    }
}

/// Turns keys into hashes, by one ring's terms. It holds no secret of the party's.
#[derive(Clone)]
pub struct KeyHasher {
    pub(super) options: ReadOptions,
    pub(super) rules: KeyRules,
    pub(super) salt: Salt,
    pub(super) excerpts: Excerpts,
}

impl KeyHasher {
    /// A hash for each key, after the ring's rules. A key that is empty, or that a rule cannot read, has none.
    ///
    /// # Errors
    /// [`Input`](crate::ErrorKind::Input), for a key that is too long or has the wrong number of parts.
    /// [`Config`](crate::ErrorKind::Config), if the terms have several keys.
    pub fn hash<K: Into<Key>>(
        &self,
        keys: impl IntoIterator<Item = K>,
    ) -> Result<Vec<Option<KeyHash>>> {
        if self.rules.kinds() > 1 {
            let fault = Error::config("the terms have several keys, so a row has several hashes");
            return Err(fault.with_hint("call KeyHasher::hash_rows"));
        }
        self.hash_in_sequence(keys)
    }

    /// As [`KeyHasher::hash`], for terms with any number of [keys](crate::Terms::key). Each row gets a
    /// list with an entry for each of them. A [`KeySource`] gives all those hashes as one set.
    ///
    /// # Errors
    /// [`Input`](crate::ErrorKind::Input), for a key that is too long or has the wrong number of parts.
    pub fn hash_rows<K: Into<Key>>(
        &self,
        rows: impl IntoIterator<Item = K>,
    ) -> Result<Vec<Vec<Option<KeyHash>>>> {
        let hashes = self.hash_in_sequence(rows)?;
        Ok(hashes
            .chunks(self.rules.kinds())
            .map(<[_]>::to_vec)
            .collect())
    }

    fn hash_in_sequence<K: Into<Key>>(
        &self,
        rows: impl IntoIterator<Item = K>,
    ) -> Result<Vec<Option<KeyHash>>> {
        let rows = Vec::from_iter(rows.into_iter().map(|key| key.into().0));
        let rules = self.rules.clone();
        let hashes = hashes_in_memory(&rows, &self.options, rules, (hash_keys, self.salt));
        let hashes = hashes.map_err(|error| Error::input(error).with_excerpts(self.excerpts))?;
        Ok(hashes.into_iter().map(|hash| hash.map(KeyHash)).collect())
    }
}

impl fmt::Debug for KeyHasher {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("KeyHasher")
            .field("rules", &self.rules)
            .finish_non_exhaustive()
    }
}

/// A set of keys that need not fit into memory, for [`Party::intersect_shards`](crate::Party::intersect_shards).
///
/// Its methods may block: the links keep their heartbeats meanwhile.
pub trait KeySource: Send + 'static {
    /// The hasher that made its hashes. Those of another ring would match nothing.
    fn hasher(&self) -> &KeyHasher;

    /// The number of distinct keys. The run fails if the shards hold any other number in all.
    fn size(&self) -> u64;

    /// The hashes whose [`shard`](KeyHash::shard) this is: ascending, without repeats, and the same
    /// each time. Shards are asked for in order, one ahead of the ring, and some more than once.
    /// A load that outlasts the ring's work on a shard shows the other parties how long it took.
    fn load(&mut self, shard: Shard) -> Result<Vec<KeyHash>, SourceError>;

    /// The values of the same keys, if the terms have [sums](crate::Terms::sum) of this party's: a list
    /// for each of those sums, in the order of the terms, with a value for each hash of the shard.
    ///
    /// Values are in the smallest unit, so with two [decimals](crate::Terms::decimals) 1250 stands for
    /// 12.50. All are asked for once before the run, in shards of another count, to make sure that no
    /// sum can overflow. By default there are none, and a run that needs them fails at that point.
    fn load_values(&mut self, shard: Shard) -> Result<Vec<Vec<i64>>, SourceError> {
        let _ = shard;
        Err(
            "the terms ask this party for values, and it does not implement KeySource::load_values"
                .into(),
        )
    }

    /// Takes a bit for each hash that [`load`](KeySource::load) gave, which says whether that key
    /// matches. It is called for each shard in order once the run is complete, if this party learns the matches.
    fn take_matches(&mut self, shard: Shard, is_common: Vec<bool>) -> Result<(), SourceError>;

    /// Follows each call of [`take_matches`](KeySource::take_matches), if the terms ask for
    /// [holders](crate::Terms::holders). It takes, for each hash whose key matches, how many parties
    /// hold that key, this one included. By default they are dropped.
    fn take_holders(&mut self, shard: Shard, holders: Vec<Option<u16>>) -> Result<(), SourceError> {
        let _ = (shard, holders);
        Ok(())
    }

    /// A text that changes whenever the keys do. A run can [resume](crate::Party::resume) only if there is one.
    fn edition(&self) -> Option<String> {
        None
    }
}
