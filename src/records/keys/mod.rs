//! Cells to keys: normalising, encoding, hashing and telling repeated keys apart.

mod batch;
mod date;
mod distinct;
mod email;
mod encoder;
mod finding;
mod findings;
pub mod number;
mod phone;
mod rejection;
mod set;
mod suspects;

pub use batch::KeyBatch;
pub use encoder::{KeyEncoder, table_versions};
pub use finding::Finding;
pub use findings::Findings;
pub use set::KeySet;
pub use suspects::is_placeholder;
