//! Keys on disk: their salted hashes in order, and in the same order their rows and any values.

use std::ops::Range;

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use serde::{Deserialize, Serialize};

use super::{MatchBits, RowFlags, Values, Workspace};
use crate::crypto::hash::Hash;
use crate::protocol::{Salt, Shard, ShardSource, pick};
use crate::store::disk::{ProgressFolder, Result, Spool, SpoolExtent};
use crate::sys::memory;

const FILES: [&str; 2] = ["keys", "rows"];
const VALUES_FILE: &str = "values";

/// The size of every frame of hashes or rows but the last.
const FRAME_BYTES: usize = 64 << 10;

/// A frame of values is for as many keys as a frame of hashes.
const FRAME_KEYS: usize = FRAME_BYTES / size_of::<Hash>();

/// Set in the number of a row whose key an earlier row has.
const REPEAT: u64 = 1 << 63;

/// A party's distinct hashes on disk, sorted by shard, with the rows of each.
pub struct Spilled {
    hashes: Spool,
    rows: Spool,
    /// `None` at a party that brings no values.
    values: Option<Box<Spool>>,
    value_columns: usize,
    keys: usize,
    salt: Salt,
}

/// What it takes to open the files again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SavedSpill {
    keys: usize,
    files: [SpoolExtent; 2],
    #[serde(default, skip_serializing_if = "Option::is_none")]
    values: Option<SavedValues>,
}

/// What it takes to open the file of values again.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct SavedValues {
    columns: usize,
    file: SpoolExtent,
}

impl Spilled {
    /// The keys of another `source`, which is read in so many `shards`. It has no way back to rows.
    pub fn copy_of(
        source: &mut impl ShardSource,
        shards: usize,
        value_columns: usize,
        space: &Workspace,
    ) -> crate::error::Result<Self> {
        let unsaved = Workspace {
            progress_folder: None,
            keeps_rows: false,
            ..space.clone()
        };
        let mut writer = SpilledWriter::new(&unsaved, value_columns)?;
        let key_bytes = size_of::<Hash>() + Values::bytes_per_key(value_columns);
        space.work_dir.expect((source.keys() * key_bytes) as u64);
        let mut values = Vec::new();
        for shard in Shard::all(shards) {
            let mut hashes = source.load(shard, source.keys())?;
            space.salt.toggle(&mut hashes);
            let columns = match value_columns {
                0 => Vec::new(),
                _ => source.load_values(shard)?,
            };
            for (key, hash) in hashes.iter().enumerate() {
                values.clear();
                values.extend(columns.iter().map(|column| column[key]));
                writer.push_key(hash, 0, &values)?;
            }
        }
        Ok(writer.finish()?)
    }

    pub(super) fn save(&self) -> Result<SavedSpill> {
        let values = self.values.as_deref().map(Spool::sync).transpose()?;
        Ok(SavedSpill {
            keys: self.keys,
            files: [self.hashes.sync()?, self.rows.sync()?],
            values: values.map(|file| SavedValues {
                columns: self.value_columns,
                file,
            }),
        })
    }

    pub(super) fn reopen(folder: &ProgressFolder, saved: &SavedSpill, salt: Salt) -> Result<Self> {
        let [hashes, rows] =
            [0, 1].map(|file| Spool::reopen(folder, FILES[file], saved.files[file]));
        let reopen_values = |values: SavedValues| Spool::reopen(folder, VALUES_FILE, values.file);
        Ok(Self {
            hashes: hashes?,
            rows: rows?,
            values: saved.values.map(reopen_values).transpose()?.map(Box::new),
            value_columns: saved.values.map_or(0, |values| values.columns),
            keys: saved.keys,
            salt,
        })
    }

    pub(super) fn row_flags(&self, match_bits: &MatchBits, rows: Range<u64>) -> Result<RowFlags> {
        let [mut has_key, mut is_common, mut is_repeat] = [(); 3].map(|()| {
            let mut bits = BooleanBufferBuilder::new(0);
            bits.append_n((rows.end - rows.start) as usize, false);
            bits
        });
        let shards = match_bits.by_shard();
        let note = |at: usize, repeats, shard: &BooleanBuffer, key| {
            has_key.set_bit(at, true);
            is_common.as_slice_mut()[at / 8] |= u8::from(shard.value(key)) << (at % 8);
            if repeats {
                is_repeat.set_bit(at, true);
            }
        };
        self.visit_results(match_bits, shards, BooleanBuffer::len, rows, note)?;
        Ok(RowFlags {
            has_key: has_key.finish(),
            is_common: is_common.finish(),
            is_repeat: is_repeat.finish(),
        })
    }

