//! `reveal = "all"`: the sorted digests of the intersection go round the ring, signed by the leader.

use serde::{Deserialize, Serialize};

use super::hits::Hits;
use super::inputs::Items;
use super::plan::Role;
use super::session::Session;
use super::sorted::{Merge, Sorted, piece_lengths};
use crate::crypto::hash::{Hash, Label, Scope};
use crate::crypto::prf::Digest;
use crate::error::{Error, Result};
use crate::net::{Link, Message, Ring, Signature};
use crate::progress::Phase;

const DIGEST_BYTES: usize = size_of::<Digest>();

#[derive(Serialize, Deserialize)]
pub struct CommonCount(pub usize);

impl Message for CommonCount {
    const TAG: u8 = 3;
    const NAME: &'static str = "the size of the intersection";
}

#[derive(Serialize, Deserialize)]
struct Vouched(Option<Signature>);

impl Message for Vouched {
    const TAG: u8 = 7;
    const NAME: &'static str = "the leader's signature on the intersection";
}

fn statement(scope: &Scope, pieces: &[Vec<u8>]) -> Hash {
    scope.hash(
        Label::Revealed,
        &Vec::from_iter(pieces.iter().map(Vec::as_slice)),
    )
}

pub async fn announce(
    session: &Session,
    successor: &mut Link,
    items: Items,
    hits: Hits,
) -> Result<Hits> {
    session.tracker.begin(Phase::Reveal, 0);
    let scope = session.scope;
    let sort = move || {
        let common: Vec<Digest> = hits
            .keys()
            .into_iter()
            .map(|key| items[key as usize])
            .collect();
        drop(items);
        let pieces = Vec::from_iter(Sorted::new(&common, None).pieces(DIGEST_BYTES));
        (common.len(), statement(&scope, &pieces), pieces, hits)
    };
    let (count, statement, pieces, hits) = session.workers.run(sort).await;
    if session.sizes.iter().any(|&size| count > size) {
        return Err(Error::misbehaved_unnamed(
            "more keys are common than the smallest set was said to have",
        ));
    }
    successor.send(&CommonCount(count)).await?;
    for piece in pieces {
        successor.send_piece(piece).await?;
    }
    successor.send(&Vouched(session.sign(&statement))).await?;
    Ok(hits)
}

/// Receives the digests and passes them on, without a look at this party's `items`.
pub async fn learn(session: &Session, ring: &mut Ring, items: Items, keys: usize) -> Result<Hits> {
    session.tracker.begin(Phase::Reveal, 0);
    let (scope, passes_on) = (session.scope, session.role() == Role::Middle);
    let CommonCount(count) = ring.predecessor.receive().await?;
    if session.sizes.iter().any(|&size| count > size) {
        return Err(ring
            .predecessor
            .blame("announced more common keys than the smallest set has"));
    }
    if passes_on {
        ring.successor.send(&CommonCount(count)).await?;
    }
    let mut pieces = Vec::new();
    for length in piece_lengths(count, DIGEST_BYTES) {
        let piece = ring.predecessor.receive_piece(length).await?;
        if passes_on {
            ring.successor.send_piece(piece.clone()).await?;
        }
        pieces.push(piece);
    }
    let (statement, pieces) = session
        .workers
        .run(move || (statement(&scope, &pieces), pieces))
        .await;
    let Vouched(signature) = ring.predecessor.receive().await?;
    if !session.leader_signed(&statement, signature) {
        return Err(ring
            .predecessor
            .blame("sent common keys that the leader has not signed"));
    }
    if passes_on {
        ring.successor.send(&Vouched(signature)).await?;
    }

    let leader = &session.plan.parties[0];
    let deed = "revealed a key that this party does not hold";
    let refusal = if session.leaders_key.is_some() || session.plan.position == 1 {
        Error::misbehaved(leader, deed)
    } else {
        Error::misbehaved_unnamed(format!(
            "{leader}, or a party that passed its word on, {deed}"
        ))
    };
    let look_up = move || {
        let mut merge = Merge::new(Sorted::new(&items, None), DIGEST_BYTES);
        // A list that is out of order is cut short, and so falls short of the count.
        let _ = pieces.iter().try_for_each(|piece| merge.feed(piece));
        let verdict = if merge.found_count() == count {
            Ok(())
        } else {
            Err(refusal)
        };
        (merge.finish(), verdict)
    };
    Ok(Hits::deferred(look_up, keys))
}
