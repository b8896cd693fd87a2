//! xlsx, xls and ods behind one interface: sheets of rows.

use std::fs::File;
use std::io::BufReader;

use calamine::{
    CellType, Data, Dimensions, MAX_CELLS, Range, Reader, Sheet, SheetType, SheetVisible, Xls,
    XlsError, XlsOptions, Xlsx,
};
use zip::ZipArchive;

use super::archive::{asks_for_calculation, survey, with_consistent_headers};
use super::damaged;
use super::ods::OdsFile;
use super::row::{Cell, MAX_COLUMNS, Row, UnpackingLimit};
use crate::records::base::{CellKind, DataError, Format, MAX_ROW_BYTES, Result};
use crate::records::read::memory::ReadingMemory;
use crate::records::read::request::Request;
use crate::text::excerpt;

/// The sheets of a workbook, in the hands of its format's parser.
enum SheetParser {
    Xls(Box<Xls<BufReader<File>>>),
    Xlsx(Box<Xlsx<BufReader<File>>>),
    Ods(OdsFile),
}

/// An open xlsx, xls or ods file.
pub struct Workbook {
    sheets: SheetParser,
    /// Programs that cannot calculate save 0 for each formula, and ask the spreadsheet to do so.
    awaits_calculation: bool,
    comment: Option<String>,
    pub limit: UnpackingLimit,
}

/// What to read beside a cell's value. The library gives its format or its formula, but not both.
#[derive(Clone, Copy)]
pub enum CellDetail {
    Formats,
    Formulas,
}

impl Workbook {
    pub fn open(file: File, request: &Request) -> Result<Self> {
        let memory = request.memory;
        let file_bytes = file.metadata().map_err(DataError::unreadable)?.len();
        let mut awaits_calculation = false;
        let sheets = if request.format == Format::Xls {
            SheetParser::Xls(Box::new(open_xls(file, memory)?))
        } else {
            let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
            memory
                .require_for_opening(survey(&mut archive)?, "holding the texts of this workbook")?;
            awaits_calculation = asks_for_calculation(&mut archive);
            let has = |name| archive.index_for_name(name).is_some();
            if has("xl/workbook.bin") || has("word/document.xml") {
                return Err(DataError::new(
                    "the file is an xlsb workbook or a Word document",
                    "Save the table as xlsx or CSV",
                ));
            }
            if has("content.xml") {
                SheetParser::Ods(OdsFile::read(&mut archive, memory)?)
            } else {
                SheetParser::Xlsx(Box::new(
                    Xlsx::new(with_consistent_headers(archive)?).map_err(damaged)?,
                ))
            }
        };
        Ok(Self {
            sheets,
            awaits_calculation,
            comment: request.options.comment.clone(),
            limit: UnpackingLimit::for_file(file_bytes as usize),
        })
    }

