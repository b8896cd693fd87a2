//! A result that has no rows of the input: a count, and any sums.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, Decimal128Array, Int64Array, StringArray};
use arrow_schema::{DataType, Field, Schema};

use super::base::{DataError, Format, Result, Style};
use super::write::{Destination, Outline, Sink, open_writer, rehearse};

/// The digits of the greatest sum.
const SUM_DIGITS: u8 = 19;

/// What the leader knows of the number of common keys.
#[derive(Clone, Copy)]
pub enum Count {
    Exactly(u64),
    /// The floor of the terms has withheld the number.
    Below(u64),
}

/// A count, which alone is one line, and with sums is a table of one row.
pub struct Totals {
    pub count: Count,
    /// Each sum's name and its amount in the smallest unit, unless that is withheld.
    pub sums: Vec<(String, Option<i64>)>,
    pub decimals: u32,
}

impl Totals {
    /// Fails if the `destination` could not take totals that have sums, or that have none.
    pub fn check_output(destination: &Destination, has_sums: bool) -> Result<()> {
        if has_sums {
            let outline = outline_of(vec![Field::new("", DataType::Int64, true)]);
            return rehearse(destination.format()?, &outline)
                .map_err(|error| error.within(destination.origin()));
        }
        if let Ok(Format::List | Format::Csv | Format::Tsv | Format::Jsonl) = destination.format() {
            return Ok(());
        }
        let fault = DataError::new(
            "a count is one line of plain text",
            "Choose a name that ends in .txt",
        );
        Err(fault.within(destination.origin()))
    }

    /// Writes them in the format that the destination's name asks for.
    pub fn write(&self, mut sink: Sink) -> Result<()> {
        let written = if self.sums.is_empty() {
            self.write_line(&mut sink)
        } else {
            self.write_table(&mut sink)
        };
        written
            .and_then(|()| sink.flush().map_err(DataError::unwritable))
            .map_err(|error| error.within(sink.origin()))
    }

    fn write_line(&self, sink: &mut Sink) -> Result<()> {
        let line = match self.count {
            Count::Exactly(count) => format!("{count}\n"),
            Count::Below(floor) if sink.format()? == Format::Jsonl => format!("\"<{floor}\"\n"),
            Count::Below(floor) => format!("<{floor}\n"),
        };
        sink.write_all(line.as_bytes())
            .map_err(DataError::unwritable)
    }

    fn write_table(&self, sink: &mut Sink) -> Result<()> {
        let count: ArrayRef = match self.count {
            Count::Exactly(count) => Arc::new(Int64Array::from(vec![count as i64])),
            Count::Below(floor) => Arc::new(StringArray::from(vec![format!("<{floor}")])),
        };
        let mut fields = vec![Field::new("count", count.data_type().clone(), false)];
        let mut columns = vec![count];
        for (name, units) in &self.sums {
            let sum = Decimal128Array::from(vec![units.map(i128::from)])
                .with_precision_and_scale(SUM_DIGITS, self.decimals as i8)
                .map_err(DataError::encoding_failed)?;
            let sum: ArrayRef = Arc::new(sum);
            fields.push(Field::new(name, sum.data_type().clone(), true));
            columns.push(sum);
        }
        let outline = outline_of(fields);
        let mut writer = open_writer(sink.format()?, &outline, sink)?;
        writer.write(&columns)?;
        writer.finish().map(drop)
    }
}

fn outline_of(fields: Vec<Field>) -> Outline {
    Outline {
        styles: vec![Style::default(); fields.len()],
        schema: Schema::new(fields),
        has_header: true,
        is_list: false,
        is_typed: true,
    }
}
