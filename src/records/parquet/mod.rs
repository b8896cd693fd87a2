//! Parquet files, read column by column.

mod columns;
mod leaf;
mod render;
mod write;

pub(super) use columns::Columns;
pub(super) use write::write_text;

use std::fs::File;

use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;

use self::leaf::Leaf;
use super::error::{contain_panic, counted, quoted};
use super::input::{FirstPass, Reader, Request};
use super::keys::{Finding, KeyBatch, KeyEncoder, KeySet, Selection};
use super::source::{Source, WholeFile};
use super::table::{Layout, resolve};
use super::{Error, MAX_KEY_BYTES, MAX_ROW_BYTES, Matches, Result};

/// Values keep their pages alive, so few are held at a time.
const BATCH_ROWS: usize = 256;

struct ParquetFile {
    file: WholeFile,
    reader: SerializedFileReader<File>,
    layout: Layout,
    /// The leaf column of each part of the key.
    key_leaves: Vec<usize>,
}

fn damaged(error: ParquetError) -> Error {
    Error::new(
        format!("this is not a readable Parquet file ({error})"),
        "Export it again with Snappy, zstd, gzip or LZ4, or name its real format with --format",
    )
}

/// The leaf that holds a top-level column, unless that is a list, a map or a struct.
fn flat_leaf(schema: &SchemaDescriptor, column: usize) -> Option<usize> {
    let leaf =
        (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == column)?;
    (schema.get_column_root(leaf).is_primitive() && schema.column(leaf).max_rep_level() == 0)
        .then_some(leaf)
}

pub(super) fn read(request: &Request) -> Result<FirstPass> {
    contain_panic(|| {
        let file = ParquetFile::open(request)?;
        let keys = file.read_keys(request)?;
        let width = file.layout.header.as_ref().map_or(0, Vec::len);
        let traits = vec!["a Parquet table".into(), counted(width as u64, "column")];
        Ok(FirstPass {
            reader: Box::new(file),
            keys,
            traits,
            warnings: Vec::new(),
        })
    })
}

impl ParquetFile {
    fn open(request: &Request) -> Result<Self> {
        let file = WholeFile::of(request.source)?;
        let reader = SerializedFileReader::new(file.handle()?).map_err(damaged)?;
        let metadata = reader.metadata().file_metadata();
        if metadata.num_rows() > 1 << 32 {
            return Err(Error::too_many_keys());
        }
        let names: Vec<String> = metadata
            .schema()
            .get_fields()
            .iter()
            .map(|field| field.name().into())
            .collect();
        let key_columns = resolve(&request.options.columns, &names)?;
        let leaf_of = |&column: &usize| {
            flat_leaf(metadata.schema_descr(), column).ok_or_else(|| {
                Error::new(
                    format!(
                        "column {} holds lists, maps or structs",
                        quoted(&names[column])
                    ),
                    "Give --column a column of plain values",
                )
            })
        };
        let key_leaves = key_columns
            .iter()
            .map(leaf_of)
            .collect::<Result<Vec<_>>>()?;
        reader
            .metadata()
            .row_groups()
            .iter()
            .try_for_each(|group| refuse_oversized(group, &key_leaves))?;
        let layout = Layout {
            header: Some(names),
            key_columns,
            is_list: false,
        };
        Ok(Self {
            file,
            reader,
            layout,
            key_leaves,
        })
    }

    fn read_keys(&self, request: &Request) -> Result<KeySet> {
        let mut keys = request.key_set();
        let mut batch = KeyBatch::new(request.encoder, request.hasher);
        let mut parts = vec![String::new(); self.key_leaves.len()];
        let mut number = 0;
        for group in 0..self.reader.num_row_groups() {
            let group = self.reader.get_row_group(group).map_err(damaged)?;
            let open = |&leaf: &usize| {
                let descriptor = group.metadata().schema_descr().column(leaf);
                Ok((
                    group.get_column_reader(leaf).map_err(damaged)?,
                    Leaf::new(descriptor),
                ))
            };
            let mut leaves = self
                .key_leaves
                .iter()
                .map(open)
                .collect::<Result<Vec<_>>>()?;
            let rows = row_count(group.metadata())?;
            for start in (0..rows).step_by(BATCH_ROWS) {
                let count = BATCH_ROWS.min(rows - start);
                for (reader, leaf) in &mut leaves {
                    leaf.clear();
                    leaf.read(reader, count).map_err(damaged)?;
                }
                for row in 0..count {
                    number += 1;
                    for (part, (_, leaf)) in parts.iter_mut().zip(&leaves) {
                        leaf.render_key(row, part)
                            .map_err(|error| error.at(number))?;
                        if leaf.is_rounded(row) {
                            batch.note(Finding::Rounded, number, part);
                        }
                    }
                    batch.push(number, parts.iter())?;
                    keys.absorb_if_full(&mut batch)?;
                }
            }
        }
        keys.absorb(&mut batch, 0)?;
        Ok(keys)
    }
}

impl Reader for ParquetFile {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn collect(&self, _: &Source, encoder: &KeyEncoder, selection: &Selection) -> Result<Matches> {
        let columns =
            contain_panic(|| Columns::gather(&self.reader, selection, &self.key_leaves, encoder));
        Ok(Matches::of_columns(
            self.file.verify_content().and(columns)?,
            &self.layout,
            selection,
        ))
    }
}

fn row_count(group: &RowGroupMetaData) -> Result<usize> {
    usize::try_from(group.num_rows()).map_err(|error| damaged(error.into()))
}

/// Judges by the footer's sizes, since a page can only be unpacked whole.
fn refuse_oversized(group: &RowGroupMetaData, key_leaves: &[usize]) -> Result<()> {
    let per_row = |bytes: i64| usize::try_from(bytes / group.num_rows().max(1)).unwrap_or(0);
    // Page headers may repeat a value twice in their statistics.
    if key_leaves
        .iter()
        .any(|&leaf| per_row(group.column(leaf).uncompressed_size()) > 4 * MAX_KEY_BYTES)
    {
        return Err(Error::key_too_long());
    }
    let bytes = group.columns().iter().fold(0, |sum: i64, chunk| {
        sum.saturating_add(chunk.uncompressed_size())
    });
    if per_row(bytes) > MAX_ROW_BYTES {
        Err(Error::row_too_long())
    } else {
        Ok(())
    }
}
