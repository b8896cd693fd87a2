//! Matching rows in one buffer, and their order.

use std::hint::black_box;

use rayon::slice::ParallelSliceMut;

use super::Cell;
use crate::records::Result;
use crate::records::table::Kind;

/// Ends a key that is not also the row's first cell. UTF-8 uses no byte from here up.
const KEY_END: u8 = 0xf8;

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

    fn cells<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = Cell<'a>> {
        let record = &bytes[self.start..][..self.length as usize];
        let (key, rest) = record.split_at(self.key_length as usize);
        let first = (rest[0] != KEY_END).then(|| Cell {
            text: key,
            kind: Kind::from_byte(rest[0]),
        });
        let others = rest[1..]
            .split_inclusive(|&byte| byte > KEY_END)
            .filter_map(|cell| {
                let (&kind, text) = cell.split_last()?;
                Some(Cell {
                    text,
                    kind: Kind::from_byte(kind),
                })
            });
        first.into_iter().chain(others)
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
    pub fn push_key(&mut self, key: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        self.bytes.push(Kind::Text as u8);
        self.width = 1;
        self.end_record(start, key);
    }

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
                cells.extend(entry.cells(&self.bytes));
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
    const FEW: usize = 16;
    const MANY: usize = 1 << 14;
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
    if entries.len() >= MANY {
        entries.par_sort_unstable_by_key(|entry| entry.prefix);
    } else {
        entries.sort_unstable_by_key(|entry| entry.prefix);
    }
    for tied in entries
        .chunk_by_mut(|a, b| a.prefix == b.prefix)
        .filter(|tied| tied.len() > 1)
    {
        let goes_on = tied
            .iter()
            .any(|entry| entry.key_length as usize > depth + 8);
        sort_from(tied, bytes, if goes_on { depth + 8 } else { MAX_DEPTH });
    }
}
