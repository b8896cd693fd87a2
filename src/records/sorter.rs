//! Puts the matching rows in order: in memory while they fit, and otherwise in runs on disk.
//!
//! Either way a writer gets the same slices of rows, and so writes the same bytes.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{Array, ArrayRef, BinaryArray, RecordBatch, UInt64Array};
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;

use super::base::{DataError, Result};
use super::gather::{HeldBatch, RowAddress, SLICE_BYTES, Slice, gather, slices, widened};
use super::pipeline;
use super::sort::{self, SortEntry};
use crate::store::Workspace;
use crate::store::disk::{Cursor, RunMerge, Runs, ordered_by};

/// A merge holds a frame of every run.
const FRAME_BYTES: usize = 128 << 10;

/// An external sort of rows by their keys.
pub struct Sorter {
    space: Workspace,
    /// Each has its rows' keys as a last column.
    batches: Vec<HeldBatch>,
    bytes: usize,
    frame_bytes: usize,
    runs: Runs,
    rows_so_far: u64,
    rows_in_all: u64,
}

/// Rows in the order of their keys, in memory or in runs on disk.
pub enum SortedRows {
    InMemory(Vec<HeldBatch>, Vec<SortEntry>),
    Spilled(Runs),
}

impl Sorter {
    pub fn new(rows: u64, space: &Workspace) -> Self {
        Self {
            space: space.clone(),
            batches: Vec::new(),
            bytes: 0,
            frame_bytes: FRAME_BYTES,
            runs: Runs::new(&space.work_dir),
            rows_so_far: 0,
            rows_in_all: rows,
        }
    }

    pub fn push(&mut self, mut rows: HeldBatch, keys: BinaryArray) -> Result<()> {
        let count = keys.len();
        rows.push_keys(keys);
        self.frame_bytes = widened(FRAME_BYTES, rows.columns.len());
        let bytes = rows.bytes() + count * size_of::<SortEntry>();
        if self.bytes + bytes > self.space.memory_bytes {
            // The other threads are waiting for this merge, so they cannot help to sort.
            self.write_run(1)?;
        }
        self.batches.push(rows);
        self.bytes += bytes;
        self.rows_so_far += count as u64;
        Ok(())
    }

    pub fn finish(mut self) -> Result<SortedRows> {
        let threads = rayon::current_num_threads();
        if self.rows_so_far != self.rows_in_all {
            return Err(DataError::changed());
        }
        if self.runs.is_empty() {
            let order = self.order(threads);
            return Ok(SortedRows::InMemory(self.batches, order));
        }
        self.write_run(threads)?;
        let next_frame = |merge: &mut RunMerge<RunFrame>| {
            let slice = next_slice(merge, self.frame_bytes)?;
            slice
                .map(|(frames, rows)| encode(gather(&frames, rows, frames[0].columns.len())?))
                .transpose()
        };
        self.runs
            .narrow(self.space.memory_bytes, next_frame)
            .map(SortedRows::Spilled)
    }

    fn order(&self, threads: usize) -> Vec<SortEntry> {
        let keys = |batch: &HeldBatch| batch.columns[batch.columns.len() - 1].as_binary().clone();
        sort::by_key(&Vec::from_iter(self.batches.iter().map(keys)), threads)
    }

    fn write_run(&mut self, threads: usize) -> Result<()> {
        let order = self.order(threads);
        let batches = std::mem::take(&mut self.batches);
        let bytes = self.runs.bytes() + std::mem::take(&mut self.bytes) as u64;
        self.space
            .work_dir
            .expect(bytes / self.rows_so_far.max(1) * self.rows_in_all);
        let to_frame = |rows: Vec<RowAddress>| {
            let weights = rows
                .iter()
                .map(|&(batch, row)| batches[batch].row_bytes(row) as u64);
            let weights = Arc::new(UInt64Array::from_iter_values(weights));
            let mut columns = gather(&batches, rows, batches[0].columns.len())?;
            columns.push(weights);
            encode(columns)
        };
        let mut frames = slices(
            &batches,
            order.iter().map(SortEntry::place),
            self.frame_bytes,
        )
        .map(to_frame);
        self.runs.push(|| frames.next().transpose())
    }
}

