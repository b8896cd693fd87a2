//! Entry points for this repository's benchmarks and fuzz targets. None is part of the library's API.

pub use crate::crypto::backend::{Aes, BAND_CELLS, Backend};
