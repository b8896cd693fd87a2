//! The one form in which rows leave a reader.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, new_null_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{ArrowError, Schema};
use arrow_select::filter::FilterBuilder;

use super::layout::Layout;
use super::source::InputFile;
use crate::records::base::error::contain_panic;
use crate::records::base::row_mask::next_chosen;
use crate::records::base::size::{ARRAY_BYTES, size_of_rows};
use crate::records::base::{DataError, MAX_ROW_BYTES, Origin, Result, RowMask, Warning};
use crate::records::keys::Findings;

/// Few enough for a batch, its keys and their hashes to stay in a core's cache.
pub const BATCH_ROWS: usize = 4096;

/// What a batch of long rows should take once unpacked.
pub fn batch_bytes(columns: usize) -> usize {
    // In a wide table, the arrays would otherwise outweigh their cells.
    (2 << 20).max(columns * ARRAY_BYTES)
}

/// An input whose layout is known.
pub struct OpenTable {
    pub reader: Box<dyn Reader>,
    pub layout: Layout,
    /// The files that must not change between the passes.
    pub sources: Vec<Arc<InputFile>>,
    /// What was detected, in words.
    pub traits: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl OpenTable {
    pub fn new(reader: impl Reader + 'static, layout: Layout, traits: Vec<String>) -> Self {
        Self {
            reader: Box::new(reader),
            layout,
            sources: Vec::new(),
            traits,
            warnings: Vec::new(),
        }
    }
}

/// A source of a table's rows, which can be read any number of times.
pub trait Reader: Send + Sync {
    /// The given `columns`, in that order, of all rows or of those that have a bit in `rows`.
    /// Rows may be chosen only after a whole scan.
    fn scan(&self, columns: &[usize], rows: Option<RowMask>) -> Result<Chunks<'_>>;
}

/// The batches of one scan, in order.
pub type Chunks<'a> = Box<dyn Iterator<Item = Chunk<'a>> + Send + 'a>;

/// A batch that has been read, and that any thread may decode.
pub struct Chunk<'a> {
    /// The file, if the input is a folder.
    pub part: Option<&'a Origin>,
    pub decode: Box<dyn FnOnce() -> Result<Batch> + Send + 'a>,
}

impl<'a> Chunk<'a> {
    pub fn new(decode: impl FnOnce() -> Result<Batch> + Send + 'a) -> Self {
        Self {
            part: None,
            decode: Box::new(decode),
        }
    }
}

/// Consecutive rows of a table, as one array for each column.
#[derive(Default)]
pub struct Batch {
    pub columns: Vec<ArrayRef>,
    /// Each row's line. Like those of findings and errors, it counts from the `span` of all
    /// earlier batches of the file.
    pub lines: Vec<u64>,
    pub span: u64,
    pub findings: Findings,
    /// A guess at the rows of the whole input, or 0.
    pub expected_rows: usize,
    /// The length of these rows in all their columns, in a format that has no headers to tell it beforehand.
    pub text_bytes: usize,
}

