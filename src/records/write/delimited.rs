//! Writes a list, CSV or TSV.

use arrow_array::ArrayRef;

use super::writer::{FLUSH_BYTES, Out, Outline, Writer};
use crate::records::base::bytes::{Lanes, any, append};
use crate::records::base::cell::SPREADSHEET_DIGITS;
use crate::records::base::wording::quoted_data;
use crate::records::base::{CellKind, DataError, Result, Warning};

/// The writer of a list, CSV or TSV.
struct DelimitedWriter<'a> {
    outline: &'a Outline,
    /// A list has none, and no quoting either.
    delimiter: Option<u8>,
    buffer: Vec<u8>,
    /// The first cell that a spreadsheet would alter.
    fragile: Option<String>,
    out: Out<'a>,
}

pub fn open<'a>(outline: &'a Outline, delimiter: Option<u8>, out: Out<'a>) -> Box<dyn Writer + 'a> {
    let mut writer = DelimitedWriter {
        outline,
        delimiter,
        buffer: Vec::new(),
        fragile: None,
        out,
    };
    if let Some(names) = outline.header() {
        let cells = names.map(|name| (name, CellKind::Text));
        writer.push_row(cells.enumerate(), outline.schema.fields().len());
    }
    Box::new(writer)
}

impl DelimitedWriter<'_> {
    /// Appends a row of `width` columns, given the cells that may hold something, each with its column.
    #[inline]
    fn push_row<'c>(
        &mut self,
        cells: impl Iterator<Item = (usize, (&'c str, CellKind))>,
        width: usize,
    ) {
        let mut previous = 0;
        for (column, (text, kind)) in cells {
            let Some(delimiter) = self.delimiter else {
                append(&mut self.buffer, text.as_bytes());
                continue;
            };
            push_delimiters(column - previous, delimiter, &mut self.buffer);
            previous = column;
            push_cell(text.as_bytes(), delimiter, &mut self.buffer);
            if self.fragile.is_none() && spreadsheets_alter(text.as_bytes(), kind) {
                self.fragile = Some(text.into());
            }
        }
        if let Some(delimiter) = self.delimiter {
            push_delimiters(width - 1 - previous, delimiter, &mut self.buffer);
        }
        self.buffer.push(b'\n');
    }

    fn flush(&mut self) -> Result<()> {
        self.out
            .write_all(&self.buffer)
            .map_err(DataError::unwritable)?;
        self.buffer.clear();
        Ok(())
    }
}

impl Writer for DelimitedWriter<'_> {
    fn write(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let texts = self.outline.texts(columns)?;
        let filled: Vec<_> = (texts.iter().enumerate())
            .filter(|(_, cells)| !cells.is_all_null())
            .collect();
        for row in 0..columns[0].len() {
            let cells = filled
                .iter()
                .map(|&(column, cells)| (column, cells.get(row)));
            self.push_row(cells, columns.len());
            if self.buffer.len() >= FLUSH_BYTES {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Option<Warning>> {
        self.flush()?;
        Ok(self.fragile.map(|cell| {
            let text = format!(
                "the result has cells like {}, which a spreadsheet would run as a formula, round, or strip of \
                 leading zeros. To open it in one, choose an output name that ends in .xlsx.",
                quoted_data(&cell),
            );
            Warning::new("spreadsheet_cells", text)
        }))
    }
}

#[inline(always)]
fn push_delimiters(count: usize, delimiter: u8, buffer: &mut Vec<u8>) {
    match count {
        0 => {}
        1 => buffer.push(delimiter),
        _ => buffer.resize(buffer.len() + count, delimiter),
    }
}

#[inline(always)]
fn push_cell(text: &[u8], delimiter: u8, buffer: &mut Vec<u8>) {
    let is_special =
        |lanes: Lanes| lanes.is(delimiter) | lanes.is(b'"') | lanes.is(b'\n') | lanes.is(b'\r');
    if !any(text, is_special) {
        return append(buffer, text);
    }
    buffer.push(b'"');
    let mut written = 0;
    if any(text, |lanes| lanes.is(b'"')) {
        for quote in memchr::memchr_iter(b'"', text) {
            // The next piece starts with this quote again, which doubles it.
            append(buffer, &text[written..=quote]);
            written = quote;
        }
    }
    append(buffer, &text[written..]);
    buffer.push(b'"');
}

#[inline]
fn spreadsheets_alter(text: &[u8], kind: CellKind) -> bool {
    let is_digits = || !any(text, |lanes| !lanes.within(b'0'..=b'9'));
    match text {
        [b'=' | b'+' | b'@' | b'-' | ..=b' ', ..] => is_formula(text, kind),
        [first, _, ..] => ((text.len() > SPREADSHEET_DIGITS) | (*first == b'0')) && is_digits(),
        _ => false,
    }
}

/// A spreadsheet may drop tabs, line breaks and spaces before it looks for a formula.
fn is_formula(text: &[u8], kind: CellKind) -> bool {
    match text.trim_ascii_start() {
        [b'=' | b'+' | b'@', _, ..] => true,
        [b'-', rest @ ..] => {
            kind == CellKind::Text && !rest.iter().all(|byte| b"0123456789.,-eE".contains(byte))
        }
        _ => false,
    }
}
