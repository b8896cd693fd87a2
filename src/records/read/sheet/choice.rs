//! Which sheet of a workbook holds the table.

use super::workbook::{CellDetail, Workbook};
use crate::records::base::wording::{quoted, quoted_list};
use crate::records::base::{DataError, MAX_ROW_BYTES, Result};
use crate::records::read::request::Request;
use crate::records::read::table::{SAMPLE_ROWS, SampleRow, column_number, find_header, has_names};
use crate::text::excerpt;

/// A sheet's first rows.
pub struct Sample {
    pub rows: Vec<SampleRow>,
    /// The line and the column of the numbers that are shown with leading zeros.
    pub padded: Vec<(u64, usize)>,
}

/// The sheet that was asked for, or else the only visible one that can be meant.
pub fn choose_sheet(workbook: &mut Workbook, request: &Request) -> Result<String> {
    if let Some(wanted) = &request.options.sheet {
        let names = workbook.sheet_names();
        let named = names
            .iter()
            .find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        return named
            .or_else(|| names.get(column_number(wanted)?))
            .cloned()
            .ok_or_else(|| {
                DataError::new(
                    format!(
                        "there is no sheet {}; the sheets are {}",
                        quoted(wanted),
                        excerpt(quoted_list(&names))
                    ),
                    "Give --sheet one of them, or a number from 1",
                )
            });
    }

    let mut fits = Vec::new();
    for name in workbook.visible_sheets() {
        let rows = sample(workbook, &name)?.rows;
        let has_columns = || {
            has_names(
                &rows[find_header(&rows, request)].cells,
                &request.options.columns,
            )
        };
        fits.push(((!rows.is_empty()).then(has_columns), name));
    }
    let best = fits.iter().map(|(fit, _)| *fit).max();
    let names: Vec<_> = fits
        .into_iter()
        .filter(|(fit, _)| Some(*fit) == best)
        .map(|(_, name)| name)
        .collect();
    if names.len() > 1 && best == Some(Some(true)) {
        return Err(DataError::new(
            format!(
                "several sheets could hold the keys: {}",
                excerpt(quoted_list(&names))
            ),
            "Choose one with --sheet",
        ));
    }
    (names.into_iter().next())
        .ok_or_else(|| DataError::new("the workbook has no visible sheet", "Name one with --sheet"))
}

pub fn sample(workbook: &mut Workbook, sheet: &str) -> Result<Sample> {
    /// Cuts the sample short where each row has a stray cell far to the right.
    const MAX_CELLS: usize = 1 << 18;
    let mut rows = Vec::<SampleRow>::new();
    let mut padded = Vec::new();
    let mut cells = 0;
    let mut bytes = 0;
    workbook.visit_rows(sheet, CellDetail::Formats, |row| {
        padded.extend(
            row.cells
                .iter()
                .filter(|cell| cell.is_padded)
                .map(|cell| (row.number, cell.column)),
        );
        cells += row.width();
        bytes += row.length();
        rows.push(SampleRow {
            line: row.number,
            cells: row.texts().into_iter().map(Into::into).collect(),
            width: 0,
            follows_blank: row.number > rows.last().map_or(0, |previous| previous.line) + 1,
        });
        Ok(rows.len() < SAMPLE_ROWS && cells < MAX_CELLS && bytes < MAX_ROW_BYTES)
    })?;
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    rows.iter_mut().for_each(|row| row.width = width);
    Ok(Sample { rows, padded })
}
