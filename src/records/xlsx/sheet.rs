//! A sheet's cells as rows of text, one row at a time.

use std::fmt::{self, Write};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::EXACT_DIGITS;
use super::shared_strings::{SpilledStrings, spill_if_large};
use crate::records::keys::trim;
use crate::records::table::Kind;
use crate::records::{Error, MAX_ROW_BYTES, Result};

const MAX_COLUMNS: usize = 1 << 14;

pub(super) struct Workbook {
    inner: Xlsx<BufReader<File>>,
    spilled: Option<SpilledStrings>,
    comment: Option<String>,
}

/// A row from column A to its last value.
#[derive(Default)]
pub(super) struct Row {
    /// As the spreadsheet shows it, from 1.
    pub number: u64,
    text: String,
    ends: Vec<(usize, Kind)>,
}

fn damaged(cause: impl fmt::Display) -> Error {
    Error::new(
        format!("this is not a readable xlsx workbook ({cause})"),
        "Save it again as xlsx or CSV, unpack it if it is a zip archive, or name its real format with --format",
    )
}

/// Refuses a giant text before the library, which holds each text whole, gets to it.
pub(super) fn refuse_huge_cells(file: File) -> Result<()> {
    let limit = MAX_ROW_BYTES as u64;
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() <= limit {
            continue;
        }
        let mut part = BufReader::new(part);
        loop {
            match part
                .by_ref()
                .take(limit + 2)
                .skip_until(b'<')
                .map_err(damaged)? as u64
            {
                0 => break,
                length if length > limit + 1 => return Err(Error::row_too_long()),
                _ => {}
            }
        }
    }
    Ok(())
}

impl Workbook {
    pub fn open(file: File, comment: Option<String>) -> Result<Self> {
        let (file, spilled) = spill_if_large(file).map_err(damaged)?;
        Ok(Self {
            spilled,
            inner: Xlsx::new(BufReader::new(file)).map_err(damaged)?,
            comment,
        })
    }

    pub fn sheet_names(&self) -> Vec<String> {
        self.inner.sheet_names()
    }

    pub fn visible_sheets(&self) -> Vec<String> {
        let sheets = self.inner.sheets_metadata().iter();
        sheets
            .filter(|sheet| {
                sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
            })
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    /// Visits the rows that are neither blank nor comments, until `visit` returns false.
    pub fn visit_rows(
        &mut self,
        sheet: &str,
        mut visit: impl FnMut(&Row) -> Result<bool>,
    ) -> Result<()> {
        let mut cells = self.inner.worksheet_cells_reader(sheet).map_err(damaged)?;
        let mut row = Row::default();
        loop {
            let cell = cells.next_cell().map_err(damaged)?;
            let number = cell
                .as_ref()
                .map(|cell| u64::from(cell.get_position().0) + 1);
            if number != Some(row.number) {
                let is_comment = self
                    .comment
                    .as_ref()
                    .is_some_and(|mark| row.cell(0).0.starts_with(mark));
                if !is_comment && !trim(&row.text).is_empty() && !visit(&row)? {
                    return Ok(());
                }
                row.text.clear();
                row.ends.clear();
                row.number = number.unwrap_or(0);
            }
            let Some(cell) = cell else { return Ok(()) };
            let looked_up = match (cell.get_value(), &self.spilled) {
                (DataRef::SharedString(place), Some(texts)) => {
                    Some(DataRef::String(texts.get(place).map_err(damaged)?))
                }
                _ => None,
            };
            row.set(
                cell.get_position().1 as usize,
                looked_up.as_ref().unwrap_or(cell.get_value()),
            )
            .map_err(|error| error.at(row.number))?;
        }
    }
}

impl Row {
    pub fn cell(&self, column: usize) -> (&str, Kind) {
        let Some(&(end, kind)) = self.ends.get(column) else {
            return ("", Kind::Null);
        };
        let start = column
            .checked_sub(1)
            .map_or(0, |previous| self.ends[previous].0);
        (&self.text[start..end], kind)
    }

    pub fn cells(&self) -> impl Iterator<Item = (&str, Kind)> {
        (0..self.ends.len()).map(|column| self.cell(column))
    }

    fn set(&mut self, column: usize, value: &DataRef) -> Result<()> {
        if matches!(value, DataRef::Empty) {
            return Ok(());
        }
        if !(self.ends.len()..MAX_COLUMNS).contains(&column) {
            return Err(damaged("its cells are out of order"));
        }
        self.ends.resize(column, (self.text.len(), Kind::Null));
        let kind = render(value, &mut self.text).map_err(damaged)?;
        self.ends.push((self.text.len(), kind));
        if self.text.len() > MAX_ROW_BYTES {
            Err(Error::row_too_long())
        } else {
            Ok(())
        }
    }
}

fn render(value: &DataRef, out: &mut String) -> Result<Kind, fmt::Error> {
    let mut put = |kind, value: &dyn fmt::Display| write!(out, "{value}").map(|()| kind);
    match value {
        DataRef::Empty => Ok(Kind::Null),
        DataRef::Error(error) => put(Kind::Null, error),
        DataRef::String(text) | DataRef::DurationIso(text) => put(Kind::Text, text),
        DataRef::SharedString(text) => put(Kind::Text, text),
        DataRef::Bool(value) => put(Kind::Bool, value),
        DataRef::Int(number) => put(Kind::Number, number),
        DataRef::Float(number) => put(Kind::Number, &as_shown(*number)),
        DataRef::DateTimeIso(text) => {
            put(Kind::Date, &text.strip_suffix("T00:00:00").unwrap_or(text))
        }
        DataRef::DateTime(moment) => render_moment(moment, out),
    }
}

/// Drops the binary noise of a fraction, which a spreadsheet stores but never shows.
fn as_shown(number: f64) -> f64 {
    if number.fract() == 0.0 {
        return number + 0.0; // Turns -0 into 0.
    }
    format!("{number:.*e}", EXACT_DIGITS - 1)
        .parse()
        .unwrap_or(number)
}

fn render_moment(moment: &ExcelDateTime, out: &mut String) -> Result<Kind, fmt::Error> {
    const LAST_DAY: f64 = 2_958_466.0;
    let days = moment.as_f64();
    // No date has this number, so a date format was put on something else.
    if !(0.0..LAST_DAY).contains(&days) {
        return write!(out, "{}", as_shown(days)).map(|()| Kind::Number);
    }
    if moment.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return write!(
            out,
            "{:02}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        )
        .map(|()| Kind::Text);
    }
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    write!(out, "{year:04}-{month:02}-{day:02}")?;
    if (hour, minute, second, millisecond) != (0, 0, 0, 0) {
        write!(out, "T{hour:02}:{minute:02}:{second:02}")?;
    }
    if millisecond > 0 {
        out.push_str(format!(".{millisecond:03}").trim_end_matches('0'));
    }
    Ok(Kind::Date)
}
