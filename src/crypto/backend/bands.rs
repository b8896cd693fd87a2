//! Sums of many bands over one block of a table, which is what decoding comes to.

use bytemuck::cast;
use wide::u64x2;

use super::{BAND_CELLS, Backend, Band};
#[cfg(target_arch = "x86_64")]
use super::{Path, gfni};

/// Rows come fastest in ascending order of their start divided by this.
pub const START_GRAIN: usize = 32;

/// Some rows of a band matrix.
pub struct BandRows<'a> {
    /// Each row's first cell.
    pub starts: &'a [u32],
    /// The low and the high 128 bits of each band.
    pub halves: [&'a [u128]; 2],
}

impl BandRows<'_> {
    /// One row's band.
    #[inline]
    pub fn band(&self, row: usize) -> Band {
        let (low, high) = (self.halves[0][row], self.halves[1][row]);
        [
            low as u64,
            (low >> 64) as u64,
            high as u64,
            (high >> 64) as u64,
        ]
    }
}

/// A block's cells, in the form that a back end sums fastest.
pub struct BandCells(Form);

enum Form {
    /// For each four cells, the sums of their 16 subsets: the method of the Four Russians.
    Subsets(Vec<[u64x2; 16]>),
    /// Made only on the AVX-512 path, whose features have been detected.
    #[cfg(target_arch = "x86_64")]
    Matrices(gfni::Matrices),
}

/// The groups of four cells that a band can touch.
const SPAN: usize = BAND_CELLS / 4 + 1;

impl BandCells {
    /// Prepares `cells` for a given back end.
    pub fn on(backend: Backend, cells: &[u128]) -> Self {
        Self(match backend.0 {
            // SAFETY: this path is made only once the kernel's features have been detected.
            #[cfg(target_arch = "x86_64")]
            Path::Avx512 => Form::Matrices(unsafe { gfni::matrices(cells) }),
            _ => Form::Subsets(
                (0..cells.len() / 4 + SPAN)
                    .map(|group| subsets(cells, group))
                    .collect(),
            ),
        })
    }

    /// For each row, the XOR of the cells that it selects.
    pub fn sum(&self, rows: &BandRows, sums: &mut [u128]) {
        assert_eq!(rows.starts.len(), sums.len());
        match &self.0 {
            Form::Subsets(groups) => {
                for (row, (sum, &start)) in sums.iter_mut().zip(rows.starts).enumerate() {
                    *sum = sum_subsets(groups, start as usize, rows.band(row));
                }
            }
            // SAFETY: this form exists only where the kernel's features do.
            #[cfg(target_arch = "x86_64")]
            Form::Matrices(matrices) => unsafe {
                gfni::sum(matrices, rows.starts, rows.halves, sums)
            },
        }
    }
}

#[inline]
fn subsets(cells: &[u128], group: usize) -> [u64x2; 16] {
    let [a, b, c, d]: [u64x2; 4] =
        std::array::from_fn(|at| cast(cells.get(4 * group + at).copied().unwrap_or(0)));
    let [low, high] = [(a, b), (c, d)].map(|(one, other)| [u64x2::ZERO, one, other, one ^ other]);
    std::array::from_fn(|subset| low[subset % 4] ^ high[subset / 4])
}

#[inline]
fn sum_subsets(groups: &[[u64x2; 16]], start: usize, band: Band) -> u128 {
    let groups: &[_; SPAN] = groups[start / 4..]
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
