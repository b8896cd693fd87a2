//! Cells to keys: normalising, encoding, hashing and telling repeated keys apart. Values for sums go along.

mod advice;
mod batch;
mod date;
mod digest;
mod distinct;
mod domain;
mod email;
mod encoder;
mod finding;
mod findings;
mod frequent;
mod hex_digits;
mod iban;
mod indicator;
mod ip;
mod mailbox;
pub mod number;
mod phone;
mod placeholders;
mod refang;
mod rejection;
mod resemblance;
mod set;
mod sha256;
mod suspects;
pub mod units;
mod url;
mod values;

pub use batch::KeyBatch;
pub use encoder::{KeyEncoder, table_versions};
pub use finding::Finding;
pub use findings::Findings;
pub use frequent::{FrequentKeys, KeyCounter};
pub use placeholders::is_placeholder;
pub use set::KeySet;
