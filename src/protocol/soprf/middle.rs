//! A middle opens C, and sends Γ = R0 ^ C ^ M and Δ = R1 ^ C ^ M ^ D.
//!
//! The mask M, which it shares with the leader, keeps its two neighbours from comparing their Cs.

use std::sync::Arc;

use super::transfer::Piece;
use super::{Matrix, ReceiverSeeds, SenderSeeds};
use crate::crypto::prg::Prg;
use crate::error::Result;
use crate::net::Ring;
use crate::progress::Phase;
use crate::protocol::buckets::Buckets;

pub struct Middle {
    pub matrix: Matrix,
    pub incoming: ReceiverSeeds,
    pub outgoing: SenderSeeds,
    pub mask: Prg,
    pub items: Buckets,
}

impl Middle {
    pub async fn run(
        self: Arc<Self>,
        Ring {
            predecessor,
            successor,
        }: &mut Ring,
    ) -> Result<()> {
        let matrix = &self.matrix;
        matrix
            .tracker
            .begin(Phase::Matrix, matrix.shape.blocks * matrix.pieces().count());
        let (jobs, mut results) = matrix.workers.pipeline();
        let receive = async {
            let jobs = jobs;
            for block in 0..matrix.shape.blocks {
                for columns in matrix.pieces() {
                    let piece = self
                        .incoming
                        .receive(matrix, predecessor, block, columns)
                        .await?;
                    let middle = self.clone();
                    jobs.push(move || middle.pass_on(piece)).await;
                }
            }
            Ok(())
        };
        let send = async {
            while let Some(Piece { gamma, delta, .. }) = results.next().await {
                successor.send_piece(gamma).await?;
                successor.send_piece(delta).await?;
                matrix.tracker.step();
            }
            Ok(())
        };
        tokio::try_join!(receive, send).map(|((), ())| ())
    }

    /// Turns the predecessor's piece into this party's, in place.
    fn pass_on(&self, mut piece: Piece) -> Piece {
        let (matrix, block) = (&self.matrix, piece.block);
        let mut filter = vec![0; matrix.shape.rows];
        for group in matrix.groups(piece.columns.clone()) {
            let columns = || group.columns.clone();
            let (gamma, delta) = (
                &mut piece.gamma[group.bytes.clone()],
                &mut piece.delta[group.bytes.clone()],
            );
            Matrix::clear_group(&self.items, block, &mut filter, |items, _, filter| {
                group.cipher.clear_cells(items, filter);
            });
            self.incoming.open(matrix, block, columns(), gamma, delta);
            matrix.xor_streams(block, columns(), gamma, |_| &self.mask);
            for ((delta, masked), filter) in delta.iter_mut().zip(&*gamma).zip(&filter) {
                *delta = masked ^ filter;
            }
            matrix.xor_streams(block, columns(), gamma, |column| self.outgoing.r0(column));
            matrix.xor_streams(block, columns(), delta, |column| self.outgoing.r1(column));
        }
        piece
    }
}
