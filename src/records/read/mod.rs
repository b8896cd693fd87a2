//! A reader for each format. Each finds a table's layout, and then yields its rows in batches.

mod file;
mod folder;
mod ipc;
mod json_cell;
mod jsonl;
mod layout;
mod mixed;
mod packing;
mod pandas;
#[cfg(feature = "parquet")]
mod parquet;
mod reader;
#[cfg(any(feature = "xlsx", feature = "internals", test))]
mod recording;
mod request;
#[cfg(feature = "xlsx")]
mod sheet;
mod signature;
mod source;
#[cfg(any(feature = "internals", test))]
mod stream;
mod table;
mod text;
mod validate;

pub use file::open_file;
pub use folder::open_folder;
pub use layout::{KeyColumn, Layout};
pub use reader::{Batch, Table};
pub use request::Request;
pub use signature::bare_name;
pub use source::Source;
#[cfg(any(feature = "internals", test))]
pub use stream::open_stream;
