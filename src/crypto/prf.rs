//! The public PRF F_k: from a key's hash to its digest, its block and its cells.

use rayon::prelude::*;

use super::Block;
use super::backend::Aes;
use super::hash::{Hash, Label, Scope, number};
use crate::memory;

/// Stands for an item for the length of one run.
pub type Digest = Block;

/// Items handed to AES in one call: enough to fill its pipelines, few enough for the L1 cache.
pub const TILE: usize = 256;

/// The cipher under the `index`th public key that `scope` derives for `label`.
pub fn public_cipher(scope: &Scope, label: Label, index: usize) -> Aes {
    Aes::new(&scope.seed(label, &[&number(index)]))
}

/// Compresses a hash h0 ‖ h1 to the digest AES(AES(h0) ^ h1).
pub struct Compressor(Aes);

impl Compressor {
    pub fn new(scope: &Scope) -> Self {
        Self(public_cipher(scope, Label::DigestKey, 0))
    }

    pub fn compress(&self, hashes: &[Hash], digests: &mut [Digest]) {
        let halves: &[[Block; 2]] = bytemuck::cast_slice(hashes);
        for (digest, [first, _]) in digests.iter_mut().zip(halves) {
            *digest = *first;
        }
        self.0.encrypt(digests);
        for (digest, [_, second]) in digests.iter_mut().zip(halves) {
            *digest = (u128::from_ne_bytes(*digest) ^ u128::from_ne_bytes(*second)).to_ne_bytes();
        }
        self.0.encrypt(digests);
    }

    /// Compresses in place. The hashes from n to 2n become the digests from n to 2n, which lie where
    /// the hashes from n/2 to n did, so each doubling can run in parallel.
    pub fn compress_all(&self, hashes: Vec<Hash>) -> Vec<Digest> {
        let count = hashes.len();
        let first: Vec<Hash> = hashes.iter().take(16 * TILE).copied().collect();
        let mut blocks: Vec<Block> = bytemuck::cast_vec(hashes);
        self.compress(&first, &mut blocks[..first.len()]);
        let mut done = first.len();
        while done < count {
            let next = count.min(2 * done);
            let (digests, hashes) = blocks[done..2 * next].split_at_mut(done);
            let tiles = digests[..next - done]
                .par_chunks_mut(TILE)
                .zip(bytemuck::cast_slice(hashes).par_chunks(TILE));
            tiles.for_each(|(digests, hashes)| self.compress(hashes, digests));
            done = next;
        }
        blocks.truncate(count);
        blocks.shrink_to_fit();
        blocks
    }
}

/// Assigns each item to one of a number of blocks.
pub struct BlockPicker {
    cipher: Aes,
    blocks: usize,
}

impl BlockPicker {
    pub fn new(cipher: Aes, blocks: usize) -> Self {
        Self { cipher, blocks }
    }

    pub fn pick_all(&self, digests: &[Digest]) -> Vec<u32> {
        let mut picks = memory::zeroed(digests.len());
        let tiles = picks.par_chunks_mut(TILE).zip(digests.par_chunks(TILE));
        tiles.for_each(|(picks, digests)| {
            for (pick, bits) in picks.iter_mut().zip(&encrypt_tile(&self.cipher, digests)) {
                *pick = pick_below(self.blocks, bits) as u32;
            }
        });
        picks
    }
}

/// Encrypts up to a [`TILE`] of digests; the rest of the result is zero.
pub fn encrypt_tile(cipher: &Aes, digests: &[Digest]) -> [Block; TILE] {
    let mut tile = [[0; 16]; TILE];
    tile[..digests.len()].copy_from_slice(digests);
    cipher.encrypt(&mut tile[..digests.len()]);
    tile
}

/// XORs into each item's value its encryption under every one of the `keys`.
pub fn add_encryptions(keys: &[Aes], items: &[Digest], values: &mut [u128]) {
    assert_eq!(items.len(), values.len());
    let mut tile = [[0; 16]; TILE];
    for (values, items) in values.chunks_mut(TILE).zip(items.chunks(TILE)) {
        let tile = &mut tile[..items.len()];
        for key in keys {
            tile.copy_from_slice(items);
            key.encrypt(tile);
            for (value, share) in values.iter_mut().zip(&*tile) {
                *value ^= u128::from_le_bytes(*share);
            }
        }
    }
}

/// Scales 64 of the random `bits` to a number under `bound`.
pub fn pick_below(bound: usize, bits: &Block) -> usize {
    let fraction = u128::from_le_bytes(*bits) as u64;
    ((u128::from(fraction) * bound as u128) >> 64) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compressing_in_place_keeps_every_digest_and_their_order() {
        let compressor = Compressor::new(&Scope::of_run(b"run"));
        for count in [0, 1, 4096, 4097, 8192, 50_001] {
            let hashes: Vec<Hash> = crate::testing::noise(1, 32 * count).as_chunks().0.to_vec();
            let mut expected = vec![[0; 16]; count];
            compressor.compress(&hashes, &mut expected);
            assert!(compressor.compress_all(hashes) == expected);
        }
    }
}
