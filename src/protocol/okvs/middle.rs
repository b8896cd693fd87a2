//! A middle encodes T = { item → PRF(κ, item) }, and adds T ^ PRG(μ) to the sum that it passes on.

use std::sync::Arc;

use rayon::prelude::*;

use super::tags::tags_under;
use crate::crypto::backend::Aes;
use crate::crypto::hash::Label;
use crate::crypto::prg::{Prg, Stream};
use crate::crypto::xor;
use crate::error::{Error, Result};
use crate::net::Ring;
use crate::okvs::{Okvs, Unsolvable};
use crate::progress::Phase;
use crate::protocol::buckets::Unsorted;
use crate::protocol::{Items, Session};

pub async fn run(session: &Session, ring: &mut Ring, okvs: Arc<Okvs>, items: Items) -> Result<()> {
    session.tracker.begin(Phase::Table, okvs.blocks());
    let tag_key = Aes::new(&session.pair_seed(0, Label::TagSeed));
    let mask = Prg::new(&session.pair_seed(session.plan.last(), Label::TableMask));
    // The time that a block takes shows its load, so nothing is sent until all are encoded.
    let table = session
        .workers
        .run(move || masked_table(&okvs, items, tag_key, &mask))
        .await;
    let table = table.map_err(|Unsolvable| Error::unlucky("a table could not be encoded"))?;

    for mut block in table {
        if session.plan.position > 1 {
            let sum_so_far = ring.predecessor.receive_piece(block.len()).await?;
            xor(&mut block, &sum_so_far);
        }
        ring.successor.send_piece(block).await?;
        session.tracker.step();
    }
    Ok(())
}

fn masked_table(
    okvs: &Okvs,
    items: Items,
    tag_key: Aes,
    mask: &Prg,
) -> Result<Vec<Vec<u8>>, Unsolvable> {
    let buckets = Unsorted {
        items: &items,
        picks: &okvs.blocks_of(&items),
        origins: None,
    }
    .into_buckets(okvs.blocks());
    drop(items);
    let (tag_key, filler) = ([tag_key], Prg::private());
    let encode = |block| {
        let items = buckets.filled(block);
        let mut cells = okvs.encode(block, items, &tags_under(&tag_key, items), &filler)?;
        mask.xor_into(Stream { block, column: 0 }, &mut cells);
        Ok(cells)
    };
    (0..okvs.blocks()).into_par_iter().map(encode).collect()
}
