//! What all of `records` shares: errors, options, and the text of a value.

mod amount;
pub mod bytes;
pub mod cell;
pub mod error;
mod format;
mod key_rules;
pub mod marks;
mod named_key;
pub mod nesting;
mod options;
#[cfg(feature = "parquet")]
pub mod parquet_schema;
pub mod row_mask;
mod rule;
pub mod scratch;
pub mod size;
pub mod spelling;
pub mod strings;
mod summary;
pub mod unicode;
mod warning;
pub mod wording;

pub use amount::{Magnitudes, SumColumns, spell_units};
pub use cell::CellKind;
pub use error::{DataError, Origin, Result};
pub use format::Format;
pub use key_rules::KeyRules;
pub use named_key::NamedKey;
pub use options::{Duplicates, Escape, ReadOptions, Rows};
pub use row_mask::RowMask;
pub use rule::Rule;
pub use spelling::{Style, Texts};
pub use summary::{KeyColumnSummary, KindSummary, Summary};
pub use warning::Warning;

/// The hash of one encoded key.
pub type HashBytes = [u8; 32];

/// A function that hashes a batch of encoded keys into a slice of the same length.
pub type Hasher = fn(&[&[u8]], &mut [HashBytes]);

pub const MAX_KEY_BYTES: usize = 64 << 10;
pub const MAX_ROW_BYTES: usize = 16 << 20;
