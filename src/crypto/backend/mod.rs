//! The kernels, behind safe functions that pick a CPU code path at run time.
//!
//! A **group** is eight matrix columns of r bits each, and has two layouts of r bytes. *By column*
//! is the wire's: the columns follow each other, and row v is bit v / (r/8) of byte v % (r/8).
//! *By row* is the one that items probe: column c of row v is bit c of byte v. With this numbering
//! of rows, a transposition moves bits only between bytes that lie r/8 apart, and needs no shuffles.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod cipher;
#[cfg(target_arch = "x86_64")]
mod clmul;
mod portable;
#[cfg(target_arch = "x86_64")]
mod sha_ni;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod vaes;

use std::sync::LazyLock;

pub use cipher::Aes;

/// Columns in a group: one AES block holds their eight 16-bit row indices.
pub const GROUP_COLUMNS: usize = 8;

/// The widest band of an OKVS row, in cells.
pub const BAND_CELLS: usize = 256;

/// An OKVS row's coefficients, lowest bit first.
pub type Band = [u64; BAND_CELLS / 64];

/// The words in each stretch of [`RunningSums`].
pub const STRETCH: usize = 1 << 14;

/// The running XOR of an array, which threads have made a [`STRETCH`] each.
#[derive(Clone, Copy)]
pub struct RunningSums<'a> {
    /// Each from the start of its stretch.
    pub within: &'a [u128],
    /// For each stretch, the XOR of all before it.
    pub carries: &'a [u128],
}

/// The environment variable that names the code path to use.
pub const BACKEND_VARIABLE: &str = "RINGPSI_BACKEND";

/// A code path that this CPU can run. The kernels' safety rests on no other being made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backend(Path);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Path {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Vaes,
}

impl Backend {
    /// The path that every CPU can run.
    pub const PORTABLE: Self = Self(Path::Portable);

    /// The paths that this CPU can run, slowest first.
    pub fn available() -> Vec<Self> {
        let paths = [
            (Path::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (Path::Avx2, avx2::is_supported()),
            #[cfg(target_arch = "x86_64")]
            (Path::Vaes, avx2::is_supported() && vaes::is_supported()),
        ];
        paths
            .into_iter()
            .filter_map(|(path, supported)| supported.then_some(Self(path)))
            .collect()
    }

    /// The fastest path, unless [`BACKEND_VARIABLE`] names another available one.
    pub fn active() -> Self {
        static ACTIVE: LazyLock<Backend> = LazyLock::new(|| {
            let wanted = std::env::var(BACKEND_VARIABLE).unwrap_or_default();
            let mut available = Backend::available();
            let named = available
                .iter()
                .copied()
                .find(|backend| backend.name() == wanted);
            named.or(available.pop()).unwrap_or(Backend::PORTABLE)
        });
        *ACTIVE
    }

    /// As in reports and in [`BACKEND_VARIABLE`].
    pub fn name(self) -> &'static str {
        match self.0 {
            Path::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Path::Vaes => "avx2-vaes",
        }
    }

    /// Turns a group by column into the same group by row, or back.
    pub fn transpose_group(self, group: &mut [u8]) {
        assert!(group.len().is_power_of_two() && group.len() >= 128);
        match self.0 {
            Path::Portable => portable::transpose_group(group),
            // SAFETY: both paths are made only once AVX2 has been detected.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes => unsafe { avx2::transpose_group(group) },
        }
    }

    /// The XOR of the cells that `band` selects.
    pub fn band_sum(self, band: &Band, cells: &[u64; BAND_CELLS]) -> u64 {
        match self.0 {
            Path::Portable => portable::band_sum(band, cells),
            // SAFETY: both paths are made only once AVX2 has been detected.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes => unsafe { avx2::band_sum(band, cells) },
        }
    }

    /// Runs SHA-256's compression function on each state with its own block.
    pub fn sha256_compress_each(self, states: &mut [[u32; 8]], blocks: &[[u8; 64]]) {
        assert_eq!(states.len(), blocks.len());
        match self.0 {
            // SAFETY: the guard has detected the features that the kernel enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes if sha_ni::is_supported() => unsafe {
                sha_ni::compress_each(states, blocks)
            },
            _ => portable::sha256_compress_each(states, blocks),
        }
    }

    /// Σ ones\[j\]·others\[j\] in GF(2^128).
    pub fn dot(self, ones: &[u128], others: &[u128]) -> u128 {
        assert_eq!(ones.len(), others.len());
        match self.0 {
            // SAFETY: the path and the guard have detected the features that the kernel enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes if clmul::is_supported() => unsafe { clmul::dot(ones, others) },
            _ => portable::dot(ones, others),
        }
    }

    /// Adds terms\[j\]·`factor` to each sums\[j\] in GF(2^128).
    pub fn add_products(self, sums: &mut [u128], terms: &[u128], factor: u128) {
        assert_eq!(sums.len(), terms.len());
        match self.0 {
            // SAFETY: the path and the guard have detected the features that the kernel enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes if clmul::is_supported() => unsafe {
                clmul::add_products(sums, terms, factor)
            },
            _ => portable::add_products(sums, terms, factor),
        }
    }

    /// Sets each target\[j\] to the running sum at order\[j\] or, with `ACCUMULATE`, to the XOR of
    /// those so far.
    pub fn permute<const ACCUMULATE: bool>(
        self,
        sums: RunningSums,
        order: &[u32],
        target: &mut [u128],
    ) {
        assert_eq!(order.len(), target.len());
        match self.0 {
            Path::Portable => portable::permute::<ACCUMULATE>(sums, order, target),
            // SAFETY: both paths are made only once AVX2 has been detected.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Vaes => unsafe { avx2::permute::<ACCUMULATE>(sums, order, target) },
        }
    }
}

/// Transposes an 8 × 8 matrix of bytes, held as eight little-endian words.
#[inline]
pub fn transpose_bytes(words: &mut [u64; 8]) {
    portable::transpose_words(words, 8);
}