impl SortedRows {
    /// Hands `put` the first `width` columns, a slice of rows at a time.
    pub fn write(
        &self,
        width: usize,
        mut put: impl FnMut(&[ArrayRef]) -> Result<()> + Send,
    ) -> Result<()> {
        let put = |columns: Result<Vec<ArrayRef>>, (): &mut ()| put(&columns?);
        let bytes = widened(SLICE_BYTES, width);
        match self {
            Self::InMemory(batches, order) => {
                let slices = slices(batches, order.iter().map(SortEntry::place), bytes);
                pipeline::run(slices, || (), |rows, ()| gather(batches, rows, width), put)
            }
            Self::Spilled(runs) => {
                let mut merge = runs.merge()?;
                let slices = std::iter::from_fn(|| next_slice(&mut merge, bytes).transpose());
                let gather = |slice: Result<MergedSlice>, (): &mut ()| {
                    slice.and_then(|(frames, rows)| gather(&frames, rows, width))
                };
                pipeline::run(slices, || (), gather, put)
            }
        }
    }
}

/// The frames that a slice draws on, and its rows' addresses in them.
type MergedSlice = (Vec<HeldBatch>, Vec<RowAddress>);

/// The next rows, as [`slices`] would cut them.
fn next_slice(merge: &mut RunMerge<RunFrame>, bytes: usize) -> Result<Option<MergedSlice>> {
    let mut frames: Vec<Arc<HeldBatch>> = Vec::new();
    let mut slice = Slice::default();
    while slice.has_room(bytes) {
        let place_of = |frame: &mut RunFrame| {
            if !(frames.get(frame.slot)).is_some_and(|listed| Arc::ptr_eq(listed, &frame.rows)) {
                frame.slot = frames.len();
                frames.push(frame.rows.clone());
            }
            slice.push(
                (frame.slot, frame.row),
                frame.weights.value(frame.row) as usize,
            );
        };
        if merge.next(place_of)?.is_none() {
            break;
        }
    }
    let frames = Vec::from_iter(frames.into_iter().map(Arc::unwrap_or_clone));
    Ok((!frames.is_empty()).then_some((frames, slice.rows)))
}

/// A frame of a run. Its last two columns are the rows' keys, and their weights in a slice.
struct RunFrame {
    rows: Arc<HeldBatch>,
    keys: BinaryArray,
    weights: UInt64Array,
    row: usize,
    /// Its place among the frames of the last slice that had one of its rows.
    slot: usize,
}

ordered_by!(RunFrame, |frame| frame.keys.value(frame.row));

impl Cursor for RunFrame {
    fn open(frame: Vec<u8>) -> Option<Self> {
        let batch = StreamDecoder::new().decode(&mut frame.into()).ok()??;
        let [keys, weights] = batch.columns().last_chunk()?;
        Some(Self {
            keys: keys.as_binary_opt()?.clone(),
            weights: weights.as_primitive_opt::<UInt64Type>()?.clone(),
            rows: Arc::new(HeldBatch::unmeasured(batch.columns().to_vec())),
            row: 0,
            slot: 0,
        })
    }

    #[inline]
    fn step(&mut self) -> bool {
        self.row += 1;
        self.row < self.keys.len()
    }
}

fn encode(columns: Vec<ArrayRef>) -> Result<Vec<u8>> {
    let encode = || {
        let batch = RecordBatch::try_from_iter(columns.into_iter().map(|column| ("", column)))?;
        let frame = Vec::with_capacity(batch.get_array_memory_size() + 4096);
        let mut writer = StreamWriter::try_new(frame, batch.schema_ref())?;
        writer.write(&batch)?;
        writer.into_inner()
    };
    encode().map_err(DataError::encoding_failed)
}
