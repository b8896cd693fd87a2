//! From the OPRF to the intersection: the last sends its values ψ, and the leader looks for its own.

use super::hits::Found;
use super::plan::Role;
use super::session::Session;
use super::sorted::{Merge, NotSorted, Sorted, piece_lengths};
use super::values::Values;
use crate::error::Result;
use crate::net::{Link, Ring};
use crate::progress::Phase;

/// Compares the first `width` bytes of each value. A middle has none, and only the leader finds any.
pub async fn compare(
    session: &Session,
    ring: &mut Ring,
    values: Option<Values>,
    width: usize,
) -> Result<Option<Found>> {
    match (session.role(), values) {
        (Role::Leader, Some(own)) => find_own(session, &mut ring.predecessor, own, width)
            .await
            .map(Some),
        (_, Some(own)) => send_own(session, &mut ring.successor, own, width)
            .await
            .map(|()| None),
        (_, None) => Ok(None),
    }
}

/// Sends ψ, sorted together with the fillers' values, so that its order tells nothing.
async fn send_own(session: &Session, leader: &mut Link, own: Values, width: usize) -> Result<()> {
    session.tracker.begin(Phase::Compare, 0);
    let values = own.values;
    let sorted = session
        .workers
        .run(move || Sorted::new(&values, None))
        .await;
    for piece in sorted.pieces(width) {
        leader.send_piece(piece).await?;
    }
    Ok(())
}

async fn find_own(session: &Session, last: &mut Link, own: Values, width: usize) -> Result<Found> {
    let lengths = piece_lengths(session.sizes[session.plan.last()], width);
    session.tracker.begin(Phase::Compare, lengths.len());
    let sort = move || Merge::new(Sorted::new(&own.values, Some(&own.origins)), width);
    let mut merge = session.workers.run(sort).await;
    for length in lengths {
        let piece = last.receive_piece(length).await?;
        let fed = session
            .workers
            .run(move || merge.feed(&piece).map(|()| merge))
            .await;
        merge = fed.map_err(|NotSorted| last.blame("sent values out of order"))?;
        session.tracker.step();
    }
    Ok(merge.finish())
}
