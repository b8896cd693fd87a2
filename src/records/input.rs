//! The first pass over a party's input, and the input between its two passes.

use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatchReader;

use super::base::{
    DataError, Duplicates, Format, Hasher, KeyRules, Origin, ReadOptions, Result, SumColumns,
    Summary,
};
use super::keyed::{BatchPosition, KeyedTable};
use super::keys::KeySet;
use super::matches::ResultRows;
use super::opening::{open_at_keys, open_path};
use super::outline::{AddedColumns, outline_of, require_room_for_match_id};
use super::pipeline;
use super::places::Places;
use super::preview::preview;
use super::read::{
    Batch, InputFile, LongestBatches, ReadingMemory, Request, broken_stream, open_stream,
    warning_of_single_part,
};
use super::saved_input::{SavedInput, contents, editions};
use super::selection::{InputShape, ResultRequest, RowSelector};
use super::write::{Destination, parquet_memory, rehearse};
use crate::store::{MatchBits, Store, Workspace};
use crate::sys::threads::stop_if_cancelled;

/// What each column takes in the second pass, whatever it holds: an array in each batch under way.
const COLUMN_BYTES: usize = 1536;

/// With less than this, sorting would crawl.
const LEAST_SORTING_BYTES: usize = 4 << 20;

const WHOLE_ROWS: &str = "reading all columns of this table for the result";

/// An input whose keys have been read, and which can give back its rows.
pub struct Input {
    keyed: Arc<KeyedTable>,
    saved: SavedInput,
    /// Whether this process has been through all rows, so that the reader can find chosen ones.
    is_scanned: bool,
    memory: Arc<ReadingMemory>,
    /// The most that its keys take in memory.
    key_bytes: usize,
}

impl Input {
    /// Reads a file, a folder of parts, or standard input for `-`, and stores a hash for each distinct key, with its `values`.
    pub fn read(
        path: &Path,
        options: &ReadOptions,
        rules: impl Into<KeyRules>,
        values: &SumColumns,
        (hasher, space): (Hasher, &Workspace),
    ) -> Result<(Self, Store)> {
        let rules = &rules.into();
        options.validate(rules)?;
        let origin = Origin::of_input(path);
        let read = || {
            let source = source_at(path)?;
            let memory = reading_memory(space, rules, values);
            let attempt = |doubts_utf8| {
                let mut saved = SavedInput {
                    options: options.clone(),
                    doubts_utf8,
                    skips_footers: true,
                    ..SavedInput::default()
                };
                let keyed = open(path, source.as_ref(), &saved, rules, values, &memory)?;
                let files = &keyed.table.sources;
                saved.editions = editions(files, path);
                if space.progress_folder.is_some() {
                    saved.contents = Some(contents(files, path)?);
                }
                saved.summary = keyed.describe();
                Self::first_pass(keyed, saved, memory.clone(), (hasher, space))
            };
            attempt(false).or_else(|error| {
                if error.is_undecodable() {
                    attempt(true)
                } else {
                    Err(error)
                }
            })
        };
        read().map_err(|error: DataError| error.within(&origin))
    }

    /// As [`Input::read`], for batches that can be read only once. Up to `memory_bytes` bytes of them stay in memory.
    pub fn read_stream(
        (name, stream, memory_bytes): (&str, Result<impl RecordBatchReader, String>, usize),
        options: &ReadOptions,
        rules: impl Into<KeyRules>,
        values: &SumColumns,
        keys_to: (Hasher, &Workspace),
    ) -> Result<(Self, Store)> {
        let rules = &rules.into();
        options.validate(rules)?;
        let origin = Origin::named(name);
        let read = || {
            let stream = stream.map_err(broken_stream)?;
            let memory = reading_memory(keys_to.1, rules, values);
            let table = open_at_keys(rules, options, &memory, |request| {
                open_stream(stream, (memory_bytes, &keys_to.1.work_dir), &request)
            })?;
            let keyed = KeyedTable::new(table, rules, options, values, &origin)?;
            let saved = SavedInput {
                options: options.clone(),
                summary: keyed.describe(),
                ..SavedInput::default()
            };
            Self::first_pass(keyed, saved, memory, keys_to)
        };
        read().map_err(|error| error.within(&origin))
    }

