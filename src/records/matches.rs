//! The second pass: the rows that were asked for, from the reader to a writer.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BinaryArray, BooleanArray, StringArray};

use super::base::{DataError, Format, Origin, Result, Rows, Warning};
use super::gather::{HeldBatch, SLICE_BYTES, gather, slices, widened};
use super::keyed::KeyedTable;
use super::match_ids::match_ids;
use super::outline::{
    AddedColumns, holders_column, match_id_column, matched_on_column, outline_of,
};
use super::packed::{is_worth_packing, pack, unpack};
use super::read::{Batch, KeyColumn};
use super::row_matches::{MatchingKinds, first_keys};
use super::row_values::RowValues;
use super::selection::RowSelector;
use super::sorter::{SortedRows, Sorter};
use super::survey::{self, StyleQuestion};
use super::write::{Batches, Outline, Sink, Writer, open_writer};
use crate::progress::Gauge;
use crate::store::Workspace;

/// A party's result, which can be written any number of times.
pub struct ResultRows {
    keyed: Arc<KeyedTable>,
    selection: RowSelector,
    added: AddedColumns,
    /// In the result's order.
    match_ids: Option<RowValues<u64>>,
    outline: Outline,
    /// Matching rows wait here, sorted, each after its [`RowNotes`]. Other rows go from the input straight
    /// to the writer.
    sorted: Option<SortedRows>,
    /// Whether each sorted row is packed into one value.
    is_packed: bool,
    gauge: Gauge,
}

/// The source of the columns `matched_on` and `holders`, for the rows of a result in the input's order.
struct RowNotes<'a> {
    kinds: Option<RowValues<MatchingKinds>>,
    key_names: &'a [String],
    other_holders: Option<RowValues<u8>>,
}

impl RowNotes<'_> {
    /// Those columns for the next `rows`, and with several kinds of key the ones by which each row matches.
    fn take(&mut self, rows: usize) -> Result<(Vec<ArrayRef>, Option<Vec<MatchingKinds>>)> {
        let kinds = self
            .kinds
            .as_mut()
            .map(|kinds| kinds.take(rows))
            .transpose()?;
        let mut columns = Vec::new();
        if let Some(kinds) = &kinds {
            columns.push(matched_on_column(kinds, self.key_names));
        }
        if let Some(other_holders) = &mut self.other_holders {
            columns.push(holders_column(&other_holders.take(rows)?));
        }
        Ok((columns, kinds))
    }
}

impl ResultRows {
    pub(super) fn new(
        keyed: Arc<KeyedTable>,
        selection: RowSelector,
        space: &Workspace,
    ) -> Result<Self> {
        let layout = &keyed.table.layout;
        let rows = selection.request.rows;
        let added = AddedColumns {
            matched: rows == Rows::All,
            matched_on: keyed.encoder.kinds.len() > 1,
            holders: selection.other_holders.is_some(),
            match_id: selection.request.match_id,
        };
        let mut matches = Self {
            match_ids: match_ids(&keyed, &selection, space)?,
            outline: outline_of(layout, added),
            is_packed: is_worth_packing(&layout.schema.fields()[layout.margin..]),
            keyed,
            selection,
            added,
            sorted: None,
            gauge: space.gauge.clone(),
        };
        let passes = if rows == Rows::Matched { 2 } else { 1 };
        space.gauge.expect(passes * matches.rows());
        if rows == Rows::Matched {
            let sorted = matches.sort(space);
            let (sorted, width) = matches.keyed.verify_content().and(sorted)?;
            let mut fields = matches.outline.schema.fields.to_vec();
            fields.drain(width..matches.own_columns());
            matches.outline.schema.fields = fields.into();
            matches.sorted = Some(sorted);
        }
        Ok(matches)
    }

    /// The number of rows in the result, not counting the header.
    pub fn rows(&self) -> u64 {
        self.selection.rows
    }

    #[cfg(test)]
    pub fn has_repeated_keys(&self) -> bool {
        self.selection.has_repeated_keys()
    }

