//! Cells to keys: normalising, encoding, hashing and telling repeated keys apart.

mod batch;
mod date;
mod distinct;
mod encoder;
mod findings;
mod number;
mod phone;
mod rule;
mod set;

pub(super) use batch::KeyBatch;
pub(super) use encoder::KeyEncoder;
pub(super) use findings::Finding;
pub use rule::Rule;
pub(super) use rule::{fold_case, trim};
pub use set::RowKeys;
pub(super) use set::{KeySet, Selection};

/// Why a row has no key.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Rejection {
    Empty,
    Unreadable,
    AmbiguousDate,
    TooLong,
}
