//! Whole rings in memory, with a tap on every link.

mod counts;
mod deviating_hello;
mod deviating_relays;
mod free_cells;
mod harness;
mod hostile;
mod key_sets;
mod leader_privacy;
mod okvs_privacy;
mod resuming;
mod rings;
mod shard_privacy;
mod shards;
mod soprf_privacy;
mod taps;
mod vole_privacy;
mod vole_set_up;
mod wire_version;