    /// Writes the result in the format that the destination's name asks for. Gives any warning about its cells.
    pub fn write(&self, mut sink: Sink) -> Result<Option<Warning>> {
        let origin = sink.origin().clone();
        let mut write = || {
            let format = sink.format()?;
            let outline = self.outline_for(format)?;
            let warning = self.feed(open_writer(format, &outline, &mut sink)?, &origin)?;
            sink.flush().map_err(DataError::unwritable)?;
            Ok(warning)
        };
        write().map_err(|error: DataError| error.within(&origin))
    }

    /// The whole result, whatever memory that takes.
    pub fn to_batches(&self) -> Result<Batches> {
        let mut batches = Batches::new(&self.outline);
        self.feed(batches.writer(&self.outline), &self.keyed.origin)?;
        Ok(batches)
    }

    fn feed(&self, mut writer: Box<dyn Writer + '_>, origin: &Origin) -> Result<Option<Warning>> {
        let mut match_ids = self.match_ids.clone();
        let put = |columns: &[ArrayRef]| {
            let rows = columns.first().map_or(0, Array::len);
            self.gauge.advance(rows as u64);
            let written = match &mut match_ids {
                Some(ids) => {
                    writer.write(&[columns, &[match_id_column(&ids.take(rows)?)]].concat())
                }
                None => writer.write(columns),
            };
            written.map_err(|error| error.within(origin))
        };
        match &self.sorted {
            Some(sorted) => self.write_sorted(sorted, put)?,
            None => self
                .keyed
                .verify_content()
                .and_then(|()| self.write_in_order(put))
                .and(self.keyed.verify_content())?,
        }
        writer.finish()
    }

    fn write_sorted(
        &self,
        sorted: &SortedRows,
        mut put: impl FnMut(&[ArrayRef]) -> Result<()> + Send,
    ) -> Result<()> {
        let noted = usize::from(self.added.matched_on) + usize::from(self.added.holders);
        let added = noted + usize::from(self.added.match_id);
        let width = self.outline.schema.fields().len().saturating_sub(added);
        let held_width = if self.is_packed { 1 } else { width };
        sorted.write(noted + held_width, |held| {
            let (notes, own) = held.split_at(noted);
            let mut next_row = 0;
            let mut put_with_notes = |own: &[ArrayRef]| {
                if notes.is_empty() {
                    return put(own);
                }
                let rows = own[0].len();
                let mut columns = own.to_vec();
                columns.extend(notes.iter().map(|note| note.slice(next_row, rows)));
                next_row += rows;
                put(&columns)
            };
            if self.is_packed {
                unpack(&own[0], width, put_with_notes)
            } else {
                put_with_notes(own)
            }
        })
    }

    /// The outline with a style for each column, which only text formats need.
    fn outline_for(&self, format: Format) -> Result<Outline> {
        let mut outline = self.outline.clone();
        let table = &self.keyed.table;
        if table.layout.is_typed
            && self.rows() > 0
            && !matches!(format, Format::Parquet | Format::Arrow)
        {
            let columns: Vec<_> = self
                .all_columns()
                .into_iter()
                .map(|column| KeyColumn::whole(&table.layout.schema, column))
                .collect();
            let styles = survey::styles(
                table,
                &columns,
                &[StyleQuestion::Bytes, StyleQuestion::Times],
            );
            let styles = styles.map_err(|error| error.within(&self.keyed.origin))?;
            outline.styles[..styles.len()].copy_from_slice(&styles);
        }
        Ok(outline)
    }

    /// The number of the input's columns that a result may have.
    fn own_columns(&self) -> usize {
        let layout = &self.keyed.table.layout;
        layout.schema.fields().len() - layout.margin
    }