impl Batch {
    /// For formats that have rows but no lines.
    fn of_rows(columns: Vec<ArrayRef>, rows: usize) -> Self {
        Self {
            columns,
            lines: (1..=rows as u64).collect(),
            span: rows as u64,
            ..Self::default()
        }
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// Takes in lines that stand above the rows, such as a header.
    pub fn after_lines(mut self, lines: u64) -> Self {
        if lines > 0 {
            self.lines.iter_mut().for_each(|line| *line += lines);
            self.span += lines;
            let findings = std::mem::take(&mut self.findings);
            self.findings.absorb(findings, None, lines);
        }
        self
    }

    fn filter(mut self, keep: BooleanBuffer) -> Result<Self> {
        self.lines = keep.set_indices().map(|row| self.lines[row]).collect();
        let filter = FilterBuilder::new(&BooleanArray::new(keep, None))
            .optimize()
            .build();
        // One stray cell can give a sheet thousands of empty columns, which share an array.
        let mut empty: Option<ArrayRef> = None;
        for column in &mut self.columns {
            *column = if column.null_count() == column.len() {
                let fitting = empty
                    .take()
                    .filter(|empty| empty.data_type() == column.data_type());
                let fitting =
                    fitting.unwrap_or_else(|| new_null_array(column.data_type(), filter.count()));
                empty.insert(fitting).clone()
            } else {
                filter.filter(column).map_err(DataError::decoding_failed)?
            };
        }
        Ok(self)
    }
}

/// The scan of a format that decodes its batches one after the other, and keeps only `rows` of them.
pub fn in_sequence<'a>(
    batches: impl Iterator<Item = Result<Batch>> + Send + 'a,
    mut rows: Option<RowMask>,
) -> Chunks<'a> {
    let mut batches = batches.fuse();
    let mut has_failed = false;
    Box::new(std::iter::from_fn(move || {
        // A library is in no state to go on after an error.
        let batch = if has_failed { None } else { batches.next() }?;
        has_failed = batch.is_err();
        let keep = next_chosen(&mut rows, batch.as_ref().map_or(0, Batch::rows));
        Some(Chunk::new(move || match keep? {
            Some(keep) => batch?.filter(keep),
            None => batch,
        }))
    }))
}

/// Takes the record batches of a library that reads `what`, and cuts them to size.
pub fn record_batches<'a>(
    mut batches: impl Iterator<Item = Result<RecordBatch, ArrowError>> + Send + 'a,
    projection: Projection,
    what: &'static str,
) -> impl Iterator<Item = Result<Batch>> + Send + 'a {
    let mut rest = RecordBatch::new_empty(Schema::empty().into());
    let mut usual_rows = BATCH_ROWS;
    let mut next = move || {
        while rest.num_rows() == 0 {
            match batches.next() {
                Some(batch) => rest = batch.map_err(|error| DataError::damaged(what, error))?,
                None => return Ok(None),
            }
        }
        // Columns of nulls take no room, so a small file can claim any number of rows.
        if rest.num_rows() as u64 > 1 << 32 {
            return Err(DataError::damaged(
                what,
                "a batch has an impossible number of rows",
            ));
        }
        let most = rest.num_rows().min(BATCH_ROWS).min(2 * usual_rows);
        let count = rows_that_fit(rest.columns(), most)?;
        if count < rest.num_rows() {
            usual_rows = count;
        }
        let columns = projection.arrange(rest.slice(0, count).columns());
        rest = rest.slice(count, rest.num_rows() - count);
        Ok(Some(Batch::of_rows(columns, count)))
    };
    std::iter::from_fn(move || {
        contain_panic(&mut next, |cause| DataError::damaged(what, cause)).transpose()
    })
}

/// How many of the first `rows` rows make a batch. A long row is a batch of its own.
fn rows_that_fit(columns: &[ArrayRef], mut rows: usize) -> Result<usize> {
    // Twice the aim, so that a library's batch of about the right size stays whole.
    let limit = MAX_ROW_BYTES.min(2 * batch_bytes(columns.len()));
    while rows > 1 && size_of_rows(columns, 0..rows, limit) > limit {
        rows /= 2;
    }
    if rows == 1 && size_of_rows(columns, 0..1, MAX_ROW_BYTES) > MAX_ROW_BYTES {
        return Err(DataError::row_unpacks_too_long());
    }
    Ok(rows)
}

/// A choice of columns, both in the caller's order and as libraries take it: once each, in the file's order.
#[derive(Clone)]
pub struct Projection {
    pub stored: Vec<usize>,
    wanted: Vec<usize>,
}

impl Projection {
    pub fn new(columns: &[usize]) -> Self {
        let mut stored = columns.to_vec();
        stored.sort_unstable();
        stored.dedup();
        let place = |column| stored.partition_point(|other| other < column);
        let wanted = columns.iter().map(place).collect();
        Self { stored, wanted }
    }

    fn arrange(&self, stored: &[ArrayRef]) -> Vec<ArrayRef> {
        self.wanted.iter().map(|&at| stored[at].clone()).collect()
    }
}
