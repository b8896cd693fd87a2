//! Writes rows that came from another format as Parquet strings.

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::errors::Result as ParquetResult;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{Type, TypePtr};

use crate::records::table::Kind;
use crate::records::{Error, Matches, Result, Sink};

pub(super) const GROUP_ROWS: usize = 1 << 17;

/// Bounds the cells held for one row group of a wide table.
const GROUP_CELLS: usize = 1 << 19;

pub(super) fn new_writer<W: Write + Send>(
    out: W,
    schema: TypePtr,
) -> ParquetResult<SerializedFileWriter<W>> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .build();
    SerializedFileWriter::new(out, schema, Arc::new(properties))
}

#[derive(Clone, Default)]
struct TextColumn {
    values: Vec<ByteArray>,
    is_present: Vec<i16>,
}

pub(in crate::records) fn write_text(matches: &Matches, sink: &mut Sink) -> Result<()> {
    let names = column_names(matches);
    let mut writer = text_schema(&names)
        .and_then(|schema| new_writer(sink, schema))
        .map_err(Error::unwritable)?;
    let mut columns = vec![TextColumn::default(); names.len()];
    let group_rows = (GROUP_CELLS / names.len()).clamp(1, GROUP_ROWS);
    matches.for_each_row(|cells| {
        for (column, cell) in columns.iter_mut().zip(cells) {
            let is_present = cell.kind != Kind::Null || !cell.text.is_empty();
            column.is_present.push(is_present.into());
            column
                .values
                .extend(is_present.then(|| cell.text.to_vec().into()));
        }
        if columns[0].is_present.len() == group_rows {
            write_group(&mut writer, &mut columns).map_err(Error::unwritable)?;
        }
        Ok(())
    })?;
    if !columns[0].is_present.is_empty() {
        write_group(&mut writer, &mut columns).map_err(Error::unwritable)?;
    }
    writer.close().map(drop).map_err(Error::unwritable)
}

/// Parquet's readers need a column at least, and a name of its own for each.
fn column_names(matches: &Matches) -> Vec<String> {
    let header = matches.header().unwrap_or_default();
    let mut taken = HashSet::new();
    let name_of = |column: usize| {
        let mut name = match header.get(column) {
            Some(cell) if !cell.text.is_empty() => String::from_utf8_lossy(cell.text).into_owned(),
            _ => format!("column{}", column + 1),
        };
        while !taken.insert(name.clone()) {
            name = format!("{name}_{}", column + 1);
        }
        name
    };
    (0..matches.width().max(1)).map(name_of).collect()
}

fn text_schema(names: &[String]) -> ParquetResult<TypePtr> {
    let field = |name: &String| {
        Type::primitive_type_builder(name, Physical::BYTE_ARRAY)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(Some(LogicalType::String))
            .build()
            .map(Arc::new)
    };
    let fields = names.iter().map(field).collect::<ParquetResult<_>>()?;
    Type::group_type_builder("schema")
        .with_fields(fields)
        .build()
        .map(Arc::new)
}

fn write_group(
    writer: &mut SerializedFileWriter<&mut Sink>,
    columns: &mut [TextColumn],
) -> ParquetResult<()> {
    let mut group = writer.next_row_group()?;
    for TextColumn { values, is_present } in columns.iter_mut().map(std::mem::take) {
        let Some(mut column) = group.next_column()? else {
            break;
        };
        column
            .typed::<ByteArrayType>()
            .write_batch(&values, Some(&is_present), None)?;
        column.close()?;
    }
    group.close().map(drop)
}
