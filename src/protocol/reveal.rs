//! `reveal = "all"`: the sorted digests of the intersection go round the ring.

use serde::{Deserialize, Serialize};

use super::sorted::{Hits, Merge, Sorted, piece_lengths};
use super::{Items, Role, Session};
use crate::crypto::prf::Digest;
use crate::error::Result;
use crate::net::{Link, Message, Ring};
use crate::progress::Phase;

const DIGEST_BYTES: usize = size_of::<Digest>();

#[derive(Serialize, Deserialize)]
pub struct CommonCount(pub usize);

impl Message for CommonCount {
    const TAG: u8 = 3;
    const NAME: &'static str = "the size of the intersection";
}

pub async fn announce(
    session: &Session,
    successor: &mut Link,
    items: Items,
    hits: Hits,
) -> Result<Hits> {
    session.tracker.begin(Phase::Reveal, 0);
    let sort = move || {
        let common: Vec<Digest> = hits
            .keys()
            .into_iter()
            .map(|key| items[key as usize])
            .collect();
        drop(items);
        (common.len(), Sorted::new(&common, None), hits)
    };
    let (count, common, hits) = session.workers.run(sort).await;
    successor.send(&CommonCount(count)).await?;
    common.send(successor, DIGEST_BYTES).await?;
    Ok(hits)
}

pub async fn learn(session: &Session, ring: &mut Ring, items: Items) -> Result<Hits> {
    session.tracker.begin(Phase::Reveal, 0);
    let passes_on = session.role() == Role::Middle;
    let mut merge = session
        .workers
        .run(move || Merge::new(Sorted::new(&items, None), DIGEST_BYTES))
        .await;

    let CommonCount(count) = ring.predecessor.receive().await?;
    if session.sizes.iter().any(|&size| count > size) {
        return Err(ring
            .predecessor
            .blame("announced more common keys than the smallest set has"));
    }
    if passes_on {
        ring.successor.send(&CommonCount(count)).await?;
    }
    let mut received = 0;
    for length in piece_lengths(count, DIGEST_BYTES) {
        let piece;
        (merge, piece) = merge
            .receive(&mut ring.predecessor, length, &session.workers)
            .await?;
        received += length / DIGEST_BYTES;
        if merge.found_count() != received {
            return Err(ring
                .predecessor
                .blame("revealed a key that its successor does not hold"));
        }
        if passes_on {
            ring.successor.send_piece(piece).await?;
        }
    }
    Ok(merge.finish())
}
