//! The public hash from a key to its row within a block.

use super::shape::TableShape;
use crate::crypto::backend::{Aes, Band};
use crate::crypto::prf::{Digest, encrypt_tile, pick_below};

pub struct Row {
    pub start: usize,
    pub band: Band,
}

pub struct Rows {
    pub shape: TableShape,
    pub starts: Aes,
    pub band_halves: [Aes; 2],
}

impl Rows {
    /// The starts of up to a tile of keys.
    pub fn starts_of(&self, keys: &[Digest]) -> impl Iterator<Item = usize> {
        let (bits, starts) = (
            encrypt_tile(&self.starts, keys),
            self.shape.cells - self.shape.band + 1,
        );
        (0..keys.len()).map(move |at| pick_below(starts, &bits[at]))
    }

    /// The rows of up to a tile of keys.
    pub fn of(&self, keys: &[Digest]) -> impl Iterator<Item = Row> {
        let halves = self
            .band_halves
            .each_ref()
            .map(|cipher| encrypt_tile(cipher, keys));
        let masks: Band = std::array::from_fn(|word| {
            ((1_u128 << self.shape.band.saturating_sub(64 * word).min(64)) - 1) as u64
        });
        self.starts_of(keys).enumerate().map(move |(at, start)| {
            let bits: Band = bytemuck::cast([halves[0][at], halves[1][at]]);
            let band = std::array::from_fn(|word| u64::from_le(bits[word]) & masks[word]);
            Row { start, band }
        })
    }
}
