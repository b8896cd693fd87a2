//! Band sums by the method of the Four Russians: one look-up for each four cells.

use std::hint::black_box;
use std::ops::BitXor;

use bytemuck::{Pod, cast};
use wide::u64x2;

use super::{BAND_CELLS, Band, BandRows, Pivot};

/// The groups of four cells that a band spans if it starts with one.
const SPAN: usize = BAND_CELLS / 4;

/// For each four cells, the sums of their 16 subsets.
pub struct Subsets(Vec<[u64x2; 16]>);

impl Subsets {
    pub fn of(cells: &[u128]) -> Self {
        let cell = |at: usize| cast(cells.get(at).copied().unwrap_or(0));
        let group = |group: usize| subsets(std::array::from_fn(|at| cell(4 * group + at)));
        Self((0..cells.len() / 4 + SPAN + 2).map(group).collect())
    }

    /// For each row, the XOR of the cells that it selects.
    #[inline(always)]
    pub fn sum(&self, rows: &BandRows, sums: &mut [u128]) {
        for (row, (total, &start)) in sums.iter_mut().zip(rows.starts).enumerate() {
            let (group, skipped) = (start as usize / 4, start as usize % 4);
            let [a, b, c, d] = rows.band(row);
            let later = sum(
                &self.0[group + 1..],
                shifted_down([a, b, c, d, 0], 4 - skipped),
            );
            *total = cast(self.0[group][(a << skipped) as usize % 16] ^ later);
        }
    }
}

/// Solves for four cells at a time: the later cells are looked up, which leaves a small triangle.
#[inline(always)]
pub fn back_substitute(pivots: &[Pivot], half: usize, cells: &mut [u64]) {
    let mut solved = vec![[0; 16]; pivots.len() / 4 + SPAN + 1];
    let groups = (pivots.as_chunks::<4>().0.iter()).zip(cells.as_chunks_mut::<4>().0);
    for (group, (pivots, cells)) in groups.enumerate().rev() {
        let offset = 4 * group % 64;
        for (row, pivot) in pivots.iter().enumerate().rev() {
            let [a, b, c, d] = pivot.rest;
            let later = shifted_down([pivot.first, a, b, c, d], offset + 4);
            let own = |at: usize| cells[at] & (pivot.first >> (offset + at) & 1).wrapping_neg();
            cells[row] ^= pivot.value[half]
                ^ sum(&solved[group + 1..], later)
                ^ own(0)
                ^ own(1)
                ^ own(2)
                ^ own(3);
        }
        solved[group] = subsets(*cells);
    }
}

#[inline(always)]
fn subsets<T: Pod + BitXor<Output = T>>([a, b, c, d]: [T; 4]) -> [T; 16] {
    let [low, high] = [[T::zeroed(), a, b, a ^ b], [T::zeroed(), c, d, c ^ d]];
    std::array::from_fn(|subset| low[subset % 4] ^ high[subset / 4])
}

/// By 1 to 64 `bits`.
#[inline(always)]
fn shifted_down(words: [u64; 5], bits: usize) -> Band {
    std::array::from_fn(|at| words[at] >> 1 >> (bits - 1) | words[at + 1] << (64 - bits))
}

/// There must be one group more than the band spans.
#[inline(always)]
fn sum<T: Pod + BitXor<Output = T>>(groups: &[[T; 16]], band: Band) -> T {
    let (size, bytes): (_, &[u8]) = (size_of::<T>(), bytemuck::cast_slice(&groups[..=SPAN]));
    let nibbles =
        |odd: usize| band.map(|bits| (bits >> (4 * odd) & 0x0f0f_0f0f_0f0f_0f0f) * size as u64);
    // Each byte is an offset as it stands. Left to itself, the compiler would shift and mask each again.
    let offsets: [[[u8; 2]; 16]; 2] = cast([0, 1].map(|odd| nibbles(odd).map(u64::to_le_bytes)));
    let mut sums = [T::zeroed(); 2];
    for (odd, offsets) in black_box(&offsets).iter().enumerate() {
        for (pair, offsets) in offsets.iter().enumerate() {
            let offsets = u16::from_le_bytes(*offsets);
            for (byte, sum) in sums.iter_mut().enumerate() {
                let at = (4 * pair + 2 * byte + odd) * 16 * size
                    + usize::from((offsets >> (8 * byte)) as u8);
                *sum = *sum ^ bytemuck::pod_read_unaligned(&bytes[at..][..size]);
            }
        }
    }
    sums[0] ^ sums[1]
}
