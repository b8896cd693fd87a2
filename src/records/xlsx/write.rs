//! Writes a result as a workbook, in which text stays text.

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, Worksheet, XlsxError};

use super::EXACT_DIGITS;
use crate::records::output::Cell;
use crate::records::table::Kind;
use crate::records::{Error, Matches, Result, Sink};

struct Formats {
    text: Format,
    whole_number: Format,
    date: Format,
    date_and_time: Format,
}

pub(in crate::records) fn write(matches: &Matches, sink: &mut Sink) -> Result<()> {
    let format = |code| Format::new().set_num_format(code);
    let formats = Formats {
        text: format("@"),
        whole_number: format("0"),
        date: format("yyyy-mm-dd"),
        date_and_time: format("yyyy-mm-dd hh:mm:ss"),
    };
    let mut workbook = Workbook::new();
    // A fixed date keeps the bytes of two runs the same.
    let created = ExcelDateTime::from_ymd(2000, 1, 1).map_err(failure)?;
    workbook.set_properties(&DocProperties::new().set_creation_datetime(&created));
    let sheet = workbook.add_worksheet_with_low_memory().map_err(failure)?;

    let mut row = 0;
    let mut write_row = |cells: &[Cell]| {
        for (column, cell) in cells.iter().enumerate() {
            let column = u16::try_from(column).unwrap_or(u16::MAX);
            write_cell(sheet, (row, column), cell, &formats).map_err(failure)?;
        }
        row += 1;
        Ok(())
    };
    if let Some(header) = matches.header() {
        write_row(&header)?;
    }
    matches.for_each_row(write_row)?;
    workbook.save_to_writer(sink).map_err(failure)
}

fn write_cell(
    sheet: &mut Worksheet,
    (row, column): (u32, u16),
    cell: &Cell,
    formats: &Formats,
) -> Result<(), XlsxError> {
    let text = String::from_utf8_lossy(cell.text);
    if text.is_empty() {
        return Ok(());
    }
    let written = match (
        cell.kind,
        exact_number(cell, &text),
        exact_date(cell, &text),
    ) {
        (Kind::Bool, ..) => sheet.write_boolean(row, column, text == "true"),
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
fn exact_number(cell: &Cell, text: &str) -> Option<f64> {
    let digits = || {
        text.trim_start_matches(['-', '0', '.'])
            .bytes()
            .filter(u8::is_ascii_digit)
            .count()
    };
    (cell.kind == Kind::Number && digits() <= EXACT_DIGITS)
        .then(|| text.parse().ok().filter(|n: &f64| n.is_finite()))?
}

/// The cell's date, if a spreadsheet can hold it: with no zone, in whole seconds, from 1900.
fn exact_date(cell: &Cell, text: &str) -> Option<ExcelDateTime> {
    let fits = cell.kind == Kind::Date && matches!(text.len(), 10 | 19) && text >= "1900-03";
    fits.then(|| ExcelDateTime::parse_from_str(text).ok())?
}

fn failure(error: XlsxError) -> Error {
    let limit = match error {
        XlsxError::RowColumnLimitError => "1,048,576 rows and 16,384 columns",
        XlsxError::MaxStringLengthExceeded => "32,767 characters in a cell",
        other => return Error::unwritable(other),
    };
    Error::new(
        format!("the result does not fit a workbook, which holds at most {limit}"),
        "Choose an output name that ends in .csv or .parquet",
    )
}
