//! The last opens C, and hashes its items' cells of it.

use std::sync::{Arc, LazyLock};

use super::matrix::cut;
use super::transfer::Piece;
use super::values::Cells;
use super::{Matrix, ReceiverSeeds, Values};
use crate::crypto::Block;
use crate::crypto::backend::Backend;
use crate::error::Result;
use crate::net::Link;
use crate::progress::Phase;
use crate::protocol::buckets::Buckets;

/// The matrix is not sized for the last's set, so one block can hold work for many threads.
const SLOTS_PER_JOB: usize = 8192;

pub struct Last {
    pub matrix: Matrix,
    pub seeds: ReceiverSeeds,
    pub items: Buckets,
}

impl Last {
    pub async fn run(self: Arc<Self>, link: &mut Link) -> Result<Values> {
        let (matrix, items) = (&self.matrix, &self.items);
        matrix.tracker.begin(
            Phase::Matrix,
            matrix.shape.blocks * matrix.cap.div_ceil(SLOTS_PER_JOB),
        );
        let (jobs, mut results) = matrix.workers.pipeline();
        let receive = async {
            let jobs = jobs;
            for block in 0..matrix.shape.blocks {
                let mut pieces = Vec::new();
                for columns in matrix.pieces() {
                    pieces.push(self.seeds.receive(matrix, link, block, columns).await?);
                }
                let last = self.clone();
                let opened = Arc::new(LazyLock::new(move || last.open(pieces)));
                for slots in cut(items.bounds(block).slots(), SLOTS_PER_JOB) {
                    let (last, opened) = (self.clone(), opened.clone());
                    jobs.push(move || {
                        (
                            block,
                            last.evaluate(&opened, &last.items.items[slots.clone()]),
                            slots,
                        )
                    })
                    .await;
                }
            }
            Ok(())
        };
        let collect = async {
            let mut all = Values::with_room_for(items);
            while let Some((block, values, slots)) = results.next().await {
                all.extend(items, block, slots, &values);
                matrix.tracker.step();
            }
            Ok(all)
        };
        tokio::try_join!(receive, collect).map(|((), values)| values)
    }

    /// One block of C: the groups of each piece, by row.
    fn open(&self, pieces: Vec<Piece>) -> Vec<Vec<u8>> {
        let rows = self.matrix.shape.rows;
        let open = |Piece {
                        block,
                        columns,
                        mut gamma,
                        delta,
                    }| {
            self.seeds
                .open(&self.matrix, block, columns, &mut gamma, &delta);
            gamma.resize(gamma.len().next_multiple_of(rows), 0);
            gamma
                .chunks_exact_mut(rows)
                .for_each(|group| Backend::active().transpose_group(group));
            gamma
        };
        pieces.into_iter().map(open).collect()
    }

    fn evaluate(&self, opened: &[Vec<u8>], items: &[Block]) -> Vec<Block> {
        let shape = self.matrix.shape;
        let mut cells = Cells::blank(&self.matrix, items.len());
        let by_row = opened
            .iter()
            .flat_map(|piece| piece.chunks_exact(shape.rows));
        for (group, by_row) in self.matrix.groups(0..shape.width).zip(by_row) {
            group
                .cipher
                .read_cells(items, by_row, cells.of_group(group.index));
        }
        cells.hash()
    }
}
