//! Writes Parquet, Arrow IPC and batches in memory. Typed columns keep their types, and all others are strings.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchWriter, make_array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use super::writer::{Out, Outline, Writer};
use crate::records::base::error::contain_panic;
use crate::records::base::marks::{Mark, leaves, value_type};
use crate::records::base::{DataError, Result, Style, Texts, Warning};
use crate::text::excerpt;

/// A row group of Parquet waits in memory until it is complete. These do not follow `--memory`, so that
/// the bytes of a result do not either.
const GROUP_BYTES: usize = 4 << 20;
/// The footer waits too, and tiny groups of a wide table would swell it.
const COLUMN_BYTES: usize = 128 << 10;

/// What writing Parquet takes beyond a budget's base. Each thread's heap may keep a row group.
pub fn parquet_memory(outline: &Outline) -> usize {
    let group = COLUMN_BYTES * leaves(outline.schema.fields()).len();
    6 * group.saturating_sub(GROUP_BYTES)
}

/// A writer that passes Arrow batches on to a library's writer.
struct TypedWriter<'a, W> {
    outline: &'a Outline,
    schema: SchemaRef,
    inner: W,
    /// Gives a column the type that `schema` has for it.
    convert: fn(&ArrayRef) -> Result<ArrayRef, ArrowError>,
    /// Makes `inner` write out the rows that it buffers, once they take much memory.
    flush_if_large: fn(&mut W, &Schema) -> Result<()>,
}

/// The columns as the file names them.
fn schema_of(outline: &Outline, has_unions: bool) -> Schema {
    let named = outline.schema.fields().iter().zip(outline.distinct_names());
    let mut fields: Vec<_> = named
        .map(|(field, name)| match (Mark::of(field), field.data_type()) {
            (Some(Mark::Mixed), _) => Field::new(name, DataType::Utf8, true),
            (_, DataType::Union(..)) if !has_unions => Field::new(name, DataType::Utf8, true),
            _ => Field::clone(field).with_name(name),
        })
        .collect();
    // Readers need one column at least.
    if fields.is_empty() {
        fields.push(Field::new("column1", DataType::Utf8, true));
    }
    Schema::new_with_metadata(fields, outline.schema.metadata.clone())
}

fn without_dictionaries(schema: &Schema) -> SchemaRef {
    let plain = |field: &Arc<Field>| {
        Field::clone(field).with_data_type(value_type(field.data_type()).clone())
    };
    let fields: Vec<_> = schema.fields().iter().map(plain).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata.clone()))
}

/// Gathering rows drops the name and metadata of a run-end encoded column's values.
fn with_type_of(field: &Field, column: ArrayRef) -> Result<ArrayRef, ArrowError> {
    if !matches!(column.data_type(), DataType::RunEndEncoded(..)) {
        return Ok(column);
    }
    let data = column
        .to_data()
        .into_builder()
        .data_type(field.data_type().clone());
    data.build().map(make_array)
}

fn failure(error: impl std::fmt::Display) -> DataError {
    DataError::new(
        format!("cannot be written: {}", excerpt(error)),
        "Check that the disk has space. If a column's type is the cause, choose another format",
    )
}

fn contained<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    contain_panic(call, |cause| failure(cause))
}

pub fn ipc<'a>(outline: &'a Outline, out: Out<'a>) -> Result<Box<dyn Writer + 'a>> {
    // A file may have only one dictionary a column, and the batches of a result have many.
    let schema = without_dictionaries(&schema_of(outline, true));
    let inner = contained(|| {
        arrow_ipc::writer::FileWriter::try_new_buffered(out, &schema).map_err(failure)
    })?;
    Ok(Box::new(TypedWriter {
        outline,
        schema,
        inner,
        convert: |column| Ok(column.clone()),
        flush_if_large: |_, _| Ok(()),
    }))
}

/// A result in memory.
#[non_exhaustive]
pub struct Batches {
    /// The columns as the input has them. In the batches, a dictionary has given way to its values.
    pub declared: SchemaRef,
    /// One at least.
    pub batches: Vec<RecordBatch>,
}

impl Batches {
    pub(in crate::records) fn new(outline: &Outline) -> Self {
        let declared = Arc::new(schema_of(outline, true));
        let batches = vec![RecordBatch::new_empty(without_dictionaries(&declared))];
        Self { declared, batches }
    }

    pub(in crate::records) fn writer<'a>(
        &'a mut self,
        outline: &'a Outline,
    ) -> Box<dyn Writer + 'a> {
        Box::new(TypedWriter {
            outline,
            schema: self.batches[0].schema(),
            inner: BatchCollector(&mut self.batches),
            convert: |column| Ok(column.clone()),
            flush_if_large: |_, _| Ok(()),
        })
    }
}