    pub(super) fn row_holders(&self, match_bits: &MatchBits, rows: Range<u64>) -> Result<Vec<u8>> {
        let mut by_row = vec![0; (rows.end - rows.start) as usize];
        let note = |at: usize, _, shard: &Vec<u8>, key: usize| by_row[at] = shard[key];
        self.visit_results(match_bits, match_bits.other_holders(), Vec::len, rows, note)?;
        Ok(by_row)
    }

    pub(super) fn visit_first_rows(&self, mut visit: impl FnMut(u64)) -> Result<()> {
        self.visit_rows(|row, repeats| {
            if !repeats {
                visit(row);
            }
            Ok(())
        })
    }

    /// Calls `visit` for each of the `rows` that has a key. It gets the row's position among them, whether
    /// an earlier row has its key, the result of its key's shard, and the key's position in that.
    #[inline]
    fn visit_results<S>(
        &self,
        match_bits: &MatchBits,
        mut shards: impl Iterator<Item = Result<S>>,
        keys_in: impl Fn(&S) -> usize,
        rows: Range<u64>,
        mut visit: impl FnMut(usize, bool, &S, usize),
    ) -> Result<()> {
        let mut next_shard = || shards.next().ok_or_else(|| match_bits.damage())?;
        let mut shard = next_shard()?;
        let mut next_key = 0;
        self.visit_rows(|row, repeats| {
            while !repeats && next_key == keys_in(&shard) {
                shard = next_shard()?;
                next_key = 0;
            }
            next_key += usize::from(!repeats);
            if rows.contains(&row) {
                visit((row - rows.start) as usize, repeats, &shard, next_key - 1);
            }
            Ok(())
        })
    }

    /// Calls `visit` with each row that has a key, in the order of the keys, and with whether it
    /// repeats the key of the row before.
    #[inline]
    fn visit_rows(&self, mut visit: impl FnMut(u64, bool) -> Result<()>) -> Result<()> {
        for frame in self.rows.frames_from(0) {
            for entry in frame?.as_chunks().0.iter().copied().map(u64::from_le_bytes) {
                visit(entry & !REPEAT, entry & REPEAT != 0)?;
            }
        }
        Ok(())
    }

    /// The number of keys in all earlier shards.
    fn keys_before(&self, shard: Shard) -> Result<usize> {
        let mut position = self.seek(shard)?;
        if position >= self.hashes.end() {
            return Ok(self.keys);
        }
        let earlier_frames = (position / Spool::position_of(1, FRAME_BYTES)) as usize;
        let frame = self.hashes.read(&mut position)?;
        Ok(earlier_frames * FRAME_KEYS + shard.within(frame.as_chunks().0).start)
    }

