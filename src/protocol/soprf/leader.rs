//! The leader sends Δ = R0 ^ R1 ^ D, and hashes its items' cells of R0 ^ M2 ^ … ^ Mn-1.

use std::sync::Arc;

use super::values::Cells;
use super::{Matrix, SenderSeeds, Values};
use crate::crypto::backend::Backend;
use crate::crypto::prg::Prg;
use crate::crypto::{Block, xor};
use crate::error::Result;
use crate::net::Link;
use crate::progress::Phase;
use crate::protocol::buckets::Buckets;

pub struct Leader {
    pub matrix: Matrix,
    pub seeds: SenderSeeds,
    /// The generator of each middle's mask.
    pub masks: Vec<Prg>,
    pub items: Buckets,
}

impl Leader {
    pub async fn run(self: Arc<Self>, link: &mut Link) -> Result<Values> {
        let (matrix, items) = (&self.matrix, &self.items);
        matrix.tracker.begin(Phase::Matrix, matrix.shape.blocks);
        let (jobs, mut results) = matrix.workers.pipeline();
        let compute = async {
            let jobs = jobs;
            for block in 0..matrix.shape.blocks {
                let leader = self.clone();
                jobs.push(move || (block, leader.block(block))).await;
            }
            Ok(())
        };
        let send = async {
            let mut all = Values::with_room_for(items);
            while let Some((block, (pieces, values))) = results.next().await {
                for piece in pieces {
                    link.send_piece(piece).await?;
                }
                all.extend(items, block, items.bounds(block).slots(), &values);
                matrix.tracker.step();
            }
            Ok(all)
        };
        tokio::try_join!(compute, send).map(|((), values)| values)
    }

    /// One block's pieces of Δ, and a value for each of its slots.
    fn block(&self, block: usize) -> (Vec<Vec<u8>>, Vec<Block>) {
        let matrix = &self.matrix;
        let mut cells = Cells::blank(matrix, matrix.cap);
        let (mut own, mut filter) = (vec![0; matrix.shape.rows], vec![0; matrix.shape.rows]);
        let mut pieces = Vec::new();
        for columns in matrix.pieces() {
            let mut delta = Vec::with_capacity(matrix.piece_bytes(&columns));
            for group in matrix.groups(columns) {
                let columns = || group.columns.clone();
                own.fill(0);
                matrix.xor_streams(block, columns(), &mut own, |column| self.seeds.r0(column));
                delta.extend_from_slice(&own[..group.bytes.len()]);
                let delta = &mut delta[group.bytes.clone()];
                matrix.xor_streams(block, columns(), delta, |column| self.seeds.r1(column));

                for mask in &self.masks {
                    matrix.xor_streams(block, columns(), &mut own, |_| mask);
                }
                Backend::active().transpose_group(&mut own);
                let read = cells.of_group(group.index);
                Matrix::clear_group(&self.items, block, &mut filter, |items, offset, filter| {
                    group.cipher.clear_and_read_cells(
                        items,
                        filter,
                        &own,
                        &mut read[offset..][..items.len()],
                    );
                });
                xor(delta, &filter[..group.bytes.len()]);
            }
            pieces.push(delta);
        }
        (pieces, cells.hash())
    }
}
