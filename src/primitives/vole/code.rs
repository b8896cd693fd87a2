//! The block-accumulate code, from N words to N/2: three rounds of a running XOR and a permutation,
//! and then the Reed-Muller code [32, 16, 8] on each 32 words. With two rounds its distance is too short.

use rayon::prelude::*;

use super::shape::VoleShape;
use crate::crypto::backend::{Backend, RunningSums, STRETCH};
use crate::crypto::hash::{Label, Scope};
use crate::crypto::prf::{TILE, public_cipher};
use crate::memory;

const ROUNDS: usize = 3;

/// The entries of a folded group whose index has at most two bits set.
const KEPT: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 16, 17, 18, 20, 24];

/// The code of one run, with room to apply it to one instance at a time.
pub struct Expander {
    shape: VoleShape,
    /// Empty in the direct mode, which has no code.
    pub(super) orders: Vec<Vec<u32>>,
    current: Vec<u128>,
    spare: Vec<u128>,
    carries: Vec<u128>,
}

impl Expander {
    pub fn new(scope: &Scope, shape: VoleShape) -> Self {
        let rounds = if shape.is_direct() { 0 } else { ROUNDS };
        Self {
            shape,
            orders: (0..rounds)
                .into_par_iter()
                .map(|round| permutation(scope, round, shape.leaves()))
                .collect(),
            current: memory::zeroed(shape.leaves()),
            spare: memory::zeroed(shape.leaves()),
            carries: Vec::new(),
        }
    }

    /// Takes in an instance, of which `leaves_of` fills one tree at a time. It does all but the last
    /// permutation and the fold, which [`Self::cells`] does while a block is in the cache.
    pub fn load(&mut self, instance: usize, leaves_of: impl Fn(usize, &mut [u128]) + Sync) {
        let VoleShape { trees, depth, .. } = self.shape;
        self.current
            .par_chunks_mut(STRETCH)
            .enumerate()
            .for_each(|(stretch, words)| {
                let (first_tree, mut running) =
                    (instance * trees + ((stretch * STRETCH) >> depth), 0);
                for (tree, leaves) in (first_tree..).zip(words.chunks_mut(1 << depth)) {
                    leaves_of(tree, leaves);
                    if depth > 0 {
                        for leaf in leaves {
                            running ^= *leaf;
                            *leaf = running;
                        }
                    }
                }
            });
        self.carries = carries(&self.current);
        for order in self.orders.iter().take(ROUNDS - 1) {
            let sums = RunningSums {
                within: &self.current,
                carries: &self.carries,
            };
            let stretches = self
                .spare
                .par_chunks_mut(STRETCH)
                .zip(order.par_chunks(STRETCH));
            stretches
                .for_each(|(words, order)| Backend::active().permute::<true>(sums, order, words));
            std::mem::swap(&mut self.current, &mut self.spare);
            self.carries = carries(&self.current);
        }
    }

    /// The output for one block of the table, which the loaded instance must serve.
    pub fn cells(&self, block: usize) -> Vec<u128> {
        let cells = self.shape.cells_of(block);
        let Some(order) = self.orders.last() else {
            return self.current[cells].to_vec();
        };
        let order = &order[cells.start / 16 * 32..cells.end.div_ceil(16) * 32];
        let (sums, mut words) = (
            RunningSums {
                within: &self.current,
                carries: &self.carries,
            },
            vec![0; order.len()],
        );
        Backend::active().permute::<false>(sums, order, &mut words);
        let folded: Vec<[u128; 16]> = words.as_chunks().0.iter().map(fold).collect();
        folded.as_flattened()[cells.start % 16..][..cells.len()].to_vec()
    }
}

fn carries(words: &[u128]) -> Vec<u128> {
    let totals = words.chunks(STRETCH).filter_map(|stretch| stretch.last());
    totals
        .scan(0, |carry, total| {
            Some(std::mem::replace(carry, *carry ^ total))
        })
        .collect()
}

#[inline]
pub(super) fn fold(group: &[u128; 32]) -> [u128; 16] {
    let mut group: [wide::u64x2; 32] = bytemuck::cast(*group);
    for bit in 0..5 {
        for pair in 0..16 {
            let lower = (pair >> bit << 1 << bit) | pair & ((1 << bit) - 1);
            group[lower] ^= group[lower | 1 << bit];
        }
    }
    bytemuck::cast(KEPT.map(|at| group[at]))
}

/// The shuffle of Fisher and Yates, on AES-CTR under a public key.
fn permutation(scope: &Scope, round: usize, length: usize) -> Vec<u32> {
    let cipher = public_cipher(scope, Label::CodeKey, round);
    let mut order = memory::zeroed(length);
    for first in (0..length).step_by(2 * TILE) {
        let mut tile: [_; TILE] =
            std::array::from_fn(|at| ((first / 2 + at) as u128).to_le_bytes());
        cipher.encrypt(&mut tile);
        for (at, bits) in (first..length).zip(tile.as_flattened().as_chunks().0) {
            let other = ((u128::from(u64::from_le_bytes(*bits)) * (at as u128 + 1)) >> 64) as usize;
            order[at] = order[other];
            order[other] = at as u32;
        }
    }
    order
}