    /// Takes up an input that was read before, unless it or the options have changed since.
    pub fn reopen(
        path: &Path,
        options: &ReadOptions,
        rules: impl Into<KeyRules>,
        mut saved: SavedInput,
    ) -> Result<Option<Self>> {
        if !options.is_equivalent_to(&saved.options) {
            return Ok(None);
        }
        // The run that saved the progress has shown that the input can be opened.
        let memory = Arc::new(ReadingMemory::unlimited());
        // Any values were saved with the keys.
        let values = &SumColumns::default();
        let rules = &rules.into();
        let keyed = source_at(path)
            .and_then(|source| open(path, source.as_ref(), &saved, rules, values, &memory))
            .map_err(|error| error.within(&Origin::of_input(path)))?;
        let is_same = saved.is_of(&keyed.table.sources, path);
        if !is_same.map_err(|error| error.within(&keyed.origin))? {
            return Ok(None);
        }
        // Release 0.1.0 saved no key columns, and marked no excerpts.
        let described = keyed.describe();
        saved.summary.key = described.key;
        saved.summary.key_columns = described.key_columns;
        saved.summary.traits = described.traits;
        Ok(Some(Self {
            keyed: Arc::new(keyed),
            saved,
            is_scanned: false,
            memory,
            // The budget is not known here, so none of it counts as left over by the keys.
            key_bytes: usize::MAX,
        }))
    }

    fn first_pass(
        keyed: KeyedTable,
        mut saved: SavedInput,
        memory: Arc<ReadingMemory>,
        (hasher, space): (Hasher, &Workspace),
    ) -> Result<(Self, Store)> {
        let duplicates = saved.options.duplicates();
        let kinds = keyed.encoder.kinds.len();
        let mut keys = KeySet::new(duplicates, kinds, keyed.value_columns.len(), space);
        let mut longest = LongestBatches::new(pipeline::threads());
        keyed.pass(
            (&keyed.first_pass_columns(), None),
            || keyed.new_batch(hasher),
            |mut rows, batch| {
                batch.start_with(std::mem::take(&mut rows.findings));
                keyed.fill(batch, &rows)?;
                Ok((rows.expected_rows, rows.text_bytes))
            },
            |(expected_rows, text_bytes), batch, position| {
                longest.note(text_bytes);
                keys.expect(expected_rows);
                keys.absorb(batch, position.part, position.lines_before)
            },
        )?;
        memory.note(&longest.memory_needs());

        let refuse_repeat = |slot| repeat_at(slot, &keyed, hasher);
        let store = keys.finish(
            &keyed.encoder,
            &keyed.origin,
            &mut saved.summary,
            refuse_repeat,
        )?;
        let key_bytes = memory.of_keys(saved.summary.rows as usize);
        let input = Self {
            keyed: Arc::new(keyed),
            saved,
            is_scanned: true,
            memory,
            key_bytes,
        };
        Ok((input, store))
    }

    pub fn saved(&self) -> &SavedInput {
        &self.saved
    }

    /// How the input was read, and what it holds.
    pub fn summary(&self) -> &Summary {
        &self.saved.summary
    }

    /// Fails if a file's identity, size or time of change is not what it was.
    pub fn verify_unchanged(&self) -> Result<()> {
        self.keyed.verify_unchanged()
    }

    pub fn check_request(&self, request: ResultRequest) -> Result<()> {
        if !request.match_id {
            return Ok(());
        }
        let room = require_room_for_match_id(&self.keyed.table.layout.schema);
        room.map_err(|error| error.within(&self.keyed.origin))
    }

    /// Fails if this input's rows could not be read or `destination` could not take them, whichever of them match.
    pub fn check_output(&self, destination: &Destination) -> Result<()> {
        let step = self.writer_memory(destination) + LEAST_SORTING_BYTES;
        self.require_memory_for_rows(step)?;
        if self.memory.may_have_long_rows() {
            self.decode_all_columns()
                .map_err(|error| error.within(&self.keyed.origin))?;
        }
        let outline = outline_of(&self.keyed.table.layout, AddedColumns::default());
        rehearse(destination.format()?, &outline)
            .map_err(|error| error.within(destination.origin()))
    }

    /// The bytes that reading the rows again and writing them to `destination` take from the memory for sorting.
    pub fn writing_memory(&self, destination: &Destination) -> usize {
        let reading = (self.memory).taken_from_step(self.reader_memory(), self.key_bytes);
        reading.saturating_add(self.writer_memory(destination))
    }

    fn reader_memory(&self) -> usize {
        let columns = self.keyed.table.layout.schema.fields().len();
        (self.memory.for_whole_rows()).saturating_add(columns * COLUMN_BYTES)
    }

    fn writer_memory(&self, destination: &Destination) -> usize {
        match destination.format() {
            Ok(Format::Parquet) => {
                let added = AddedColumns {
                    matched: true,
                    matched_on: self.keyed.encoder.kinds.len() > 1,
                    ..AddedColumns::default()
                };
                parquet_memory(&outline_of(&self.keyed.table.layout, added))
            }
            _ => 0,
        }
    }

