//! The leader keeps each x at which the sum of the tables decodes to the XOR of all F(x).

use rayon::prelude::*;

use crate::crypto::Block;
use crate::error::Result;
use crate::memory;
use crate::net::Ring;
use crate::primitives::buckets::Buckets;
use crate::primitives::table::{Blocks, Table, TableShape};
use crate::progress::Phase;
use crate::protocol::hits::Found;
use crate::protocol::inputs::Items;
use crate::protocol::oprf::querier::{Querier, Secrets};
use crate::protocol::oprf::relay::Hub;
use crate::protocol::routes::Routes;
use crate::protocol::session::Session;
use crate::protocol::sum;

pub async fn run(
    session: &Session,
    ring: &mut Ring,
    query: TableShape,
    shape: TableShape,
    items: Items,
    secrets: Secrets,
) -> Result<Found> {
    let hub = Hub::new(session, ring, Routes::shortest(session.sizes.len()));
    let querier = Querier::query(session, hub, query, items, secrets).await?;
    let evaluate = async {
        let values = querier.values(session).await;
        session.tracker.begin(Phase::Table, 0);
        Ok(values)
    };
    let ((queried, expected), sum) =
        tokio::try_join!(evaluate, sum::receive(&mut ring.predecessor, shape))?;

    session.tracker.begin(Phase::Compare, 0);
    let table = Table::new(&session.scope, shape);
    Ok(session
        .workers
        .run(move || compare(&table, &sum, &queried, &expected))
        .await)
}

/// Every key takes the same steps, whether or not it is common.
fn compare(table: &Table, sum: &Blocks, queried: &Buckets, expected: &[Block]) -> Found {
    let placed = table.place(&queried.items);
    let mut decoded = memory::zeroed(placed.items.len());
    let cells_of = |block: usize| table.unpack(&sum[block]);
    table.decode(
        &placed,
        0..sum.len(),
        cells_of,
        &mut decoded,
        |_, values, decoded| decoded.copy_from_slice(values),
    );

    let mask = table.shape.cell_mask();
    let judge = |(&at, &decoded): (&u32, &u128)| {
        let expected = u128::from_le_bytes(expected[at as usize]) & mask;
        (queried.origins[at as usize], decoded == expected)
    };
    let (origins, is_common) = placed.origins.par_iter().zip(&decoded).map(judge).unzip();
    Found { origins, is_common }
}
