//! A number for each row of a result, such as how many parties hold its key.

use bytemuck::Pod;

use super::base::{DataError, Result};
use crate::store::disk::Spool;

const FRAME_BYTES: usize = 64 << 10;

/// Numbers in the order in which they were added. They may be more than memory holds.
/// Reading uses them up, and a clone starts where the original stands.
#[derive(Clone)]
pub struct RowValues<T> {
    spool: Spool,
    next_frame: u64,
    unread: std::vec::IntoIter<T>,
}

impl<T: Pod> RowValues<T> {
    pub fn new(spool: Spool) -> Self {
        Self {
            spool,
            next_frame: 0,
            unread: Default::default(),
        }
    }

    pub fn append(&mut self, mut values: impl Iterator<Item = T>) -> Result<()> {
        loop {
            let frame = Vec::from_iter(values.by_ref().take(FRAME_BYTES / size_of::<T>()));
            if frame.is_empty() {
                return Ok(());
            }
            self.spool.push(bytemuck::cast_slice(&frame))?;
        }
    }

    /// Those of the next `rows`.
    pub fn take(&mut self, rows: usize) -> Result<Vec<T>> {
        let mut values = Vec::with_capacity(rows);
        loop {
            values.extend(self.unread.by_ref().take(rows - values.len()));
            if values.len() == rows {
                return Ok(values);
            }
            if self.next_frame >= self.spool.end() {
                return Err(DataError::changed());
            }
            let frame = self.spool.read(&mut self.next_frame)?;
            self.unread = bytemuck::pod_collect_to_vec(&frame).into_iter();
        }
    }
}
