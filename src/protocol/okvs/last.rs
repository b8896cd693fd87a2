//! The last takes every middle's mask off the sum of the tables, and decodes its items' tags from it.

use std::sync::Arc;

use rayon::prelude::*;

use super::tags::Binder;
use super::two_party::KeyHolder;
use crate::crypto::hash::Label;
use crate::crypto::prf::Digest;
use crate::crypto::prg::{Prg, Stream};
use crate::error::Result;
use crate::net::{Link, Ring};
use crate::okvs::Okvs;
use crate::progress::Phase;
use crate::protocol::buckets::Unsorted;
use crate::protocol::{Items, Session, Values};

/// The table is not sized for the last's set, so one block can hold work for many threads.
const ITEMS_PER_JOB: usize = 1 << 14;

/// The origins of the values are not those of the keys: the last has no use for them.
pub async fn run(
    session: &Session,
    ring: &mut Ring,
    okvs: Option<Arc<Okvs>>,
    items: Items,
) -> Result<Values> {
    let key_holder = KeyHolder::prepare(session, &mut ring.successor).await?;
    let binder = Binder::new(session);
    let inputs = match okvs {
        Some(okvs) => bind_to_table(session, &mut ring.predecessor, okvs, items, binder).await?,
        None => {
            let bind_to_nothing = move || {
                let mut inputs = Arc::unwrap_or_clone(items);
                binder.bind_under(&[], &mut inputs);
                inputs
            };
            session.workers.run(bind_to_nothing).await
        }
    };
    key_holder
        .evaluate(&mut ring.successor, Arc::new(inputs))
        .await
}

async fn bind_to_table(
    session: &Session,
    link: &mut Link,
    okvs: Arc<Okvs>,
    items: Items,
    binder: Binder,
) -> Result<Vec<Digest>> {
    session.tracker.begin(Phase::Table, okvs.blocks());
    let masks: Vec<Prg> = session
        .seeds_with_middles(Label::TableMask)
        .iter()
        .map(|seed| Prg::new(seed))
        .collect();
    // The time that a block takes shows its load, so nothing is decoded until all have arrived.
    let mut table = Vec::new();
    for _ in 0..okvs.blocks() {
        table.push(link.receive_piece(okvs.block_bytes()).await?);
        session.tracker.step();
    }
    let decode = move || {
        let mut buckets = Unsorted {
            items: &items,
            picks: &okvs.blocks_of(&items),
            origins: None,
        }
        .into_buckets(okvs.blocks());
        drop(items);
        buckets.par_buckets_mut().zip(table).enumerate().for_each(
            |(block, ((items, _), mut cells))| {
                masks
                    .iter()
                    .for_each(|mask| mask.xor_into(Stream { block, column: 0 }, &mut cells));
                items.par_chunks_mut(ITEMS_PER_JOB).for_each(|items| {
                    let tags = okvs.decode(&cells, items);
                    binder.bind(items, &tags);
                });
            },
        );
        buckets.items
    };
    Ok(session.workers.run(decode).await)
}
