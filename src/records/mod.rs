//! Files to keys, and matches back to rows.
//!
//! An [`Input`] is read twice. The first pass keeps a hash for each distinct key and four
//! bytes for each row. The second, once the intersection is known, keeps the matching rows
//! alone. `docs/input.md` gives the rules that users see.

mod bytes;
mod error;
mod format;
mod input;
mod keys;
mod memory;
mod options;
mod output;
#[cfg(feature = "parquet")]
mod parquet;
mod source;
mod summary;
mod table;
mod text;
#[cfg(feature = "xlsx")]
mod xlsx;

#[cfg(test)]
mod tests;

pub use error::Error;
pub use format::Format;
pub use input::Input;
pub use keys::{RowKeys, Rule};
pub use memory::keys_in_memory;
pub use options::{Duplicates, ReadOptions};
pub use output::{Destination, Matches, Sink, Staged};
pub use summary::Summary;

/// The hash of one encoded key.
pub type KeyHash = [u8; 32];

/// Hashes a batch of encoded keys into a slice of the same length.
pub type Hasher = fn(&[&[u8]], &mut [KeyHash]);

type Result<T, E = Error> = std::result::Result<T, E>;

const MAX_KEY_BYTES: usize = 64 << 10;
const MAX_ROW_BYTES: usize = 16 << 20;
