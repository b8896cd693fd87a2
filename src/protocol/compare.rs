//! From the OPRF to the intersection: the last sends its values ψ, and the leader looks for its own.

use super::sorted::{Hits, Merge, Sorted, piece_lengths};
use super::{Session, Values};
use crate::crypto::prg::{Prg, Stream};
use crate::error::Result;
use crate::net::Link;
use crate::progress::Phase;

/// Sends ψ, filled up to the announced size and sorted, so that neither count nor order tells anything.
pub async fn send_own(
    session: &Session,
    leader: &mut Link,
    Values {
        mut values,
        origins,
    }: Values,
) -> Result<()> {
    drop(origins);
    session.tracker.begin(Phase::Compare, 0);
    let announced = session.own_size();
    let sort = move || {
        let real = values.len();
        values.resize(announced, [0; 16]);
        Prg::private().xor_into(Stream::default(), values[real..].as_flattened_mut());
        Sorted::new(&values, None)
    };
    session
        .workers
        .run(sort)
        .await
        .send(leader, session.parameters.value_bytes)
        .await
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