/// A writer that keeps its batches in memory.
struct BatchCollector<'a>(&'a mut Vec<RecordBatch>);

impl RecordBatchWriter for BatchCollector<'_> {
    fn write(&mut self, batch: &RecordBatch) -> Result<(), ArrowError> {
        self.0.pop_if(|last| last.num_rows() == 0);
        self.0.push(batch.clone());
        Ok(())
    }

    fn close(self) -> Result<(), ArrowError> {
        Ok(())
    }
}

#[cfg(feature = "parquet")]
pub fn parquet<'a>(outline: &'a Outline, out: Out<'a>) -> Result<Box<dyn Writer + 'a>> {
    use parquet::arrow::arrow_writer::ArrowWriterOptions;
    use parquet::arrow::{ARROW_SCHEMA_META_KEY, ArrowSchemaConverter, ArrowWriter};
    use parquet::basic::{Compression, ConvertedType};
    use parquet::file::metadata::KeyValue;
    use parquet::file::properties::WriterProperties;

    use super::parquet_types::{described_field, stored_column, stored_field};
    use crate::records::base::parquet_schema::{encode_arrow_schema, with_intervals};

    const GROUP_ROWS: usize = 1 << 17;

    let mut declared = schema_of(outline, false);
    declared.fields = (declared.fields.iter())
        .map(|field| stored_field(field))
        .collect();
    let schema = without_dictionaries(&declared);
    declared.fields = (declared.fields.iter())
        .map(|field| described_field(field))
        .collect();
    let leaves = leaves(schema.fields());
    let open = || {
        // Arrow's own schema holds what Parquet's types cannot, such as time zones.
        let note = outline.is_typed.then(|| {
            vec![KeyValue::new(
                ARROW_SCHEMA_META_KEY.into(),
                encode_arrow_schema(&declared),
            )]
        });
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_row_count(Some(GROUP_ROWS))
            .set_key_value_metadata(note);
        let columns = ArrowSchemaConverter::new()
            .schema_root("schema")
            .convert(&schema)?;
        let is_interval = |leaf: usize| {
            columns.column(leaf).converted_type() == ConvertedType::INTERVAL
                || leaves.get(leaf).and_then(Mark::of) == Some(Mark::Interval)
        };
        let options = ArrowWriterOptions::new()
            .with_properties(properties.build())
            .with_skip_arrow_metadata(true)
            .with_parquet_schema(with_intervals(&columns, is_interval)?);
        ArrowWriter::try_new_with_options(out, schema.clone(), options)
    };
    let months_and_nanoseconds = DataType::Interval(arrow_schema::IntervalUnit::MonthDayNano);
    if let Some(leaf) = leaves
        .iter()
        .find(|leaf| *leaf.data_type() == months_and_nanoseconds)
    {
        return Err(failure(format_args!(
            "Parquet has no type for the intervals of column {:?}",
            leaf.name()
        )));
    }
    let inner = contained(|| open().map_err(failure))?;
    Ok(Box::new(TypedWriter {
        outline,
        schema,
        inner,
        convert: stored_column,
        flush_if_large: |writer, schema| {
            if writer.memory_size() > GROUP_BYTES.max(COLUMN_BYTES * schema.fields().len()) {
                writer.flush().map_err(failure)?;
            }
            Ok(())
        },
    }))
}

impl<W: RecordBatchWriter + Send> Writer for TypedWriter<'_, W> {
    fn write(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let fields = self
            .outline
            .schema
            .fields()
            .iter()
            .zip(self.schema.fields());
        let columns = fields.zip(columns).map(|((field, written), column)| {
            let is_union = |field: &Field| matches!(field.data_type(), DataType::Union(..));
            if Mark::of(field) != Some(Mark::Mixed) && is_union(field) == is_union(written) {
                let converted =
                    (self.convert)(column).and_then(|column| with_type_of(written, column));
                return converted.map_err(failure);
            }
            Texts::of(field, column, Style::default()).map(|texts| texts.to_strings())
        });
        let batch = RecordBatch::try_new(self.schema.clone(), columns.collect::<Result<_>>()?)
            .map_err(failure)?;
        contained(|| {
            self.inner.write(&batch).map_err(failure)?;
            (self.flush_if_large)(&mut self.inner, &self.schema)
        })
    }

    fn finish(self: Box<Self>) -> Result<Option<Warning>> {
        contained(|| self.inner.close().map_err(failure)).map(|()| None)
    }
}
