//! Rows of one leaf column, as Parquet holds them.

use std::ops::Range;

use parquet::basic::Type as Physical;
use parquet::column::reader::ColumnReader;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::schema::types::ColumnDescPtr;

use super::render::{self, Value};
use crate::records::table::Kind;
use crate::records::{Error, Result};

pub(super) struct Leaf {
    descriptor: ColumnDescPtr,
    values: Values,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// Where each row's levels and values start, and where the last row's end.
    starts: Vec<(usize, usize)>,
}

/// Byte arrays are copied end to end, as each would otherwise keep its whole page alive.
enum Values {
    Bool(Vec<bool>),
    Int32(Vec<i32>),
    Int64(Vec<i64>),
    Int96(Vec<Int96>),
    Float(Vec<f32>),
    Double(Vec<f64>),
    Bytes(Packed),
}

#[derive(Default)]
struct Packed {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Packed {
    fn extend<'a>(&mut self, values: impl Iterator<Item = &'a [u8]>) {
        for value in values {
            self.bytes.extend_from_slice(value);
            self.ends.push(self.bytes.len());
        }
    }

    fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index
            .checked_sub(1)
            .map_or(0, |previous| self.ends[previous])..self.ends[index]]
    }
}

/// Runs `$body` on whichever typed reader a column has.
macro_rules! with_reader {
    ($reader:expr, $typed:ident => $body:expr) => {
        match $reader {
            ColumnReader::BoolColumnReader($typed) => $body,
            ColumnReader::Int32ColumnReader($typed) => $body,
            ColumnReader::Int64ColumnReader($typed) => $body,
            ColumnReader::Int96ColumnReader($typed) => $body,
            ColumnReader::FloatColumnReader($typed) => $body,
            ColumnReader::DoubleColumnReader($typed) => $body,
            ColumnReader::ByteArrayColumnReader($typed) => $body,
            ColumnReader::FixedLenByteArrayColumnReader($typed) => $body,
        }
    };
}

pub(super) fn skip(reader: &mut ColumnReader, rows: usize) -> ParquetResult<()> {
    expect_rows(
        with_reader!(reader, typed => typed.skip_records(rows))?,
        rows,
    )
}

fn expect_rows(found: usize, wanted: usize) -> ParquetResult<()> {
    if found == wanted {
        Ok(())
    } else {
        Err(ParquetError::EOF("a column has too few rows".into()))
    }
}

fn type_mismatch() -> ParquetError {
    ParquetError::General("a column is not of its declared type".into())
}

impl Leaf {
    pub fn new(descriptor: ColumnDescPtr) -> Self {
        let values = match descriptor.physical_type() {
            Physical::BOOLEAN => Values::Bool(Vec::new()),
            Physical::INT32 => Values::Int32(Vec::new()),
            Physical::INT64 => Values::Int64(Vec::new()),
            Physical::INT96 => Values::Int96(Vec::new()),
            Physical::FLOAT => Values::Float(Vec::new()),
            Physical::DOUBLE => Values::Double(Vec::new()),
            Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY => {
                Values::Bytes(Packed::default())
            }
        };
        Self {
            descriptor,
            values,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            starts: vec![(0, 0)],
        }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.descriptor.clone());
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Appends the reader's next `rows` rows.
    pub fn read(&mut self, reader: &mut ColumnReader, rows: usize) -> ParquetResult<()> {
        let (def, rep) = (Some(&mut self.definitions), Some(&mut self.repetitions));
        let (found, _, levels) = match (reader, &mut self.values) {
            (ColumnReader::BoolColumnReader(from), Values::Bool(to)) => {
                from.read_records(rows, def, rep, to)?
            }
            (ColumnReader::Int32ColumnReader(from), Values::Int32(to)) => {
                from.read_records(rows, def, rep, to)?
            }
            (ColumnReader::Int64ColumnReader(from), Values::Int64(to)) => {
                from.read_records(rows, def, rep, to)?
            }
            (ColumnReader::Int96ColumnReader(from), Values::Int96(to)) => {
                from.read_records(rows, def, rep, to)?
            }
            (ColumnReader::FloatColumnReader(from), Values::Float(to)) => {
                from.read_records(rows, def, rep, to)?
            }
            (ColumnReader::DoubleColumnReader(from), Values::Double(to)) => {
                from.read_records(rows, def, rep, to)?
            }
            (ColumnReader::ByteArrayColumnReader(from), Values::Bytes(to)) => {
                let mut values = Vec::new();
                let counts = from.read_records(rows, def, rep, &mut values)?;
                to.extend(values.iter().map(ByteArray::data));
                counts
            }
            (ColumnReader::FixedLenByteArrayColumnReader(from), Values::Bytes(to)) => {
                let mut values = Vec::new();
                let counts = from.read_records(rows, def, rep, &mut values)?;
                to.extend(values.iter().map(|value| value.data()));
                counts
            }
            _ => return Err(type_mismatch()),
        };
        expect_rows(found, rows)?;
        self.index_rows(levels);
        Ok(())
    }

