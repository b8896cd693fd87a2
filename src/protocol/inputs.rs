//! A party's hashed keys, filled up to the size that it announces.

use std::sync::Arc;

use crate::crypto::hash::Hash;
use crate::crypto::prf::Digest;
use crate::crypto::prg::{Prg, Stream};
use crate::crypto::random;
use crate::error::Result;
use crate::{memory, os};

/// What a party needs for each key or filler at its peak.
const BYTES_PER_INPUT: usize = 64;

/// A party's items, in the order of its keys.
pub type Items = Arc<Vec<Digest>>;

pub struct Inputs {
    /// The keys' hashes, then the fillers.
    pub(super) hashes: Vec<Hash>,
    pub(super) keys: usize,
}

impl Inputs {
    /// Adds random fillers up to `pad_to`. They go through the whole run like keys that nobody else
    /// holds, so that a party's pace shows its real size no more than its messages do.
    pub fn new(mut hashes: Vec<Hash>, pad_to: Option<usize>) -> Self {
        let keys = hashes.len();
        if let Some(bound) = pad_to.filter(|bound| *bound > keys) {
            hashes.reserve_exact(bound - keys);
            hashes.resize(bound, [0; 32]);
            Prg::new(&random::secret())
                .xor_into(Stream::default(), hashes[keys..].as_flattened_mut());
        }
        Self { hashes, keys }
    }

    /// Refuses a `pad_to` whose fillers this machine cannot hold.
    pub fn check_room(pad_to: Option<usize>) -> Result<()> {
        memory::require(
            pad_to.unwrap_or(0) * BYTES_PER_INPUT,
            os::memory_limit(),
            "pad_to",
        )
    }
}
