//! The matching rows of a Parquet file, with their types.

use std::fs::File;
use std::io::Write;

use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::KeyValue;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::{SchemaDescPtr, Type};

use super::leaf::{self, Leaf};
use super::write::{GROUP_ROWS, new_writer};
use super::{BATCH_ROWS, damaged, flat_leaf, row_count};
use crate::records::error::contain_panic;
use crate::records::keys::{KeyEncoder, Selection};
use crate::records::output::{Cell, RowStore};
use crate::records::source::scratch_file;
use crate::records::table::Kind;
use crate::records::{Error, Result};

pub(in crate::records) struct Columns {
    schema: SchemaDescPtr,
    /// Arrow's own schema, which holds what Parquet's types cannot, such as time zones.
    arrow_schema: Option<KeyValue>,
    leaves: Vec<Leaf>,
    /// Positions in the leaves, ordered by key.
    order: Vec<usize>,
}

impl Columns {
    pub(super) fn gather(
        reader: &SerializedFileReader<File>,
        selection: &Selection,
        key_leaves: &[usize],
        encoder: &KeyEncoder,
    ) -> Result<Self> {
        let metadata = reader.metadata().file_metadata();
        let schema = metadata.schema_descr_ptr();
        let mut leaves: Vec<_> = schema.columns().iter().cloned().map(Leaf::new).collect();
        let mut first_row = 0;
        for (index, group) in reader.metadata().row_groups().iter().enumerate() {
            let rows = row_count(group)?;
            let runs = runs_of((first_row..first_row + rows).map(|row| selection.contains(row)));
            first_row += rows;
            if !runs.is_empty() {
                read_runs(reader, index, &runs, &mut leaves).map_err(damaged)?;
            }
        }

        let (mut keys, mut key) = (RowStore::default(), Vec::new());
        let mut parts = vec![String::new(); key_leaves.len()];
        for row in 0..leaves[key_leaves[0]].rows() {
            parts
                .iter_mut()
                .zip(key_leaves)
                .try_for_each(|(part, &leaf)| leaves[leaf].render_key(row, part))?;
            encoder.encode_again(parts.iter(), &mut key)?;
            keys.push_key(&key);
        }
        keys.sort();
        let mut entries = metadata.key_value_metadata().into_iter().flatten();
        let arrow_schema = entries.find(|entry| entry.key == "ARROW:schema").cloned();
        Ok(Self {
            schema,
            arrow_schema,
            leaves,
            order: keys.original_positions(),
        })
    }

    pub fn rows(&self) -> usize {
        self.order.len()
    }

    pub fn write(&self, out: impl Write + Send) -> Result<()> {
        let write = || {
            let mut writer = new_writer(out, self.schema.root_schema_ptr())?;
            if let Some(entry) = &self.arrow_schema {
                writer.append_key_value_metadata(entry.clone());
            }
            for rows in self.order.chunks(GROUP_ROWS) {
                let mut group = writer.next_row_group()?;
                for leaf in &self.leaves {
                    let Some(mut column) = group.next_column()? else {
                        break;
                    };
                    rows.chunks(BATCH_ROWS)
                        .try_for_each(|batch| leaf.write(batch, column.untyped()))?;
                    column.close()?;
                }
                group.close()?;
            }
            writer.close()
        };
        write().map(drop).map_err(Error::unwritable)
    }

    /// Visits the rows as text. Lists, maps and structs become JSON.
    pub fn for_each_row(&self, mut visit: impl FnMut(&[Cell]) -> Result<()>) -> Result<()> {
        let width = self.schema.root_schema().get_fields().len();
        let flat: Vec<_> = (0..width)
            .map(|column| flat_leaf(&self.schema, column))
            .collect();
        let mut nested = flat
            .contains(&None)
            .then(|| self.nested_rows(&flat))
            .transpose()?;
        let mut texts = vec![(String::new(), Kind::Null); width];
        for &row in &self.order {
            let assembled = contain_panic(|| {
                nested
                    .as_mut()
                    .and_then(Iterator::next)
                    .transpose()
                    .map_err(damaged)
            })?;
            let mut fields = assembled
                .iter()
                .flat_map(|row| row.get_column_iter())
                .map(|(_, field)| field);
            for ((text, kind), leaf) in texts.iter_mut().zip(&flat) {
                match leaf {
                    Some(leaf) => *kind = self.leaves[*leaf].render(row, text),
                    None => (*text, *kind) = as_json(fields.next()),
                }
            }
            visit(
                &texts
                    .iter()
                    .map(|(text, kind)| Cell {
                        text: text.as_bytes(),
                        kind: *kind,
                    })
                    .collect::<Vec<_>>(),
            )?;
        }
        Ok(())
    }

    /// The library assembles nested values only from a file, so the rows pass through one.
    fn nested_rows(&self, flat: &[Option<usize>]) -> Result<RowIter<'static>> {
        let file = scratch_file().map_err(Error::unwritable)?;
        self.write(&file)?;
        let root = self.schema.root_schema();
        let fields = root
            .get_fields()
            .iter()
            .zip(flat)
            .filter(|(_, leaf)| leaf.is_none());
        let fields = fields.map(|(field, _)| field.clone()).collect();
        let open = || {
            let projection = Type::group_type_builder(root.name())
                .with_fields(fields)
                .build()?;
            RowIter::from_file_into(Box::new(SerializedFileReader::new(file)?))
                .project(Some(projection))
        };
        open().map_err(damaged)
    }
}

fn as_json(field: Option<&Field>) -> (String, Kind) {
    match field {
        None | Some(Field::Null) => (String::new(), Kind::Null),
        Some(field) => (field.to_json_value().to_string(), Kind::Text),
    }
}

/// Rows to skip, then rows to keep, and so on up to the last row that is kept.
fn runs_of(kept: impl Iterator<Item = bool>) -> Vec<(usize, usize)> {
    let mut runs: Vec<(usize, usize)> = Vec::new();
    let mut skipped = 0;
    for is_kept in kept {
        match runs.last_mut() {
            _ if !is_kept => skipped += 1,
            Some((_, keep)) if skipped == 0 && *keep < BATCH_ROWS => *keep += 1,
            _ => runs.push((std::mem::take(&mut skipped), 1)),
        }
    }
    runs
}

fn read_runs(
    reader: &SerializedFileReader<File>,
    group: usize,
    runs: &[(usize, usize)],
    leaves: &mut [Leaf],
) -> ParquetResult<()> {
    let group = reader.get_row_group(group)?;
    for (index, leaf) in leaves.iter_mut().enumerate() {
        let mut column = group.get_column_reader(index)?;
        for &(skip, keep) in runs {
            leaf::skip(&mut column, skip)?;
            leaf.read(&mut column, keep)?;
        }
    }
    Ok(())
}
