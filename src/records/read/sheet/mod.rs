//! Workbooks: xlsx, xls and ods.

mod archive;
mod cells;
mod choice;
mod merges;
mod ods;
mod row;
mod workbook;

use std::sync::Arc;

use arrow_schema::Schema;

use self::cells::CellRecorder;
use self::choice::{Sample, choose_sheet, sample};
use self::merges::Merges;
use self::workbook::{CellDetail, Workbook};
use super::layout::Layout;
use super::reader::OpenTable;
use super::request::Request;
use super::source::InputFile;
use super::table::{Heading, find_header};
use crate::records::base::error::contain_panic;
use crate::records::base::marks::mixed_field;
use crate::records::base::wording::{counted, quoted_data};
use crate::records::base::{CellKind, DataError, Result, Rule};
use crate::records::keys::{Finding, Findings};

fn damaged(cause: impl std::fmt::Display) -> DataError {
    DataError::damaged("xlsx, xls or ods workbook", cause)
}

pub fn open(source: &Arc<InputFile>, request: &Request) -> Result<OpenTable> {
    source.pin_content()?;
    let read = || {
        let mut workbook = Workbook::open(source.whole()?, request)?;
        let name = choose_sheet(&mut workbook, request)?;
        read_sheet(&mut workbook, &name, request)
    };
    contain_panic(read, |cause| damaged(cause)).map_err(|error| error.counting_rows())
}

fn read_sheet(workbook: &mut Workbook, name: &str, request: &Request) -> Result<OpenTable> {
    let sample = sample(workbook, name)?;
    let mut traits = vec![
        workbook.describe().into(),
        format!("sheet {}", quoted_data(name)),
    ];
    let mut heading = Heading::default();
    let mut warnings = Vec::new();
    if !sample.rows.is_empty() {
        heading = Heading::of_table(
            &sample.rows,
            find_header(&sample.rows, request),
            request,
            &mut warnings,
        )?;
        traits.push(counted(heading.width as u64, "column"));
    }
    traits.push(
        heading
            .line
            .map_or("no header".into(), |line| format!("header in row {line}")),
    );

    let mut findings = padded_keys(&sample, &heading, request);
    let mut recorder = CellRecorder::new();
    let mut limit = workbook.limit;
    let mut merges = Merges::new(&workbook.merged_cells(name)?);
    let mut margin = heading.names.iter().position(|name| !name.is_empty());
    let mut width = heading.width;
    let mut previous = heading.line.unwrap_or(0);
    let header_line = previous;
    workbook.visit_rows(name, CellDetail::Formulas, |mut row| {
        if row.number <= header_line || heading.key_columns.is_empty() {
            return Ok(true);
        }
        if row.number <= previous {
            return Err(damaged("its rows are out of order").at(row.number));
        }
        let follows_blank = row.number > std::mem::replace(&mut previous, row.number) + 1;
        if heading.may_concern(&row.cells[0].text, follows_blank)
            && !heading.admits(&row.texts(), row.number, follows_blank, &mut findings)?
        {
            return Ok(true);
        }
        merges.fill(&mut row);
        limit.count(&row)?;
        if row.cells.iter().any(|cell| cell.kind == CellKind::Unsaved) {
            findings.note(Finding::Unsaved, row.number, "");
        }
        let first_filled = row.cells.iter().find(|cell| !cell.text.is_empty());
        margin = margin
            .into_iter()
            .chain(first_filled.map(|cell| cell.column))
            .min();
        width = width.max(row.width());
        recorder.push(&row).map(|()| true)
    })?;
    warnings.extend(findings.warnings("row", request.encoder));

    let fields: Vec<_> = (0..width)
        .map(|column| mixed_field(heading.name(column)))
        .collect();
    let layout = Layout {
        has_header: heading.line.is_some(),
        unit: "row",
        margin: margin.unwrap_or(0),
        overhang: width - heading.names.len(),
        ..Layout::new(Schema::new(fields), &heading.key_columns)
    };
    Ok(OpenTable {
        warnings,
        ..OpenTable::new(recorder.finish()?, layout, traits)
    })
}

/// The keys that are shown with leading zeros. Only the first rows are searched, as formats cost a pass of their own.
fn padded_keys(sample: &Sample, heading: &Heading, request: &Request) -> Findings {
    let mut findings = Findings::default();
    for (&key, &rule) in heading.key_columns.iter().zip(request.encoder.rules()) {
        let padded = sample
            .padded
            .iter()
            .filter(|&&(_, column)| column == key && rule != Rule::Number);
        padded.for_each(|&(line, _)| findings.note(Finding::ShownZeros, line, ""));
    }
    findings
}