    /// Finds the rows in the last `levels` levels. A column without levels has a value a row.
    fn index_rows(&mut self, levels: usize) {
        let (first, mut values) = self.starts[self.rows()];
        let defined = self.descriptor.max_def_level();
        for level in first..first + levels {
            values += usize::from(
                self.definitions
                    .get(level)
                    .is_none_or(|&depth| depth == defined),
            );
            if self
                .repetitions
                .get(level + 1)
                .is_none_or(|&depth| depth == 0)
            {
                self.starts.push((level + 1, values));
            }
        }
    }

    /// Writes the given rows in the given order.
    pub fn write(&self, rows: &[usize], writer: &mut ColumnWriter) -> ParquetResult<()> {
        let spans = |end: fn((usize, usize)) -> usize| {
            rows.iter().flat_map(move |&row| Range {
                start: end(self.starts[row]),
                end: end(self.starts[row + 1]),
            })
        };
        let levels =
            |all: &[i16], max: i16| (max > 0).then(|| pick(all, spans(|(level, _)| level)));
        let def = levels(&self.definitions, self.descriptor.max_def_level());
        let rep = levels(&self.repetitions, self.descriptor.max_rep_level());
        let (def, rep, at) = (def.as_deref(), rep.as_deref(), spans(|(_, value)| value));
        let written = match (writer, &self.values) {
            (ColumnWriter::BoolColumnWriter(to), Values::Bool(all)) => {
                to.write_batch(&pick(all, at), def, rep)
            }
            (ColumnWriter::Int32ColumnWriter(to), Values::Int32(all)) => {
                to.write_batch(&pick(all, at), def, rep)
            }
            (ColumnWriter::Int64ColumnWriter(to), Values::Int64(all)) => {
                to.write_batch(&pick(all, at), def, rep)
            }
            (ColumnWriter::Int96ColumnWriter(to), Values::Int96(all)) => {
                to.write_batch(&pick(all, at), def, rep)
            }
            (ColumnWriter::FloatColumnWriter(to), Values::Float(all)) => {
                to.write_batch(&pick(all, at), def, rep)
            }
            (ColumnWriter::DoubleColumnWriter(to), Values::Double(all)) => {
                to.write_batch(&pick(all, at), def, rep)
            }
            (ColumnWriter::ByteArrayColumnWriter(to), Values::Bytes(all)) => to.write_batch(
                &at.map(|index| all.get(index).to_vec().into())
                    .collect::<Vec<ByteArray>>(),
                def,
                rep,
            ),
            (ColumnWriter::FixedLenByteArrayColumnWriter(to), Values::Bytes(all)) => {
                let values: Vec<FixedLenByteArray> =
                    at.map(|index| all.get(index).to_vec().into()).collect();
                to.write_batch(&values, def, rep)
            }
            _ => Err(type_mismatch()),
        };
        written.map(drop)
    }

    /// The value of a row in a flat column.
    fn value(&self, row: usize) -> Option<Value<'_>> {
        let index = self.starts[row].1;
        (index < self.starts[row + 1].1).then(|| match &self.values {
            Values::Bool(all) => Value::Bool(all[index]),
            Values::Int32(all) => Value::Int32(all[index]),
            Values::Int64(all) => Value::Int64(all[index]),
            Values::Int96(all) => Value::Int96(all[index]),
            Values::Float(all) => Value::Float(all[index]),
            Values::Double(all) => Value::Double(all[index]),
            Values::Bytes(all) => Value::Bytes(all.get(index)),
        })
    }

    /// Replaces `out` with the text of a row in a flat column.
    pub fn render(&self, row: usize, out: &mut String) -> Kind {
        out.clear();
        self.value(row).map_or(Kind::Null, |value| {
            render::append(&self.descriptor, value, out)
        })
    }

    /// As [`Leaf::render`], but a missing value is empty and text must be valid.
    pub fn render_key(&self, row: usize, out: &mut String) -> Result<()> {
        if self
            .value(row)
            .is_some_and(|value| render::is_broken_text(&self.descriptor, value))
        {
            return Err(Error::new(
                "a key is not valid UTF-8",
                "Export the column again as UTF-8 text",
            ));
        }
        if self.render(row, out) == Kind::Null {
            out.clear();
        }
        Ok(())
    }

    /// Whether a floating-point value is too large to be sure of its last digits.
    pub fn is_rounded(&self, row: usize) -> bool {
        match self.value(row) {
            Some(Value::Float(number)) => number.abs() >= 2f32.powi(f32::MANTISSA_DIGITS as i32),
            Some(Value::Double(number)) => number.abs() >= 2f64.powi(f64::MANTISSA_DIGITS as i32),
            _ => false,
        }
    }
}

fn pick<T: Copy>(all: &[T], indices: impl Iterator<Item = usize>) -> Vec<T> {
    indices.map(|index| all[index]).collect()
}