    /// Where the first frame starts that does not lie wholly before the shard.
    fn seek(&self, shard: Shard) -> Result<u64> {
        let position = |frame| Spool::position_of(frame, FRAME_BYTES);
        let mut low = 0;
        let mut high = self.hashes.end().div_ceil(position(1));
        while low < high {
            let middle = (low + high) / 2;
            let frame = self.hashes.read(&mut position(middle))?;
            if shard
                .locate(pick(&frame[frame.len() - size_of::<Hash>()..]))
                .is_lt()
            {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Ok(position(low))
    }
}

impl ShardSource for Spilled {
    fn keys(&self) -> usize {
        self.keys
    }

    fn load(&mut self, shard: Shard, cap: usize) -> crate::error::Result<Vec<Hash>> {
        let mut loaded = memory::with_capacity(cap);
        for frame in self.hashes.frames_from(self.seek(shard)?) {
            let mut frame = frame?;
            let hashes: &mut [Hash] = frame.as_chunks_mut().0;
            let Range { start, end } = shard.within(hashes);
            self.salt.toggle(&mut hashes[start..end]);
            loaded.extend_from_slice(&hashes[start..end]);
            if end < hashes.len() || loaded.len() > cap {
                break;
            }
        }
        Ok(loaded)
    }

    fn load_values(&mut self, shard: Shard) -> crate::error::Result<Vec<Vec<i64>>> {
        let Some(spool) = &self.values else {
            return Ok(Vec::new());
        };
        let start = self.keys_before(shard)?;
        let end = (shard.next()).map_or(Ok(self.keys), |next| self.keys_before(next))?;
        let key_bytes = Values::bytes_per_key(self.value_columns);
        let mut loaded = Values::new(self.value_columns);
        loaded.expect(end - start);
        for index in start / FRAME_KEYS..end.div_ceil(FRAME_KEYS) {
            let frame = spool.read(&mut Spool::position_of(
                index as u64,
                FRAME_KEYS * key_bytes,
            ))?;
            let first = index * FRAME_KEYS;
            let from = start.saturating_sub(first);
            let to = FRAME_KEYS.min(end - first);
            loaded.push_encoded(&frame[from * key_bytes..to * key_bytes]);
        }
        Ok(loaded.into_columns())
    }
}

/// Writes a [`Spilled`], given the keys in the order of their salted hashes.
pub(super) struct SpilledWriter {
    spilled: Spilled,
    keeps_rows: bool,
    hashes: Vec<u8>,
    rows: Vec<u8>,
    values: Values,
}

impl SpilledWriter {
    pub fn new(space: &Workspace, value_columns: usize) -> Result<Self> {
        let create = |name| match &space.progress_folder {
            Some(folder) => Spool::create(folder, name),
            None => Ok(Spool::new(&space.work_dir, 0)),
        };
        let [hashes, rows] = FILES.map(create);
        let values = (value_columns > 0).then(|| create(VALUES_FILE));
        Ok(Self {
            spilled: Spilled {
                hashes: hashes?,
                rows: rows?,
                values: values.transpose()?.map(Box::new),
                value_columns,
                keys: 0,
                salt: space.salt,
            },
            keeps_rows: space.keeps_rows,
            hashes: Vec::with_capacity(FRAME_BYTES),
            rows: Vec::with_capacity(FRAME_BYTES),
            values: Values::new(value_columns),
        })
    }

    #[inline]
    pub fn push_key(&mut self, salted: &Hash, row: u64, values: &[i64]) -> Result<()> {
        // Only now is it sure that no repeat will add to the last key's values.
        if self.spilled.keys.is_multiple_of(FRAME_KEYS) {
            self.flush_values()?;
        }
        self.values.push(values);
        self.spilled.keys += 1;
        self.hashes.extend_from_slice(salted);
        flush(&mut self.hashes, FRAME_BYTES, &mut self.spilled.hashes)?;
        self.push_row(row)
    }

    /// Adds another row of the last key.
    #[inline]
    pub fn push_repeat(&mut self, row: u64) -> Result<()> {
        self.push_row(row | REPEAT)
    }

    /// Adds to the values of the last key.
    pub fn add_values(&mut self, values: &[i64]) {
        self.values
            .add((self.spilled.keys - 1) % FRAME_KEYS, values);
    }

    pub fn finish(mut self) -> Result<Spilled> {
        self.flush_values()?;
        flush(&mut self.hashes, 1, &mut self.spilled.hashes)?;
        flush(&mut self.rows, 1, &mut self.spilled.rows)?;
        Ok(self.spilled)
    }

    fn flush_values(&mut self) -> Result<()> {
        let Some(spool) = &mut self.spilled.values else {
            return Ok(());
        };
        let mut frame = Vec::new();
        self.values.encode(&mut frame);
        self.values.resize(0);
        flush(&mut frame, 1, spool)
    }

    #[inline]
    fn push_row(&mut self, entry: u64) -> Result<()> {
        if self.keeps_rows {
            self.rows.extend_from_slice(&entry.to_le_bytes());
        }
        flush(&mut self.rows, FRAME_BYTES, &mut self.spilled.rows)
    }
}

/// Moves the `frame` to the spool, if it has `enough` bytes.
#[inline]
fn flush(frame: &mut Vec<u8>, enough: usize, spool: &mut Spool) -> Result<()> {
    if frame.len() >= enough {
        spool.push(frame)?;
        frame.clear();
    }
    Ok(())
}
