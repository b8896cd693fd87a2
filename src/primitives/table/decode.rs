//! Decoding by the method of the Four Russians: one look-up sums any subset of four cells.

use bytemuck::cast;
use wide::u64x2;

use super::rows::Row;
use crate::crypto::backend::BAND_CELLS;

/// The groups of four cells that a band can touch.
const SPAN: usize = BAND_CELLS / 4 + 1;

/// For each four cells of a block, the sums of their 16 subsets.
pub struct Subsets(Vec<[u64x2; 16]>);

impl Subsets {
    pub fn of(cells: &[u128]) -> Self {
        let of_group = |group: usize| {
            let mut sums = [u64x2::ZERO; 16];
            for bit in 0..4 {
                let cell: u64x2 = cast(cells.get(4 * group + bit).copied().unwrap_or(0));
                for lower in 0..1 << bit {
                    sums[1 << bit | lower] = sums[lower] ^ cell;
                }
            }
            sums
        };
        Self((0..cells.len() / 4 + SPAN).map(of_group).collect())
    }

    /// The XOR of the cells that a row selects.
    #[inline]
    pub fn sum(&self, Row { start, band }: Row) -> u128 {
        let groups: &[_; SPAN] = self.0[start / 4..]
            .first_chunk()
            .expect("spare groups follow the block");
        let (mut sums, mut carry) = ([u64x2::ZERO; 2], 0);
        for (word, groups) in band.into_iter().zip(groups.as_chunks::<16>().0) {
            let aligned = u128::from(word) << (start % 4);
            let bits = aligned as u64 | carry;
            carry = (aligned >> 64) as u64;
            for (at, group) in groups.iter().enumerate() {
                sums[at % 2] ^= group[(bits >> (4 * at)) as usize % 16];
            }
        }
        cast(sums[0] ^ sums[1] ^ groups[SPAN - 1][carry as usize % 16])
    }
}
