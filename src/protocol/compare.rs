//! From the OPRF to the intersection: the last sends its values ψ, and the leader looks for its own.

use super::sorted::{Hits, Merge, Sorted, piece_lengths};
use super::{Session, Values};
use crate::error::Result;
use crate::net::Link;
use crate::progress::Phase;

/// Sends ψ, sorted together with the fillers' values, so that its order tells nothing.
pub async fn send_own(session: &Session, leader: &mut Link, own: Values) -> Result<()> {
    session.tracker.begin(Phase::Compare, 0);
    let values = own.values;
    let sorted = session
        .workers
        .run(move || Sorted::new(&values, None))
        .await;
    sorted.send(leader, session.parameters.value_bytes).await
}

pub async fn find_own(session: &Session, last: &mut Link, own: Values) -> Result<Hits> {
    let width = session.parameters.value_bytes;
    let lengths = piece_lengths(session.sizes[session.plan.last()], width);
    session.tracker.begin(Phase::Compare, lengths.len());
    let sort = move || Merge::new(Sorted::new(&own.values, Some(&own.origins)), width);
    let mut merge = session.workers.run(sort).await;
    for length in lengths {
        (merge, _) = merge.receive(last, length, &session.workers).await?;
        session.tracker.step();
    }
    Ok(merge.finish())
}
