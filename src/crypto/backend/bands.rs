//! Sums of many bands over one block of a table, which is what decoding comes to.

use super::subsets::Subsets;
use super::{Backend, BandRows};
#[cfg(target_arch = "x86_64")]
use super::{Path, avx2, gfni};

/// Rows come fastest in ascending order of their start divided by this.
pub const START_GRAIN: usize = 32;

/// A block's cells, in the form that a back end sums fastest.
pub struct BandCells(Form);

enum Form {
    Subsets(Subsets),
    /// Made only on the paths with AVX2, once that has been detected.
    #[cfg(target_arch = "x86_64")]
    Avx2(Subsets),
    /// Made only on the AVX-512 path, whose features have been detected.
    #[cfg(target_arch = "x86_64")]
    Matrices(gfni::Matrices),
}

impl BandCells {
    /// Prepares `cells` for a given back end.
    pub fn on(backend: Backend, cells: &[u128]) -> Self {
        Self(match backend.0 {
            // SAFETY: this path is made only once the kernel's features have been detected.
            #[cfg(target_arch = "x86_64")]
            Path::Avx512 => Form::Matrices(unsafe { gfni::matrices(cells) }),
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes => Form::Avx2(Subsets::of(cells)),
            Path::Portable => Form::Subsets(Subsets::of(cells)),
        })
    }

    /// For each row, the XOR of the cells that it selects.
    pub fn sum(&self, rows: &BandRows, sums: &mut [u128]) {
        assert_eq!(rows.starts.len(), sums.len());
        match &self.0 {
            Form::Subsets(subsets) => subsets.sum(rows, sums),
            // SAFETY: this form exists only where the kernel's features do.
            #[cfg(target_arch = "x86_64")]
            Form::Avx2(subsets) => unsafe { avx2::sum_bands(subsets, rows, sums) },
            // SAFETY: this form exists only where the kernel's features do.
            #[cfg(target_arch = "x86_64")]
            Form::Matrices(matrices) => unsafe {
                gfni::sum(matrices, rows.starts, rows.halves, sums)
            },
        }
    }
}
