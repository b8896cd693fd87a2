//! An oblivious key-value store of blocked random band matrices, after Bienstock, Patel, Seo and
//! Yeo, "Near-Optimal Oblivious Key-Value Stores for Efficient PSI, PSU and Volume-Hiding
//! Multi-Maps" (USENIX Security 2023).
//!
//! A key's row is a block, a start and a band of random bits. Its value is the XOR of the cells that
//! the band selects, so decoding is linear in the table. Blocks are independent of each other, and
//! callers work on many at once.

mod shape;
mod solve;
#[cfg(test)]
mod tests;

pub use shape::TableShape;

use crate::crypto::backend::{Aes, BAND_CELLS, Backend, Band};
use crate::crypto::hash::{Label, Scope};
use crate::crypto::prf::{BlockPicker, Digest, TILE, encrypt_tile, pick_below, public_cipher};
use crate::crypto::prg::{Prg, Stream};
use solve::Echelon;

/// The keys' rows were linearly dependent.
#[derive(Debug, PartialEq, Eq)]
pub struct Unsolvable;

struct Row {
    start: usize,
    band: Band,
}

pub struct Okvs {
    shape: TableShape,
    /// Values and cells are the low bytes of a `u128`.
    value_bytes: usize,
    picker: BlockPicker,
    starts: Aes,
    band_halves: [Aes; 2],
}

impl Okvs {
    pub fn new(scope: &Scope, shape: TableShape, value_bytes: usize) -> Self {
        assert!((1..=16).contains(&value_bytes) && shape.band <= shape.cells.min(BAND_CELLS));
        let cipher = |index| public_cipher(scope, Label::TableRowKey, index);
        let picker = BlockPicker::new(cipher(0), shape.blocks);
        Self {
            shape,
            value_bytes,
            picker,
            starts: cipher(1),
            band_halves: [cipher(2), cipher(3)],
        }
    }

    pub fn blocks(&self) -> usize {
        self.shape.blocks
    }

    pub fn block_bytes(&self) -> usize {
        self.shape.cells * self.value_bytes
    }

    pub fn blocks_of(&self, keys: &[Digest]) -> Vec<u32> {
        self.picker.pick_all(keys)
    }

    /// Encodes the keys of one block. Every cell that they leave free comes from `filler`.
    pub fn encode(
        &self,
        block: usize,
        keys: &[Digest],
        values: &[u128],
        filler: &Prg,
    ) -> Result<Vec<u8>, Unsolvable> {
        let mut echelon = Echelon::new(self.shape.cells);
        for (keys, values) in keys.chunks(TILE).zip(values.chunks(TILE)) {
            for (row, &value) in self.rows(keys).zip(values) {
                echelon.insert(row, value)?;
            }
        }
        let mut table = vec![0; self.block_bytes()];
        for (word, bytes) in self.words() {
            let mut cells = self.blank_cells();
            filler.xor_into(
                Stream {
                    block,
                    column: word,
                },
                bytemuck::cast_slice_mut(&mut cells),
            );
            echelon.back_substitute(&mut cells, |value| (value >> (64 * word)) as u64);
            for (cell, solved) in table.chunks_exact_mut(self.value_bytes).zip(cells) {
                copy_word(
                    &mut cell[8 * word..][..bytes],
                    &solved.to_le_bytes()[..bytes],
                );
            }
        }
        Ok(table)
    }

    /// Decodes keys from the `table` of their block.
    pub fn decode(&self, table: &[u8], keys: &[Digest]) -> Vec<u128> {
        let backend = Backend::active();
        let mut values = vec![0; keys.len()];
        for (word, bytes) in self.words() {
            let mut cells = self.blank_cells();
            for (cell, stored) in cells.iter_mut().zip(table.chunks_exact(self.value_bytes)) {
                let mut padded = [0; 8];
                copy_word(&mut padded[..bytes], &stored[8 * word..][..bytes]);
                *cell = u64::from_le_bytes(padded);
            }
            for (keys, values) in keys.chunks(TILE).zip(values.chunks_mut(TILE)) {
                for (row, value) in self.rows(keys).zip(values) {
                    *value |= u128::from(backend.band_sum(&row.band, window(&cells, row.start)))
                        << (64 * word);
                }
            }
        }
        values
    }

    /// The kernels work on 64-bit cells, so longer values take two passes. Yields each one's bytes.
    fn words(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.value_bytes.div_ceil(8)).map(|word| (word, (self.value_bytes - 8 * word).min(8)))
    }

    /// A block's cells, and spare ones that no band selects but that the kernel may load.
    fn blank_cells(&self) -> Vec<u64> {
        vec![0; self.shape.cells + BAND_CELLS]
    }

    /// The rows of up to a [`TILE`] of keys.
    fn rows(&self, keys: &[Digest]) -> impl Iterator<Item = Row> {
        let TableShape {
            cells, band: width, ..
        } = self.shape;
        let starts = encrypt_tile(&self.starts, keys);
        let halves = self
            .band_halves
            .each_ref()
            .map(|cipher| encrypt_tile(cipher, keys));
        let masks: Band = std::array::from_fn(|word| {
            ((1_u128 << width.saturating_sub(64 * word).min(64)) - 1) as u64
        });
        (0..keys.len()).map(move |at| {
            let bits: Band = bytemuck::cast([halves[0][at], halves[1][at]]);
            let band = std::array::from_fn(|word| u64::from_le(bits[word]) & masks[word]);
            Row {
                start: pick_below(cells - width + 1, &starts[at]),
                band,
            }
        })
    }
}

#[inline]
fn window(cells: &[u64], start: usize) -> &[u64; BAND_CELLS] {
    cells[start..]
        .first_chunk()
        .expect("spare cells follow the block")
}

/// `copy_from_slice`, without a call to `memcpy` for a whole word.
#[inline]
fn copy_word(target: &mut [u8], source: &[u8]) {
    match (target.first_chunk_mut::<8>(), source.first_chunk()) {
        (Some(target), Some(source)) => *target = *source,
        _ => target.copy_from_slice(source),
    }
}
