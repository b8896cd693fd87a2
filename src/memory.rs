//! Large arrays, and the budget within which they must stay.

use std::fmt;

use bytemuck::Zeroable;

use crate::error::{Error, Result};

/// A vector of zeros, on huge pages where the system offers them: page faults would cost more than filling it.
pub fn zeroed<T: Zeroable>(length: usize) -> Vec<T> {
    let vector = bytemuck::zeroed_vec(length);
    crate::os::prefer_huge_pages(&vector);
    vector
}

/// An empty vector with room for `capacity` elements, likewise.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::with_capacity(capacity);
    crate::os::prefer_huge_pages(vector.spare_capacity_mut());
    vector
}

/// Makes such room for about so many `more` elements. Only a guess has failed if this does.
pub fn expect<T>(vector: &mut Vec<T>, more: usize) {
    // A guess that fell just short would move the vector off its huge pages.
    let _ = vector.try_reserve_exact(more.saturating_add(more / 64));
    crate::os::prefer_huge_pages(vector.spare_capacity_mut());
}

/// All that a party may hold at once.
///
/// Beyond a base for its code, links and threads, half is room for its keys and half for the step at
/// hand. So the shards that it can take do not depend on how many keys it really has.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    total: usize,
    base: usize,
}

impl Budget {
    pub fn new(total: usize, threads: usize) -> Self {
        Self {
            total,
            base: (56 << 20) + (4 << 20) * threads.min(16),
        }
    }

    /// The bytes in each half.
    pub fn room(&self) -> usize {
        self.total.saturating_sub(self.base) / 2
    }

    /// The least budget that has this much `room`.
    pub fn total_for(&self, room: usize) -> usize {
        self.base + 2 * room
    }

    /// Refuses what needs more `room`, since running out would kill the party without a word.
    pub fn require(&self, room: usize, cause: &str) -> Result<()> {
        if room <= self.room() {
            return Ok(());
        }
        let (needed, total) = (
            self.total_for(room).div_ceil(1 << 20),
            Bytes(self.total as u64),
        );
        let hint = format!("this party may use {total}; give it --memory {needed}MiB or more");
        let refusal = Error::config(format!("{cause} calls for {needed} MiB of memory"));
        Err(refusal.public().with_hint(hint))
    }
}

/// A number of bytes, as messages show it.
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1).ilog2() / 10).clamp(1, 4);
        let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
        write!(
            formatter,
            "{:.1} {unit}",
            self.0 as f64 / 1024_f64.powi(power as i32)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_names_the_least_budget_that_would_do() {
        let refusal = |mebibytes: usize| Budget::new(mebibytes << 20, 2).require(100 << 20, "this");
        let message = refusal(263).unwrap_err().to_string();
        assert!(message.contains("--memory 264MiB"), "{message}");
        assert!(refusal(264).is_ok() && refusal(1).is_err());
    }
}
