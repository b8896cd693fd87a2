//! The multi-point sequential OPRF of Feng et al. (arXiv 2506.00566), with masks and in blocks.
//!
//! A bit matrix travels from the leader to the last. Each hop spoils, in a secret half of the
//! columns, every cell that none of the sender's items touches. An item's value is the hash of its
//! cells, so the leader's and the last's agree just on items that every party before the last holds.

pub mod last;
pub mod leader;
mod matrix;
pub mod middle;
mod shape;
mod transfer;
pub mod values;

use std::sync::Arc;

pub use matrix::Matrix;
pub use shape::{Demand, MatrixShape};
pub use transfer::{ReceiverSeeds, SenderSeeds};
pub use values::Values;

use super::{Items, Role, Session};
use crate::crypto::hash::Label;
use crate::crypto::prg::Prg;
use crate::error::Result;
use crate::net::Ring;

/// Runs the OPRF round the whole ring. A middle gets no values.
pub(super) async fn evaluate(
    session: &Session,
    ring: &mut Ring,
    items: Items,
) -> Result<Option<Values>> {
    let matrix = Matrix::new(session, session.scope);
    let position = session.plan.position;
    let placing = matrix.place(items);
    match session.role() {
        Role::Leader => {
            let (seeds, items) = tokio::try_join!(
                SenderSeeds::agree(&matrix, &mut ring.successor, position),
                placing
            )?;
            let masks = session
                .seeds_with_middles(Label::MatrixMask)
                .iter()
                .map(|seed| Prg::new(seed))
                .collect();
            Arc::new(leader::Leader {
                matrix,
                seeds,
                masks,
                items,
            })
            .run(&mut ring.successor)
            .await
            .map(Some)
        }
        Role::Middle => {
            let (incoming, outgoing, items) = tokio::try_join!(
                ReceiverSeeds::agree(&matrix, &mut ring.predecessor, position - 1),
                SenderSeeds::agree(&matrix, &mut ring.successor, position),
                placing
            )?;
            let mask = Prg::new(&session.pair_seed(0, Label::MatrixMask));
            Arc::new(middle::Middle {
                matrix,
                incoming,
                outgoing,
                mask,
                items,
            })
            .run(ring)
            .await
            .map(|()| None)
        }
        Role::Last => {
            let (seeds, items) = tokio::try_join!(
                ReceiverSeeds::agree(&matrix, &mut ring.predecessor, position - 1),
                placing
            )?;
            Arc::new(last::Last {
                matrix,
                seeds,
                items,
            })
            .run(&mut ring.predecessor)
            .await
            .map(Some)
        }
    }
}
