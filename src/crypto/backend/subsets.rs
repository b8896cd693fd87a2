//! Band sums by the method of the Four Russians: one look-up for each four cells.

use std::hint::black_box;
use std::ops::BitXor;

use bytemuck::{Pod, cast};
use wide::u64x2;

use super::{BAND_CELLS, Band, BandRows, Pivot};

/// The groups of four cells that a band spans if it starts with one.
const SPAN: usize = BAND_CELLS / 4;

/// Each four bits as masks. Masks that it can see through, the compiler turns into branches.
const MASKS: [[u64; 4]; 16] = {
    let (mut masks, mut at) = ([[0; 4]; 16], 0);
    while at < 64 {
        masks[at / 4][at % 4] = ((at / 4) as u64 >> (at % 4) & 1).wrapping_neg();
        at += 1;
    }
    masks
};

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
            let masks = MASKS[(pivot.first >> offset) as usize % 16];
            let own = |at: usize| cells[at] & masks[at];
            let triangle = own(0) ^ own(1) ^ own(2) ^ own(3);
            cells[row] ^= pivot.value[half] ^ sum(&solved[group + 1..], later) ^ triangle;
        }
        solved[group] = subsets(*cells);
    }
}

#[inline(always)]
fn subsets<T: Pod + BitXor<Output = T>>([a, b, c, d]: [T; 4]) -> [T; 16] {
    let [low, high] = [[T::zeroed(), a, b, a ^ b], [T::zeroed(), c, d, c ^ d]];
    let mut sums = [T::zeroed(); 16];
    for (subset, sum) in sums.iter_mut().enumerate() {
        *sum = low[subset % 4] ^ high[subset / 4];
    }
    sums
}

/// By 1 to 64 `bits`.
#[inline(always)]
fn shifted_down([a, b, c, d, e]: [u64; 5], bits: usize) -> Band {
    let join = |low: u64, high: u64| low >> 1 >> (bits - 1) | high << (64 - bits);
    [join(a, b), join(b, c), join(c, d), join(d, e)]
}

/// There must be one group more than the band spans.
#[inline(always)]
fn sum<T: Pod + BitXor<Output = T>>(groups: &[[T; 16]], band: Band) -> T {
    let (size, bytes): (_, &[u8]) = (size_of::<T>(), bytemuck::cast_slice(&groups[..=SPAN]));
    let mut offsets = [[[0; 8]; 2]; 4];
    for (offsets, bits) in offsets.iter_mut().zip(band) {
        let scaled = |bits: u64| ((bits & 0x0f0f_0f0f_0f0f_0f0f) * size as u64).to_le_bytes();
        *offsets = [scaled(bits), scaled(bits >> 4)];
    }
    // Each byte is an offset as it stands. Left to itself, the compiler would shift and mask each again.
    let pairs: &[[[u8; 2]; 4]; 8] = bytemuck::cast_ref(black_box(&offsets));
    let mut sums = [T::zeroed(); 2];
    for (half_word, pairs) in pairs.iter().enumerate() {
        for (pair, offsets) in pairs.iter().enumerate() {
            let offsets = u16::from_le_bytes(*offsets);
            for (byte, sum) in sums.iter_mut().enumerate() {
                let group = half_word / 2 * 16 + 4 * pair + 2 * byte + half_word % 2;
                let at = group * 16 * size + usize::from((offsets >> (8 * byte)) as u8);
                *sum = *sum ^ bytemuck::pod_read_unaligned(&bytes[at..][..size]);
            }
        }
    }
    sums[0] ^ sums[1]
}
