//! The leader keeps each x at which the sum of the tables decodes to the XOR of all F(x).

use crate::crypto::{Block, word};
use crate::error::Result;
use crate::net::Ring;
use crate::primitives::buckets::Buckets;
use crate::primitives::table::{Blocks, Table, TableShape};
use crate::progress::Phase;
use crate::protocol::hits::Found;
use crate::protocol::inputs::Items;
use crate::protocol::oprf::querier::{Querier, Secrets};
use crate::protocol::oprf::relay::Hub;
use crate::protocol::routes::Routes;
use crate::protocol::sub_run::SubRun;
use crate::protocol::sum;

pub async fn run(
    sub_run: &SubRun,
    ring: &mut Ring,
    query: TableShape,
    shape: TableShape,
    items: Items,
    secrets: Secrets,
) -> Result<Found> {
    let hub = Hub::new(sub_run, ring, Routes::shortest(sub_run.sizes.len()));
    let querier = Querier::query(sub_run, hub, query, items, secrets).await?;
    let evaluate = async {
        let values = querier.values(sub_run).await;
        sub_run.tracker.begin(Phase::Table, 0);
        Ok(values)
    };
    let ((queried, expected), sum) =
        tokio::try_join!(evaluate, sum::receive(&mut ring.predecessor, shape))?;

    sub_run.tracker.begin(Phase::Compare, 0);
    let table = Table::new(&sub_run.scope, shape);
    Ok(sub_run
        .workers
        .run(move || compare(&table, &sum, queried, &expected))
        .await)
}

/// No step depends on whether a key is common.
fn compare(table: &Table, sum: &Blocks, queried: Buckets, expected: &[Block]) -> Found {
    let Buckets { items, origins, .. } = queried;
    let placed = table.place(&items);
    drop(items);
    let mut verdicts = Vec::from_iter(placed.origins.iter().map(|&at| (at, false)));
    let (cells_of, mask) = (
        |block: usize| table.unpack(&sum[block]),
        table.shape.cell_mask(),
    );
    table.decode(
        &placed,
        0..sum.len(),
        cells_of,
        &mut verdicts,
        |_, decoded, verdicts| {
            for ((at, is_common), decoded) in verdicts.iter_mut().zip(decoded) {
                *is_common = *decoded == word(&expected[*at as usize]) & mask;
            }
        },
    );
    drop(placed);
    let with_key = |(at, is_common): (u32, bool)| (origins[at as usize], is_common);
    let (origins, is_common) = verdicts.into_iter().map(with_key).unzip();
    Found { origins, is_common }
}
