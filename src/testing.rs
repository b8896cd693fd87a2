//! Helpers for unit tests.

use crate::crypto::prg::{Prg, Stream};

/// Bytes that look random, and are the same for the same seed.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Prg::new(&u128::from(seed).to_le_bytes()).xor_into(Stream::default(), &mut bytes);
    bytes
}
