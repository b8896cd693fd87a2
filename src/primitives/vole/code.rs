//! The block-accumulate code, from N words to N/2: three rounds of a running XOR and a permutation,
//! and then the Reed-Muller code [32, 16, 8] on each 32 words. With two rounds its distance is too short.

use super::shape::VoleShape;
use crate::crypto::backend::{Aes, Backend, SHUFFLE_STEP};
use crate::crypto::hash::{Label, Scope};
use crate::crypto::prf::public_cipher;
use crate::memory;

const ROUNDS: usize = 3;

/// The entries of a folded group whose index has at most two bits set.
pub(super) const KEPT: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 16, 17, 18, 20, 24];

/// The code of one run, with room to apply it to one instance at a time.
///
/// Each permutation is a shuffle on AES-CTR under a public key. Its swaps are made on the words
/// themselves, which takes no longer than reading them through a stored permutation, and a third of the
/// memory.
pub struct Expander {
    shape: VoleShape,
    /// For each round. The direct mode has no code.
    pub(super) shuffles: Vec<Aes>,
    words: Vec<u128>,
}

impl Expander {
    pub fn new(scope: &Scope, shape: VoleShape) -> Self {
        let rounds = if shape.is_direct() { 0 } else { ROUNDS };
        Self {
            shape,
            shuffles: (0..rounds)
                .map(|round| public_cipher(scope, Label::CodeKey, round))
                .collect(),
            words: memory::zeroed(shape.leaves()),
        }
    }

    /// Takes in an instance, of which `leaves_of` fills one tree at a time. It does all but the fold,
    /// which [`Self::cells`] does while a block is in the cache.
    pub fn load(&mut self, instance: usize, leaves_of: impl Fn(usize, &mut [u128])) {
        let (VoleShape { trees, depth, .. }, length) = (self.shape, self.words.len());
        assert!(SHUFFLE_STEP.is_multiple_of(1 << depth));
        for round in 0..self.shuffles.len().max(1) {
            let mut running = 0;
            for stretch in (0..length)
                .step_by(SHUFFLE_STEP)
                .map(|start| start..length.min(start + SHUFFLE_STEP))
            {
                if round == 0 {
                    let first_tree = instance * trees + (stretch.start >> depth);
                    for (tree, leaves) in
                        (first_tree..).zip(self.words[stretch.clone()].chunks_mut(1 << depth))
                    {
                        leaves_of(tree, leaves);
                    }
                }
                if let Some(shuffle) = self.shuffles.get(round) {
                    let random = &mut [[0; 8]; SHUFFLE_STEP][..stretch.len()];
                    shuffle.xor_keystream((stretch.start / 2) as u128, random.as_flattened_mut());
                    Backend::active().accumulate_and_shuffle(
                        &mut self.words[..stretch.end],
                        random,
                        &mut running,
                    );
                }
            }
        }
    }

    /// The output for one block of the table, which the loaded instance must serve.
    pub fn cells(&self, block: usize) -> Vec<u128> {
        let cells = self.shape.cells_of(block);
        if self.shape.is_direct() {
            return self.words[cells].to_vec();
        }
        let groups = &self.words.as_chunks().0[cells.start / 16..cells.end.div_ceil(16)];
        let mut folded = Vec::with_capacity(16 * groups.len());
        for (index, group) in groups.iter().enumerate() {
            let (group, before) = (fold(group), if index == 0 { cells.start % 16 } else { 0 });
            folded.extend(KEPT[before..].iter().map(|&at| group[at]));
        }
        folded.truncate(cells.len());
        folded
    }
}

#[inline]
pub(super) fn fold(group: &[u128; 32]) -> [u128; 32] {
    let mut group: [wide::u64x2; 32] = bytemuck::cast(*group);
    for bit in 0..5 {
        for pair in 0..16 {
            let lower = (pair >> bit << 1 << bit) | pair & ((1 << bit) - 1);
            group[lower] ^= group[lower | 1 << bit];
        }
    }
    bytemuck::cast(group)
}
