//! Gaussian elimination on a band matrix, a row at a time.

use crate::crypto::backend::{Backend, Band, PIVOT_CELLS, Pivot};
use crate::crypto::prg::{Prg, Stream};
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
pub struct Echelon(Vec<Pivot>);

impl Echelon {
    pub fn new(cells: usize) -> Self {
        Self(bytemuck::zeroed_vec(cells.next_multiple_of(8)))
    }

    /// Reduces a row by the earlier ones until it begins at a free cell.
    #[inline(always)]
    pub fn insert(&mut self, start: usize, band: Band, value: u128) -> Result<(), Unsolvable> {
        // In two steps, since a shift across two words is slow on some CPUs.
        let shifted = |low: u64, high: u64| high << (start % 64) | low >> 1 >> (63 - start % 64);
        let mut first = band[0] << (start % 64);
        let mut rest = [
            shifted(band[0], band[1]),
            shifted(band[1], band[2]),
            shifted(band[2], band[3]),
            shifted(band[3], 0),
        ];
        let (mut value, mut base) = ([value as u64, (value >> 64) as u64], start / 64 * 64);
        loop {
            while first != 0 {
                let earlier = &mut self.0[base + first.trailing_zeros() as usize];
                if earlier.first == 0 {
                    (earlier.first, earlier.rest, earlier.value) = (first, rest, value);
                    return Ok(());
                }
                first ^= earlier.first;
                rest = std::array::from_fn(|word| rest[word] ^ earlier.rest[word]);
                value = std::array::from_fn(|half| value[half] ^ earlier.value[half]);
            }
            if rest[0] | rest[1] | rest[2] | rest[3] == 0 {
                return Err(Unsolvable);
            }
            (first, rest, base) = (rest[0], [rest[1], rest[2], rest[3], 0], base + 64);
        }
    }

    /// One 64-bit half of every cell, and of some spare ones. The free ones come from `free_cells`.
    pub fn solve(&self, block: usize, half: usize, free_cells: &Prg) -> Vec<u64> {
        let mut cells = vec![0; self.0.len() + PIVOT_CELLS];
        free_cells.xor_into(
            Stream {
                block,
                column: half,
            },
            bytemuck::cast_slice_mut(&mut cells),
        );
        Backend::active().back_substitute(&self.0, half, &mut cells);
        cells
    }
}
