//! Writes a result as a workbook, in which text stays text.

use std::io::Write;

use arrow_array::ArrayRef;
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, Worksheet, XlsxError};

use super::writer::{Out, Outline, Writer};
use crate::records::base::cell::SPREADSHEET_DIGITS;
use crate::records::base::error::contain_panic;
use crate::records::base::scratch::{scratch_failure, scratch_file};
use crate::records::base::{CellKind, DataError, Result, Warning};

/// The writer of an xlsx workbook with one sheet.
struct SheetWriter<'a> {
    outline: &'a Outline,
    workbook: Workbook,
    formats: CellFormats,
    next_row: u32,
    out: Out<'a>,
}

/// The number format for each kind of cell.
struct CellFormats {
    text: Format,
    whole_number: Format,
    date: Format,
    date_and_time: Format,
}

pub fn open<'a>(outline: &'a Outline, out: Out<'a>) -> Result<Box<dyn Writer + 'a>> {
    // The rows wait in a temporary file.
    scratch_file()?
        .write_all(&[0; 64 << 10])
        .map_err(scratch_failure)?;
    let format = |code| Format::new().set_num_format(code);
    let formats = CellFormats {
        text: format("@"),
        whole_number: format("0"),
        date: format("yyyy-mm-dd"),
        date_and_time: format("yyyy-mm-dd hh:mm:ss"),
    };
    let mut workbook = Workbook::new();
    // A fixed date keeps the bytes of two runs the same.
    let created = ExcelDateTime::from_ymd(2000, 1, 1).map_err(failure)?;
    workbook.set_properties(&DocProperties::new().set_creation_datetime(&created));
    // Each text stands in its cell, since a table of shared ones would grow in memory.
    workbook
        .add_worksheet_with_constant_memory()
        .map_err(failure)?;
    let mut sheet = SheetWriter {
        outline,
        workbook,
        formats,
        next_row: 0,
        out,
    };
    if let Some(names) = outline.header() {
        contained(|| sheet.write_row(names.map(|name| (name, CellKind::Text))))?;
    }
    Ok(Box::new(sheet))
}

/// The library panics when its temporary file cannot grow.
fn contained(call: impl FnOnce() -> Result<(), XlsxError>) -> Result<()> {
    contain_panic(|| call().map_err(failure), |cause| scratch_failure(cause))
}

impl SheetWriter<'_> {
    fn write_row<'c>(
        &mut self,
        cells: impl Iterator<Item = (&'c str, CellKind)>,
    ) -> Result<(), XlsxError> {
        let sheet = self.workbook.worksheet_from_index(0)?;
        for (column, cell) in cells.enumerate() {
            let column = u16::try_from(column).unwrap_or(u16::MAX);
            write_cell(sheet, (self.next_row, column), cell, &self.formats)?;
        }
        self.next_row += 1;
        Ok(())
    }
}

impl Writer for SheetWriter<'_> {
    fn write(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let texts = self.outline.texts(columns)?;
        contained(|| {
            (0..columns[0].len())
                .try_for_each(|row| self.write_row(texts.iter().map(|column| column.get(row))))
        })
    }

    fn finish(mut self: Box<Self>) -> Result<Option<Warning>> {
        contained(|| self.workbook.save_to_writer(&mut self.out)).map(|()| None)
    }
}

fn write_cell(
    sheet: &mut Worksheet,
    (row, column): (u32, u16),
    (text, kind): (&str, CellKind),
    formats: &CellFormats,
) -> Result<(), XlsxError> {
    if text.is_empty() {
        return Ok(());
    }
    let written = match (kind, exact_number(kind, text), exact_date(kind, text)) {
        (CellKind::Bool, ..) => sheet.write_boolean(row, column, text == "true"),
        (_, Some(number), _) if text.contains('.') => sheet.write_number(row, column, number),
        (_, Some(number), _) => {
            sheet.write_number_with_format(row, column, number, &formats.whole_number)
        }
        (_, _, Some(date)) => {
            let format = if text.contains('T') {
                &formats.date_and_time
            } else {
                &formats.date
            };
            sheet.write_datetime_with_format(row, column, date, format)
        }
        _ => sheet.write_string_with_format(row, column, text, &formats.text),
    };
    written.map(drop)
}

/// The cell's number, if a spreadsheet can hold all its digits.
fn exact_number(kind: CellKind, text: &str) -> Option<f64> {
    let digits = || {
        text.trim_start_matches(['-', '0', '.'])
            .bytes()
            .filter(u8::is_ascii_digit)
            .count()
    };
    (matches!(kind, CellKind::Number | CellKind::Rounded) && digits() <= SPREADSHEET_DIGITS)
        .then(|| text.parse().ok().filter(|n: &f64| n.is_finite()))?
}

/// The cell's date, if a spreadsheet can hold it: with no zone, in whole seconds, from 1900.
fn exact_date(kind: CellKind, text: &str) -> Option<ExcelDateTime> {
    let fits = kind == CellKind::Date && matches!(text.len(), 10 | 19) && text >= "1900-03";
    fits.then(|| ExcelDateTime::parse_from_str(text).ok())?
}

fn failure(error: XlsxError) -> DataError {
    let limit = match error {
        XlsxError::RowColumnLimitError => "1,048,576 rows and 16,384 columns",
        XlsxError::MaxStringLengthExceeded => "32,767 characters in a cell",
        XlsxError::IoError(error) => return DataError::unwritable(error),
        other => return DataError::encoding_failed(other),
    };
    DataError::new(
        format!("the result does not fit a workbook, which holds at most {limit}"),
        "Choose an output name that ends in .csv or .parquet",
    )
}
