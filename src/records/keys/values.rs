//! Cells to the values that go with keys into a sum.

use arrow_array::Array;
use arrow_schema::Field;

use super::batch::KeyBatch;
use super::finding::Finding;
use super::number::may_be_grouped;
use super::units::{self, BadNumber};
use crate::records::base::unicode::trim;
use crate::records::base::wording::{quoted, quoted_data};
use crate::records::base::{
    CellKind, DataError, Magnitudes, Result, Style, SumColumns, Texts, spell_units,
};

impl KeyBatch<'_> {
    /// Reads the `cells` of the value column at this `position`, for the rows of a filled batch that have a key.
    pub fn fill_values(&mut self, position: usize, field: &Field, cells: &dyn Array) -> Result<()> {
        self.values.resize(self.keys.len());
        // `--null` names texts, which only a spelt value can be compared with.
        if self.encoder.nulls().is_empty()
            && let Some(by_row) = units::of_typed(cells, self.value_columns.decimals)
        {
            for (index, key) in self.keys.iter().enumerate() {
                self.values.of_key_mut(index)[position] = by_row[key.row as usize];
            }
            return Ok(());
        }
        let texts = Texts::of(field, cells, Style::default())?;
        for index in 0..self.keys.len() {
            let line = self.keys[index].line;
            let cell = texts.get(self.keys[index].row as usize);
            let value = self.read_value(position, cell, line);
            self.values.of_key_mut(index)[position] = value.map_err(|error| error.at(line))?;
        }
        Ok(())
    }

    /// Adds the batch's values to those of all earlier rows. Fails at the row from which a sum could overflow.
    pub fn weigh_values(&self, magnitudes: &mut Magnitudes) -> Result<()> {
        if self.value_columns.is_empty() {
            return Ok(());
        }
        self.keys.iter().enumerate().try_for_each(|(index, key)| {
            let added = magnitudes.add_row(self.values.of_key(index));
            added.map_err(|column| self.value_columns.overflow(column).at(key.line))
        })
    }

    #[inline]
    fn read_value(
        &mut self,
        position: usize,
        (untrimmed, kind): (&str, CellKind),
        line: u64,
    ) -> Result<i64> {
        let text = trim(untrimmed);
        match kind {
            _ if self.encoder.is_null(text) => return Ok(0),
            CellKind::Unsaved => return Err(unsaved(&self.value_columns.names[position])),
            // An error such as #DIV/0! may stand for any amount, and so is refused below.
            CellKind::Null if !text.starts_with('#') => return Ok(0),
            _ if text.is_empty() => return Ok(0),
            _ => {}
        }
        let decimals = self.value_columns.decimals;
        let units = units::of_text(text, decimals)
            .map_err(|fault| refusal(fault, text, self.value_columns, position))?;
        if units.is_rounded {
            self.findings.note(Finding::RoundedValue, line, text);
        }
        if decimals < 3 && kind == CellKind::Text && has_doubtful_point(text) {
            self.findings.note(Finding::PointOrThousands, line, text);
        }
        Ok(units.count)
    }
}

/// Every value passes here, so a cheap test clears most.
#[inline]
fn has_doubtful_point(text: &str) -> bool {
    matches!(text.as_bytes(), [.., b'.', _, _, _]) && may_be_grouped(text)
}

#[cold]
fn unsaved(column: &str) -> DataError {
    DataError::new(
        format!(
            "the value in column {} is a formula that was never calculated, so it has no saved value",
            quoted(column)
        ),
        "Open the workbook in a spreadsheet, have it recalculate, and save it",
    )
}

#[cold]
fn refusal(fault: BadNumber, text: &str, columns: &SumColumns, position: usize) -> DataError {
    let name = quoted(&columns.names[position]);
    let value = format!("the value {} in column {name}", quoted_data(text));
    match fault {
        BadNumber::Unreadable if may_be_grouped(&text.replacen(',', ".", 1)) => DataError::new(
            format!("{value} cannot be read, since its comma may mark decimals or thousands"),
            "Export the numbers again with a decimal point, and without thousands separators",
        ),
        BadNumber::Unreadable => DataError::new(
            format!("{value} cannot be read as a number"),
            "Write numbers like 1234.5, without units or thousands separators. If this text marks a missing value, name it with --null",
        ),
        BadNumber::TooLarge => {
            let most = spell_units(i64::MAX, columns.decimals);
            DataError::new(
                format!("{value} is too large for a sum, which holds up to {most}"),
                columns.how_to_fit(),
            )
        }
    }
}
