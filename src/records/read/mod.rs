//! A reader for each format. Each finds a table's layout, and then yields its rows in batches.

mod file;
mod folder;
mod ipc;
mod json_cell;
mod jsonl;
mod layout;
mod memory;
mod mixed;
mod packing;
mod pandas;
#[cfg(feature = "parquet")]
mod parquet;
mod reader;
mod recording;
mod request;
#[cfg(feature = "xlsx")]
mod sheet;
mod signature;
mod source;
mod stream;
mod table;
mod text;
mod validate;

pub use file::open_file;
pub use folder::{open_folder, warning_of_single_part};
pub use layout::{KeyColumn, Layout, columns_named};
pub use memory::{LongestBatches, ReadingMemory};
pub use mixed::MixedRows;
pub use reader::{Batch, OpenTable};
pub use request::Request;
pub use signature::bare_name;
pub use source::InputFile;
pub use stream::{broken_stream, open_stream};
pub use table::positions_of;
