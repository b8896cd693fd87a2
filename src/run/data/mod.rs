//! The data that the command and `embed` run on: a file, a frame, a stream or a cluster.

mod cluster;
mod cluster_api;
mod cluster_keys;
mod delivery;
mod given;
mod input_hash;
mod preview_command;
mod table;
mod table_reading;

pub use cluster_api::{Cluster, Selection};
pub use delivery::{Delivery, Finished};
pub use given::{Data, Found};
pub use table::run_on_table;
pub use table_reading::{InputRequest, LoadedTable};

use super::runner::{Runner, Transport};
use crate::error::Result;

/// Runs a party on its `data`, which is read while the party links up.
pub async fn run_on_data(
    runner: &Runner,
    transport: &mut Transport,
    data: Data,
    request: InputRequest<'_>,
    delivery: Delivery<'_>,
) -> Result<Finished> {
    match data.into_cluster() {
        Ok(cluster) => cluster::run_on_cluster(runner, transport, cluster, request, delivery).await,
        Err(data) => {
            let reading = LoadedTable::read(runner, data, request);
            run_on_table(runner, transport, reading, delivery).await
        }
    }
}
