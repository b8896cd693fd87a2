//! Gaussian elimination on a band matrix, a row at a time.

use super::rows::Row;
use crate::crypto::backend::{Backend, Band};
use crate::error::Error;

/// The keys' rows were linearly dependent.
#[derive(Debug, PartialEq, Eq)]
pub struct Unsolvable;

impl From<Unsolvable> for Error {
    fn from(Unsolvable: Unsolvable) -> Self {
        Self::unlucky("a table could not be encoded")
    }
}

/// For each cell, the row that begins with a one there, or zeros if the cell is free.
pub struct Echelon {
    bands: Vec<Band>,
    values: Vec<u128>,
}

impl Echelon {
    pub fn new(cells: usize) -> Self {
        Self {
            bands: vec![Band::default(); cells],
            values: vec![0; cells],
        }
    }

    /// Reduces a row by the earlier ones until it begins at a free cell.
    #[inline]
    pub fn insert(
        &mut self,
        Row {
            mut start,
            mut band,
        }: Row,
        mut value: u128,
    ) -> Result<(), Unsolvable> {
        loop {
            while band[0] == 0 {
                if band == Band::default() {
                    return Err(Unsolvable);
                }
                band = [band[1], band[2], band[3], 0];
                start += 64;
            }
            let zeros = band[0].trailing_zeros() % 64;
            let shifted =
                |low: u64, high: u64| ((u128::from(high) << 64 | u128::from(low)) >> zeros) as u64;
            band = [
                shifted(band[0], band[1]),
                shifted(band[1], band[2]),
                shifted(band[2], band[3]),
                band[3] >> zeros,
            ];
            start += zeros as usize;

            let earlier = &mut self.bands[start];
            if earlier[0] == 0 {
                (*earlier, self.values[start]) = (band, value);
                return Ok(());
            }
            band = std::array::from_fn(|word| band[word] ^ earlier[word]);
            value ^= self.values[start];
        }
    }

    /// Corrects `cells` so that each row sums to `word_of` its value. Free cells stay as they are.
    pub fn back_substitute(&self, cells: &mut [u64], word_of: impl Fn(u128) -> u64) {
        let backend = Backend::active();
        for (at, (band, &value)) in self.bands.iter().zip(&self.values).enumerate().rev() {
            let window = cells[at..]
                .first_chunk()
                .expect("spare cells follow the block");
            cells[at] ^= backend.band_sum(band, window) ^ word_of(value);
        }
    }
}