    /// Fails unless all columns can be read beside a step that takes so many bytes.
    fn require_memory_for_rows(&self, step: usize) -> Result<()> {
        self.memory
            .require(self.reader_memory(), step, self.key_bytes, WHOLE_ROWS)
            .map_err(|error| error.within(&self.keyed.origin))
    }

    /// Meets now any row that the second pass would refuse.
    fn decode_all_columns(&self) -> Result<()> {
        let table = &self.keyed.table;
        let columns = Vec::from_iter(0..table.layout.schema.fields().len());
        table.reader.scan(&columns, None)?.try_for_each(|chunk| {
            stop_if_cancelled();
            let batch = (chunk.decode)().map_err(|error| error.within_part(chunk.part));
            batch.map(drop)
        })
    }

    /// A line for each of the first `count` rows, with its key as it was read and as it is matched.
    pub fn preview(&self, count: usize) -> Result<Vec<String>> {
        preview(&self.keyed, count)
    }

    /// Chooses the rows of a result, given the store that [`Input::read`] made and which of its keys matched.
    pub fn select(
        &self,
        found: (&Store, &MatchBits),
        request: ResultRequest,
        space: &Workspace,
    ) -> Result<RowSelector> {
        self.verify_unchanged()?;
        if !self.is_scanned {
            self.scan()?;
        }
        let shape = InputShape {
            rows: self.summary().rows,
            kinds: self.keyed.encoder.kinds.len(),
            // A list's result has each key once.
            only_first: self.keyed.table.layout.is_list
                || self.saved.options.duplicates() == Duplicates::First,
        };
        RowSelector::new(found, shape, request, space)
    }

    /// The second pass.
    pub fn collect(&self, selection: &RowSelector, space: &Workspace) -> Result<ResultRows> {
        self.require_memory_for_rows(0)?;
        ResultRows::new(self.keyed.clone(), selection.clone(), space)
    }

    /// As [`Input::collect`], for just the numbers of the rows.
    pub fn places(&self, selection: &RowSelector, space: &Workspace) -> Result<Places> {
        Places::new(&self.keyed, selection, space)
    }

    /// Reads all rows once, since a reader can find chosen rows only after that.
    fn scan(&self) -> Result<()> {
        let keyed = &self.keyed;
        let mut rows = 0;
        let count = |count: usize, (): &mut (), _: BatchPosition| {
            rows += count as u64;
            Ok(())
        };
        keyed.pass(
            (&keyed.key_columns(), None),
            || (),
            |batch, ()| Ok(batch.rows()),
            count,
        )?;
        if rows == self.summary().rows {
            Ok(())
        } else {
            let error = DataError::new(
                "the saved progress has another number of rows, as when another release read this input",
                "Remove the saved progress at every party, and run again",
            );
            Err(error.within(&keyed.origin))
        }
    }
}

/// The file at `path`, or `None` if that is a folder.
fn source_at(path: &Path) -> Result<Option<Arc<InputFile>>> {
    (!path.is_dir())
        .then(|| InputFile::open(path).map(Arc::new))
        .transpose()
}

fn reading_memory(space: &Workspace, rules: &KeyRules, values: &SumColumns) -> Arc<ReadingMemory> {
    Arc::new(ReadingMemory::new(space.memory_bytes).with_rows_of(rules.kinds(), values.len()))
}

fn open(
    path: &Path,
    source: Option<&Arc<InputFile>>,
    saved: &SavedInput,
    rules: &KeyRules,
    values: &SumColumns,
    memory: &ReadingMemory,
) -> Result<KeyedTable> {
    let options = &saved.options;
    let mut table = open_at_keys(rules, options, memory, |request| {
        let request = Request {
            value_columns: &values.names,
            doubts_utf8: saved.doubts_utf8,
            reads_as_0_1: !saved.skips_footers,
            ..request
        };
        open_path(path, source, rules.field_of_list(options), &request)
    })?;
    table.warnings.extend(warning_of_single_part(path));
    KeyedTable::new(table, rules, options, values, &Origin::of_input(path))
}

/// The error for a slot that repeats a key, which takes a pass to find its key and its line.
fn repeat_at(mut slot: u64, keyed: &KeyedTable, hasher: Hasher) -> DataError {
    let refuse = |rows: Batch, (): &mut (), _: BatchPosition| {
        let slots = rows.rows() * keyed.encoder.kinds.len();
        if let Some(further) = slot.checked_sub(slots as u64) {
            slot = further;
            return Ok(());
        }
        let mut batch = keyed.new_batch(hasher);
        batch.fill(keyed.key_texts(&rows.columns)?, &rows.lines)?;
        Err(batch.refuse_repeat(slot as usize))
    };
    let passed = keyed.pass(
        (&keyed.key_columns(), None),
        || (),
        |rows, ()| Ok(rows),
        refuse,
    );
    passed.err().unwrap_or_else(DataError::changed)
}
