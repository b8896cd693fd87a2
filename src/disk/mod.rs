//! What a party puts on disk when its memory is not enough. Nothing here knows what the bytes mean.

mod kept;
mod runs;
mod spool;
#[cfg(test)]
mod tests;
mod work_dir;

pub use kept::KeptFolder;
#[cfg(test)]
pub use kept::crashes;
pub(crate) use runs::ordered_by;
pub use runs::{Cursor, Merge, Runs};
pub use spool::{Extent, Spool};
pub use work_dir::{Error, Result, WorkDir};
