//! Matching rows in one buffer, and their order.

use std::hint::black_box;

use rayon::prelude::*;

use super::Cell;
use crate::records::Result;
use crate::records::bytes::position;
use crate::records::table::Kind;

/// Ends a key that is not also the row's first cell. UTF-8 uses no byte from here up.
const KEY_END: u8 = 0xf8;

/// Fewer rows than this are not worth another thread.
const MANY: usize = 1 << 14;

/// A record is a key, then cells that each end with their [`Kind`]. A first cell that equals
/// the key is stored once, which halves the memory for lists and narrow tables.
#[derive(Default)]
pub(in crate::records) struct RowStore {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    width: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    /// Eight bytes of the key, so that sorting seldom has to look at the buffer.
    prefix: u64,
    start: usize,
    key_length: u32,
    length: u32,
}

impl Entry {
    fn key<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start..][..self.key_length as usize]
    }

    #[inline]
    fn read_cells<'a>(&self, bytes: &'a [u8], cells: &mut Vec<Cell<'a>>) {
        let (mut start, record_end) = (self.start, self.start + self.length as usize);
        let mut end = start + self.key_length as usize;
        loop {
            if bytes[end] != KEY_END {
                cells.push(Cell {
                    text: &bytes[start..end],
                    kind: Kind::from_byte(bytes[end]),
                });
            }
            start = end + 1;
            let rest = if start < record_end {
                &bytes[start..]
            } else {
                return;
            };
            end = start + position(rest, |lanes| lanes.within(KEY_END..=u8::MAX)).unwrap_or(0);
        }
    }
}

impl RowStore {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn push(&mut self, key: &[u8], cells: impl Iterator<Item = (impl AsRef<str>, Kind)>) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        for (column, (text, kind)) in cells.enumerate() {
            if column > 0 || text.as_ref().as_bytes() != key {
                self.bytes.extend((column == 0).then_some(KEY_END));
                self.bytes.extend_from_slice(text.as_ref().as_bytes());
            }
            self.bytes.push(kind as u8);
            self.width = self.width.max(column + 1);
        }
        self.end_record(start, key);
    }

    /// Adds a row whose only cell is its key.
    #[inline]
    pub fn push_key(&mut self, key: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        self.bytes.push(Kind::Text as u8);
        self.width = 1;
        self.end_record(start, key);
    }

    #[inline]
    fn end_record(&mut self, start: usize, key: &[u8]) {
        let length = (self.bytes.len() - start) as u32;
        self.entries.push(Entry {
            prefix: 0,
            start,
            key_length: key.len() as u32,
            length,
        });
    }

    /// Moves the rows of `later` to the end of this store.
    pub fn append(&mut self, later: &mut Self) {
        let offset = self.bytes.len();
        self.bytes.append(&mut later.bytes);
        self.entries
            .extend(later.entries.drain(..).map(|entry| Entry {
                start: entry.start + offset,
                ..entry
            }));
        self.width = self.width.max(later.width);
    }

    /// Orders the rows by key, and the rows of one key as they were added.
    pub fn sort(&mut self) {
        sort_from(&mut self.entries, &self.bytes, 0);
    }

    /// For each row in its present order, how many rows were added before it.
    #[cfg(feature = "parquet")]
    pub fn original_positions(&self) -> Vec<usize> {
        let mut by_age: Vec<usize> = (0..self.len()).collect();
        by_age.sort_unstable_by_key(|&row| self.entries[row].start);
        let mut positions = vec![0; self.len()];
        for (position, row) in by_age.into_iter().enumerate() {
            positions[row] = position;
        }
        positions
    }

    pub fn for_each_row(
        &self,
        width: usize,
        mut visit: impl FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        let mut cells = Vec::with_capacity(width);
        for group in self.entries.chunks(32) {
            // Sorted rows lie all over the buffer. Touching a group first overlaps the cache misses.
            let touch = |entry: &Entry| {
                self.bytes[entry.start] ^ self.bytes[entry.start + entry.length as usize - 1]
            };
            black_box(group.iter().fold(0, |sum, entry| sum ^ touch(entry)));
            for entry in group {
                cells.clear();
                entry.read_cells(&self.bytes, &mut cells);
                cells.resize(
                    width,
                    Cell {
                        text: &[],
                        kind: Kind::Null,
                    },
                );
                visit(&cells)?;
            }
        }
        Ok(())
    }
}

/// Sorts entries whose keys agree in the bytes before `depth`, eight bytes at a time.
fn sort_from(entries: &mut [Entry], bytes: &[u8], depth: usize) {
    const FEW: usize = 4;
    const MAX_DEPTH: usize = 256;
    if entries.len() <= FEW || depth >= MAX_DEPTH {
        return entries.sort_unstable_by_key(|entry| (entry.key(bytes), entry.start));
    }
    for entry in entries.iter_mut() {
        let rest = entry.key(bytes).get(depth..).unwrap_or_default();
        entry.prefix = u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        }));
    }
    sort_by_prefix(
        entries,
        if entries.len() >= MANY {
            rayon::current_num_threads()
        } else {
            1
        },
    );

    let break_tie = |tied: &mut [Entry]| {
        if tied.len() > 1 {
            let goes_on = tied
                .iter()
                .any(|entry| entry.key_length as usize > depth + 8);
            sort_from(tied, bytes, if goes_on { depth + 8 } else { MAX_DEPTH });
        }
    };
    let same_prefix = |a: &Entry, b: &Entry| a.prefix == b.prefix;
    if entries.len() >= MANY {
        entries.par_chunk_by_mut(same_prefix).for_each(break_tie);
    } else {
        entries.chunk_by_mut(same_prefix).for_each(break_tie);
    }
}

/// Splits at the median for each thread, since the standard sort is faster than rayon's.
fn sort_by_prefix(entries: &mut [Entry], threads: usize) {
    if threads == 1 {
        return entries.sort_unstable_by_key(|entry| entry.prefix);
    }
    let (low, _, high) =
        entries.select_nth_unstable_by_key(entries.len() / 2, |entry| entry.prefix);
    let threads = if low.len() >= MANY { threads / 2 } else { 1 };
    rayon::join(
        || sort_by_prefix(low, threads),
        || sort_by_prefix(high, threads),
    );
}