    pub fn describe(&self) -> &'static str {
        match self.sheets {
            SheetParser::Xls(_) => "an xls workbook",
            SheetParser::Ods(_) => "an ods workbook",
            _ => "an xlsx workbook",
        }
    }

    fn sheet_list(&self) -> &[Sheet] {
        match &self.sheets {
            SheetParser::Xls(workbook) => workbook.sheets_metadata(),
            SheetParser::Xlsx(workbook) => workbook.sheets_metadata(),
            SheetParser::Ods(workbook) => &workbook.sheets,
        }
    }

    pub fn sheet_names(&self) -> Vec<String> {
        self.sheet_list()
            .iter()
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    pub fn visible_sheets(&self) -> Vec<String> {
        let sheets = self.sheet_list().iter();
        sheets
            .filter(|sheet| {
                sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
            })
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    /// The merged regions of a sheet. Those of ods are not read.
    pub fn merged_cells(&mut self, sheet: &str) -> Result<Vec<Dimensions>> {
        match &mut self.sheets {
            SheetParser::Xlsx(workbook) => {
                workbook.merge_cells_by_sheet_name(sheet).map_err(damaged)
            }
            SheetParser::Xls(workbook) => {
                workbook.merge_cells_by_sheet_name(sheet).map_err(damaged)
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Visits the rows that are neither blank nor comments, hidden ones too, until `visit` returns false.
    pub fn visit_rows(
        &mut self,
        sheet: &str,
        detail: CellDetail,
        visit: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        let comment = self.comment.as_deref();
        let limit = self.limit;
        let workbook = match &mut self.sheets {
            SheetParser::Xlsx(workbook) => workbook,
            SheetParser::Xls(workbook) => {
                let mut cells = xls_cells(workbook, sheet)?.into_iter();
                return gather_rows(|| Ok(cells.next()), comment, limit, visit);
            }
            SheetParser::Ods(workbook) => {
                let mut cells = workbook.cells(sheet);
                return gather_rows(|| Ok(cells.next()), comment, limit, visit);
            }
        };
        let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
        let awaits_calculation = self.awaits_calculation;
        let next_cell = || match detail {
            CellDetail::Formats => {
                Ok(cells
                    .next_cell_with_style_id()
                    .map_err(damaged)?
                    .map(|(stored, style)| {
                        let (row, column) = stored.get_position();
                        let mut cell = Cell::new(column, stored.get_value().clone().into());
                        let format = cells
                            .styles()
                            .get(style)
                            .and_then(|style| style.number_format.as_ref());
                        cell.is_padded = cell.kind == CellKind::Number
                            && format.is_some_and(|format| pads_with_zeros(&format.format_code));
                        (row, cell)
                    }))
            }
            CellDetail::Formulas => Ok(cells
                .next_cell_with_formula_metadata()
                .map_err(damaged)?
                .map(|stored| {
                    let value = Data::from(stored.value);
                    let is_stand_in = match &value {
                        Data::Float(number) => awaits_calculation && *number == 0.0,
                        Data::DateTime(moment) => awaits_calculation && moment.as_f64() == 0.0,
                        other => *other == Data::Empty,
                    };
                    let mut cell = Cell::new(stored.pos.1, value);
                    if is_stand_in && stored.formula.is_some() {
                        cell.kind = CellKind::Unsaved;
                    }
                    (stored.pos.0, cell)
                })),
        };
        gather_rows(next_cell, comment, limit, visit)
    }
}

/// The library holds each sheet of xls as a full rectangle, however few of its cells are used.
fn open_xls(file: File, memory: &ReadingMemory) -> Result<Xls<BufReader<File>>> {
    // It gives out a sheet only as a copy.
    const CELL_BYTES: usize = 2 * size_of::<Data>();
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS.min(memory.for_opening() / CELL_BYTES);
    Xls::new_with_options(BufReader::new(file), options).or_else(|error| {
        if let XlsError::CellLimitExceeded { requested, .. } = error {
            let bytes = requested.saturating_mul(CELL_BYTES);
            memory.require_for_opening(bytes, "holding the sheets of this workbook")?;
        }
        Err(DataError::new(
            format!(
                "this is not a readable Excel workbook, or has a password ({})",
                excerpt(error)
            ),
            "Save it again as xlsx or CSV, without a password",
        ))
    })
}

/// The cells of a sheet in order, each with its row.
fn xls_cells(workbook: &mut Xls<BufReader<File>>, sheet: &str) -> Result<Vec<(u32, Cell)>> {
    let range = workbook.worksheet_range(sheet).map_err(damaged)?;
    let formulas = workbook.worksheet_formula(sheet).map_err(damaged)?;
    let is_unsaved = |&(place, _): &(_, _)| {
        range
            .get_value(place)
            .is_none_or(|value| *value == Data::Empty)
    };
    let unsaved = used_cells(&formulas)
        .filter(is_unsaved)
        .map(|((row, column), _)| (row, Cell::unsaved(column)));
    let saved =
        used_cells(&range).map(|((row, column), value)| (row, Cell::new(column, value.clone())));
    let mut cells: Vec<_> = saved.chain(unsaved).collect();
    cells.sort_by_key(|(row, cell)| (*row, cell.column));
    Ok(cells)
}

/// The cells that hold something, each with its row and column in the sheet.
fn used_cells<T: CellType>(range: &Range<T>) -> impl Iterator<Item = ((u32, u32), &T)> {
    let (top, left) = range.start().unwrap_or_default();
    range
        .used_cells()
        .map(move |(row, column, value)| ((top + row as u32, left + column as u32), value))
}

fn gather_rows(
    mut next_cell: impl FnMut() -> Result<Option<(u32, Cell)>>,
    comment: Option<&str>,
    mut limit: UnpackingLimit,
    mut visit: impl FnMut(Row) -> Result<bool>,
) -> Result<()> {
    let mut row = Row::default();
    loop {
        let next = next_cell()?;
        let number = next.as_ref().map(|(row, _)| u64::from(*row) + 1);
        if number != Some(row.number) {
            let done = std::mem::replace(
                &mut row,
                Row {
                    number: number.unwrap_or(0),
                    cells: Vec::new(),
                },
            );
            limit.count(&done)?;
            let first = done.cells.first().filter(|cell| cell.column == 0);
            let is_comment = first
                .zip(comment)
                .is_some_and(|(cell, mark)| cell.text.starts_with(mark));
            if !is_comment && !done.is_blank() && !visit(done)? {
                return Ok(());
            }
        }
        let Some((_, cell)) = next else { return Ok(()) };
        if cell.kind == CellKind::Null && cell.text.is_empty() {
            continue;
        }
        if !(row.width()..MAX_COLUMNS as usize).contains(&cell.column) {
            return Err(damaged("its cells are out of order").at(row.number));
        }
        let is_long = cell.text.len() > MAX_ROW_BYTES / MAX_COLUMNS as usize;
        row.cells.push(cell);
        if is_long {
            row.check_length()?;
        }
    }
}

/// Formats like `000` and `00000\-0000`.
fn pads_with_zeros(code: &str) -> bool {
    let whole = code.split(['.', ';']).next().unwrap_or_default();
    whole.matches('0').count() > 1 && !whole.contains(['#', '[', 'E'])
}
