//! Files to keys, and matches back to rows.
//!
//! An [`Input`] is read twice. The first pass puts a hash for each distinct key into a store,
//! with any values for sums.
//! The second, once the intersection is known, gives the rows that were
//! asked for. `docs/input.md` has the rules that users see.
//!
//! Imports point down through four layers: the two passes in this folder; `read` and `write`, where rows
//! move as Arrow arrays; `keys`; and `base`.

mod base;
mod census;
mod entries;
mod gather;
mod holders;
mod input;
mod keyed;
mod keys;
mod matches;
mod memory;
mod outline;
mod packed;
mod partition;
mod pipeline;
mod places;
mod preview;
mod read;
mod selection;
mod sort;
mod sorter;
mod survey;
mod totals;
mod write;

#[cfg(test)]
mod tests;

#[cfg(feature = "internals")]
pub use base::DataError;
#[cfg(test)]
pub use base::Format;
pub use base::{
    Duplicates, KeyRules, Magnitudes, NamedKey, ReadOptions, Rows, Rule, SumColumns, Summary,
    spell_units,
};
pub use census::ClusterSurvey;
pub use entries::{EntryFormat, sort_and_drop_repeats};
pub use input::Input;
pub use keys::table_versions;
pub use matches::ResultRows;
pub use memory::{hashes_in_memory, keys_in_memory};
pub use partition::{Labels, PartitionReader, PartitionSummary, Recipe};
pub use places::Places;
pub use read::{bare_name, columns_named};
pub use totals::{Count, Totals};
pub use write::{Batches, Destination, Sink, Staged};
