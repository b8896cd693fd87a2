//! The memory that a format needs for itself, such as a page of each column, against the party's budget.
//!
//! A reader works this out from a file's headers when it opens it, before it decodes any row.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crate::records::base::{DataError, Result};
use crate::store::{Budget, Values};
use crate::sys::memory::ByteSize;

/// The part of a budget's base that is there for reading.
const BASE_BYTES: usize = 32 << 20;

/// The most that a row's key takes in memory.
const KEY_BYTES: usize = 70;

/// The copies of a batch that may exist at once, between a reader and a writer.
pub const BATCH_COPIES: usize = 5;

/// The lengths of the longest batches of text that the first pass has met, the longest first.
pub struct LongestBatches(Vec<usize>);

impl LongestBatches {
    /// Keeps as many as the second pass has under way at once.
    pub fn new(count: usize) -> Self {
        Self(vec![0; count])
    }

    pub fn note(&mut self, bytes: usize) {
        let position = self.0.partition_point(|&longer| longer >= bytes);
        self.0.insert(position, bytes);
        self.0.pop();
    }

    pub fn memory_needs(&self) -> MemoryNeeds {
        MemoryNeeds {
            for_whole_rows: BATCH_COPIES * self.0.iter().sum::<usize>(),
            ..MemoryNeeds::default()
        }
    }
}

/// The memory that an input's readers may use, and what they have said they will need for the result.
pub struct ReadingMemory {
    /// Each half of the budget: one is for the step at hand, and the other for the keys.
    half: usize,
    threads: usize,
    /// The most that a row's keys and values take in memory.
    key_bytes: usize,
    /// The most that any of the input's files needs for all of its columns.
    for_whole_rows: AtomicUsize,
    may_have_long_rows: AtomicBool,
}

/// What reading a file takes, by its headers.
#[derive(Default)]
pub struct MemoryNeeds {
    pub for_keys: usize,
    pub for_whole_rows: usize,
    pub rows: usize,
    /// Whether the headers give reason to think that some row is past the limit on its length.
    pub may_have_long_rows: bool,
}

impl ReadingMemory {
    /// Call this on one of the party's worker threads, whose number is part of its budget.
    pub fn new(half: usize) -> Self {
        Self {
            half,
            threads: rayon::current_num_threads(),
            key_bytes: KEY_BYTES,
            for_whole_rows: AtomicUsize::new(0),
            may_have_long_rows: AtomicBool::new(false),
        }
    }

    /// For a party whose rows each have so many `keys`, and so many `values`.
    pub fn with_rows_of(self, keys: usize, values: usize) -> Self {
        Self {
            key_bytes: keys * KEY_BYTES + Values::bytes_per_key(values),
            ..self
        }
    }

    pub fn unlimited() -> Self {
        Self::new(usize::MAX)
    }

    /// What keys take in memory, at most.
    pub fn of_keys(&self, rows: usize) -> usize {
        rows.saturating_mul(self.key_bytes)
    }

    /// The bytes that may be used while a file is opened, when no key is held yet.
    pub fn for_opening(&self) -> usize {
        self.half.saturating_mul(2).saturating_add(BASE_BYTES)
    }

    /// Refuses a file that needs more than [`Self::for_opening`].
    pub fn require_for_opening(&self, bytes: usize, what: &str) -> Result<()> {
        if bytes <= self.for_opening() {
            return Ok(());
        }
        Err(self.refusal(least_half(bytes, 0, 0), what))
    }

    /// Refuses a file whose keys cannot be read, and notes what its whole rows will need.
    pub fn admit(&self, needs: &MemoryNeeds, what: &str) -> Result<()> {
        let keys = self.of_keys(needs.rows);
        if least_half(needs.for_keys, 0, keys) > self.half {
            return Err(self.refusal(least_half(needs.for_whole_rows, 0, keys), what));
        }
        self.note(needs);
        Ok(())
    }

    pub fn note(&self, needs: &MemoryNeeds) {
        self.for_whole_rows.fetch_max(needs.for_whole_rows, Relaxed);
        self.may_have_long_rows
            .fetch_or(needs.may_have_long_rows, Relaxed);
    }

    pub fn for_whole_rows(&self) -> usize {
        self.for_whole_rows.load(Relaxed)
    }

    pub fn may_have_long_rows(&self) -> bool {
        self.may_have_long_rows.load(Relaxed)
    }

    /// What `reading` takes from the half for the step at hand, after the base and what the `keys` leave of theirs.
    pub fn taken_from_step(&self, reading: usize, keys: usize) -> usize {
        let spare = self.half.saturating_sub(keys);
        reading.saturating_sub(BASE_BYTES).saturating_sub(spare)
    }

    /// Refuses a step that does not leave enough for `reading`, while the `keys` are held.
    pub fn require(&self, reading: usize, step: usize, keys: usize, what: &str) -> Result<()> {
        match least_half(reading, step, keys) {
            half if half > self.half && reading > BASE_BYTES => Err(self.refusal(half, what)),
            _ => Ok(()),
        }
    }

    fn refusal(&self, half: usize, what: &str) -> DataError {
        // A damaged header may claim any size.
        let total = |half: usize| Budget::new(0, self.threads).total_for(half.min(usize::MAX / 4));
        let needed = total(half).div_ceil(1 << 20);
        let given = ByteSize(total(self.half) as u64);
        DataError::new(
            format!("{what} calls for {needed} MiB of memory"),
            format!("This party may use {given}; give it --memory {needed}MiB or more"),
        )
    }
}

/// The least half of a budget that has space for a `step` and for `reading`. Reading may also use
/// the base, and whatever the `keys` leave of the other half.
fn least_half(reading: usize, step: usize, keys: usize) -> usize {
    let both = reading.saturating_sub(BASE_BYTES).saturating_add(step);
    both.saturating_add(keys).div_ceil(2).clamp(step, both)
}
