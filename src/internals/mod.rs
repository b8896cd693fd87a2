//! Entry points for this repository's benchmarks and fuzz targets. None is part of the library's API.

mod joining;
mod nested;
mod reading;
mod wire;

pub use joining::fuzz_joining;
pub use reading::{fuzz_table, read_keys};
pub use wire::{fuzz_frames, fuzz_hello};

pub use crate::crypto::backend::{Aes, Backend, BandCells, BandRows, PIVOT_CELLS, Pivot};