    fn notes(&self) -> RowNotes<'_> {
        RowNotes {
            kinds: self
                .selection
                .kinds
                .clone()
                .filter(|_| self.added.matched_on),
            key_names: &self.keyed.encoder.names,
            other_holders: self.selection.other_holders.clone(),
        }
    }

    fn all_columns(&self) -> Vec<usize> {
        (0..self.keyed.table.layout.schema.fields().len()).collect()
    }

    /// Sorts the matching rows, and counts the columns. Those right of the header count only if a row uses them.
    fn sort(&self, space: &Workspace) -> Result<(SortedRows, usize)> {
        let keyed = &self.keyed;
        let layout = &self.keyed.table.layout;
        let mut sorter = Sorter::new(self.rows(), space);
        let mut width = self.own_columns().saturating_sub(layout.overhang);
        let mut notes = self.notes();
        let rows = Some(self.selection.written.clone());
        keyed.pass(
            (&self.all_columns(), rows),
            || (),
            |batch, ()| {
                let is_used = |column: &ArrayRef| column.null_count() < column.len();
                let last_used = batch.columns[layout.margin..].iter().rposition(is_used);
                Ok((self.hold(batch)?, last_used))
            },
            |((mut held, keys), last_used), (), _| {
                width = width.max(last_used.map_or(0, |last| last + 1));
                let rows = keys[0].len();
                self.gauge.advance(rows as u64);
                if rows == 0 {
                    return Ok(());
                }
                let (columns, kinds) = notes.take(rows)?;
                held.columns.splice(..0, columns);
                sorter.push(held, first_keys(keys, kinds.as_deref())?)
            },
        )?;
        let sorted = sorter
            .finish()
            .map_err(|error| error.within(&keyed.origin))?;
        Ok((sorted, width))
    }

    /// A batch in the form in which it waits to be sorted, and its keys of each kind.
    fn hold(&self, batch: Batch) -> Result<(HeldBatch, Vec<BinaryArray>)> {
        let keyed = &self.keyed;
        let layout = &keyed.table.layout;
        let rows = batch.rows();
        let key_texts = |columns: &[ArrayRef]| {
            keyed.key_texts(layout.keys.iter().map(|key| &columns[key.column]))
        };
        if self.is_packed {
            let keys = keyed
                .encoder
                .encode_matching(&key_texts(&batch.columns)?, rows)?;
            let packed = pack(&batch.columns[layout.margin..], rows);
            return Ok((HeldBatch::new(vec![packed]), keys));
        }
        // The keys may share a column's buffers, which could then not be shrunk, so they come second.
        let mut held = HeldBatch::new(batch.columns);
        let parts = key_texts(&held.columns)?;
        let keys = keyed.encoder.encode_matching(&parts, rows)?;
        if layout.is_list && keyed.encoder.kinds[0].encoder.unchanged(&parts).is_none() {
            let normalized = StringArray::try_from_binary(keys[0].clone())
                .map_err(DataError::decoding_failed)?;
            held.columns = vec![Arc::new(normalized)];
        }
        held.columns.drain(..layout.margin);
        Ok((held, keys))
    }

    fn write_in_order(&self, mut put: impl FnMut(&[ArrayRef]) -> Result<()> + Send) -> Result<()> {
        let mut flags = self.selection.flags();
        let mut notes = self.notes();
        let columns = &self.all_columns()[self.keyed.table.layout.margin..];
        let bytes = widened(SLICE_BYTES, columns.len());
        let hold = |batch: Batch, (): &mut ()| Ok((batch.rows(), [HeldBatch::new(batch.columns)]));
        self.keyed.pass(
            (columns, Some(self.selection.written.clone())),
            || (),
            hold,
            |(count, held), (), _| {
                for rows in slices(&held, (0..count).map(|row| (0, row)), bytes) {
                    let count = rows.len();
                    let mut gathered = gather(&held, rows, columns.len())?;
                    if self.added.matched {
                        let flags: Vec<_> = flags.by_ref().take(count).collect::<Result<_>>()?;
                        gathered.push(Arc::new(BooleanArray::from(flags)));
                    }
                    gathered.extend(notes.take(count)?.0);
                    put(&gathered)?;
                }
                Ok(())
            },
        )
    }
}
