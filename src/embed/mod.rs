//! The command inside another program, for bindings to other languages.
//!
//! A [`Call`] takes the command's own flags, so a binding offers all that the command does. Tables in
//! memory stand in for its files. It runs on threads of its own, catches no signals, prints nothing,
//! and tells its caller of everything through [`Event`]s.
//!
//! ```
//! use std::sync::Arc;
//! use std::time::Duration;
//!
//! use ringpsi::embed::arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator};
//! use ringpsi::embed::{Call, Data, Event, Found};
//!
//! let frame = |ids: [i64; 3]| {
//!     let column: ArrayRef = Arc::new(Int64Array::from(ids.to_vec()));
//!     let batch = RecordBatch::try_from_iter([("id", column)]).unwrap();
//!     let batches = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
//!     Data::frame(|| Ok(Box::new(batches)))
//! };
//! let call = Call::new(["local", "--protocol=vole", "bank", "telco"], None)?;
//! let running = call.start(vec![frame([7, 5, 3]), frame([3, 9, 7])])?;
//! let parties = loop {
//!     if let Some(Event::Ended(ending)) = running.next_event(Duration::from_secs(1)) {
//!         break ending?;
//!     }
//! };
//! assert!(matches!(&parties[0].found, Some(Found::Places(rows)) if rows.numbers == [2, 0]));
//! assert!(parties[1].found.is_none());
//! # Ok::<(), ringpsi::Error>(())
//! ```

mod call;
mod events;
mod executor;
mod local;
mod running;

use std::ffi::OsString;

/// The version of Arrow that tables come and go in.
pub use arrow_array;
pub use call::Call;
pub use events::{ConsentRequest, Event, Outcome};
pub use executor::{Partition, distinct, entry_format, in_shard, key_names};
pub use running::Running;

use crate::cli::process::{Invocation, exit_status};
pub use crate::records::{Batches, EntryFormat, Labels, MatchCounts, Places};
pub use crate::run::{Cluster, Data, Found, Selection};

/// Makes this process the `ringpsi` command, with its logs and signals, and returns its exit status.
///
/// `local` starts its parties as the `program` with the `arguments`, whose first is the command's name
/// and is left out.
pub fn command(program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    exit_status(&Invocation { program, arguments })
}
