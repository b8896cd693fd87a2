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
mod cluster_survey;
mod entries;
mod gather;
mod input;
mod keyed;
mod keys;
mod match_ids;
mod matches;
mod memory;
mod opening;
mod outline;
mod packed;
mod partition;
mod pipeline;
mod places;
mod preview;
mod read;
mod row_matches;
mod row_values;
mod saved_input;
mod selection;
mod sort;
mod sorter;
mod survey;
mod totals;
mod write;

#[cfg(test)]
mod tests;

#[cfg(test)]
pub use base::Format;
pub use base::wording::flag_with_value;
pub use base::{
    DataError, Duplicates, KeyColumnSummary, KeyRules, KindSummary, Magnitudes, NamedKey, Origin,
    ReadOptions, Rows, Rule, SumColumns, Summary, Warning, spell_units,
};
pub use cluster_survey::ClusterSurvey;
pub use entries::{EntryFormat, sort_and_drop_repeats};
pub use input::Input;
pub use keys::table_versions;
pub use memory::{MemoryMatches, hashes_in_memory, keys_in_memory};
pub use outline::require_room_for_match_id;
pub use partition::{Labels, PartitionReader, PartitionSummary, Recipe};
pub use places::Places;
pub use read::{bare_name, columns_named};
pub use row_matches::MatchCounts;
pub use saved_input::SavedInput;
pub use selection::ResultRequest;
pub use totals::{Count, Totals};
pub use write::{Batches, Destination, Sink, Staged};
