//! Writes JSON Lines.

use arrow_array::ArrayRef;

use super::writer::{FLUSH_BYTES, Out, Outline, Writer};
use crate::records::base::cell::push_json;
use crate::records::base::{DataError, Result, Warning};

/// The writer of JSON Lines.
struct JsonLinesWriter<'a> {
    outline: &'a Outline,
    /// What stands before each column's value.
    openings: Vec<String>,
    out: Out<'a>,
}

pub fn open<'a>(outline: &'a Outline, out: Out<'a>) -> Box<dyn Writer + 'a> {
    let names = outline.distinct_names().into_iter().enumerate();
    let opening = |(column, name)| {
        format!(
            "{}{}:",
            if column == 0 { '{' } else { ',' },
            serde_json::Value::String(name)
        )
    };
    Box::new(JsonLinesWriter {
        outline,
        openings: names.map(opening).collect(),
        out,
    })
}

impl Writer for JsonLinesWriter<'_> {
    fn write(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let texts = self.outline.texts(columns)?;
        let mut lines = String::new();
        for row in 0..columns[0].len() {
            for (opening, column) in self.openings.iter().zip(&texts) {
                let (text, kind) = column.get(row);
                lines.push_str(opening);
                push_json(text, kind, &mut lines);
            }
            lines.push_str("}\n");
            // Each line repeats all names, so the text may be far longer than the cells.
            if lines.len() >= FLUSH_BYTES || row + 1 == columns[0].len() {
                self.out
                    .write_all(lines.as_bytes())
                    .map_err(DataError::unwritable)?;
                lines.clear();
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Option<Warning>> {
        Ok(None)
    }
}
