//! One block's equations, and the cells that solve them.

use crate::crypto::backend::{Backend, BandRows, PIVOT_CELLS, Pivot, eliminate};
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

    pub fn insert(&mut self, rows: &BandRows, values: &[u128]) -> Result<(), Unsolvable> {
        eliminate(&mut self.0, rows, values)
            .then_some(())
            .ok_or(Unsolvable)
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
