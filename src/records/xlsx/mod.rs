//! Excel workbooks.

mod shared_strings;
mod sheet;
mod write;

pub(super) use write::write;

use self::sheet::{Row, Workbook};
use super::error::{contain_panic, counted, quoted, quoted_list};
use super::input::{FirstPass, Reader, Request};
use super::keys::{Finding, KeyBatch, KeyEncoder, KeySet, Selection};
use super::output::RowStore;
use super::source::{Source, WholeFile};
use super::table::{Kind, Layout, SAMPLE_ROWS, SampleRow, column_number, find_header, has_names};
use super::{Error, Matches, Result};

/// A spreadsheet keeps this many digits of a number.
const EXACT_DIGITS: usize = 15;

struct Sheet {
    file: WholeFile,
    name: String,
    comment: Option<String>,
    layout: Layout,
    /// The number of the header's row, or 0.
    header_row: u64,
    /// The empty columns left of the table, which the result leaves out.
    margin: usize,
}

pub(super) fn read(request: &Request) -> Result<FirstPass> {
    let file = WholeFile::of(request.source)?;
    contain_panic(|| {
        sheet::refuse_huge_cells(file.handle()?)?;
        let mut workbook = Workbook::open(file.handle()?, request.options.comment.clone())?;
        let (name, sample) = choose_sheet(&mut workbook, request)?;
        let mut traits = vec![
            "an xlsx workbook".into(),
            format!("sheet {}", quoted(&name)),
        ];
        let mut warnings = Vec::new();
        let (mut layout, mut header_row) = (Layout::default(), 0);
        if !sample.is_empty() {
            let header = find_header(&sample, request);
            layout = Layout::of_table(&sample, header, request, &mut warnings)?;
            header_row = layout.header.as_ref().map_or(0, |_| sample[header].line);
            traits.push(counted(sample[header].cells.len() as u64, "column"));
        }
        traits.push(if header_row == 0 {
            "no header".into()
        } else {
            format!("header in row {header_row}")
        });

        let mut sheet = Sheet {
            margin: 0,
            file,
            name,
            comment: request.options.comment.clone(),
            layout,
            header_row,
        };
        let keys = sheet.read_keys(&mut workbook, request)?;
        Ok(FirstPass {
            reader: Box::new(sheet),
            keys,
            traits,
            warnings,
        })
    })
}

/// The sheet that was asked for, or else the only visible one that can be meant.
fn choose_sheet(workbook: &mut Workbook, request: &Request) -> Result<(String, Vec<SampleRow>)> {
    if let Some(wanted) = &request.options.sheet {
        let names = workbook.sheet_names();
        let named = names
            .iter()
            .find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let name = named
            .or_else(|| names.get(column_number(wanted)?))
            .ok_or_else(|| {
                Error::new(
                    format!(
                        "there is no sheet {}; the sheets are {}",
                        quoted(wanted),
                        quoted_list(&names)
                    ),
                    "Give --sheet one of them, or a number from 1",
                )
            })?;
        return Ok((name.clone(), sample(workbook, name)?));
    }

    let mut sheets = Vec::new();
    for name in workbook.visible_sheets() {
        let rows = sample(workbook, &name)?;
        sheets.push((name, rows));
    }
    let fit = |rows: &[SampleRow]| {
        (!rows.is_empty()).then(|| {
            has_names(
                &rows[find_header(rows, request)].cells,
                &request.options.columns,
            )
        })
    };
    let best = sheets.iter().map(|(_, rows)| fit(rows)).max();
    sheets.retain(|(_, rows)| Some(fit(rows)) == best);
    if sheets.len() > 1 && best == Some(Some(true)) {
        let names: Vec<_> = sheets.into_iter().map(|(name, _)| name).collect();
        return Err(Error::new(
            format!(
                "several sheets could hold the keys: {}",
                quoted_list(&names)
            ),
            "Choose one with --sheet",
        ));
    }
    sheets
        .into_iter()
        .next()
        .ok_or_else(|| Error::new("the workbook has no visible sheet", "Name one with --sheet"))
}

/// A sheet's first rows, padded to one width.
fn sample(workbook: &mut Workbook, sheet: &str) -> Result<Vec<SampleRow>> {
    let mut rows: Vec<SampleRow> = Vec::new();
    workbook.visit_rows(sheet, |row| {
        rows.push(SampleRow {
            line: row.number,
            cells: row.cells().map(|(text, _)| text.to_owned()).collect(),
            follows_blank: row.number > rows.last().map_or(0, |previous| previous.line) + 1,
        });
        Ok(rows.len() < SAMPLE_ROWS)
    })?;
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    rows.iter_mut()
        .for_each(|row| row.cells.resize(width, String::new()));
    Ok(rows)
}

impl Sheet {
    fn visit_data(
        &self,
        workbook: &mut Workbook,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        workbook.visit_rows(&self.name, |row| {
            if row.number > self.header_row {
                visit(row)?;
            }
            Ok(true)
        })
    }

    fn key_parts<'a>(&self, row: &'a Row) -> impl Iterator<Item = &'a str> {
        self.layout
            .key_columns
            .iter()
            .map(|&column| match row.cell(column) {
                (_, Kind::Null) => "",
                (text, _) => text,
            })
    }

    fn read_keys(&mut self, workbook: &mut Workbook, request: &Request) -> Result<KeySet> {
        let mut margin = self
            .layout
            .header
            .iter()
            .flatten()
            .position(|name| !name.is_empty());
        let mut keys = request.key_set();
        let mut batch = KeyBatch::new(request.encoder, request.hasher);
        self.visit_data(workbook, |row| {
            for (text, kind) in self
                .layout
                .key_columns
                .iter()
                .map(|&column| row.cell(column))
            {
                if kind == Kind::Number
                    && text.bytes().take_while(u8::is_ascii_digit).count() > EXACT_DIGITS
                {
                    batch.note(Finding::Rounded, row.number, text);
                }
            }
            let first_filled = row.cells().position(|(text, _)| !text.is_empty());
            margin = margin.into_iter().chain(first_filled).min();
            batch.push(row.number, self.key_parts(row))?;
            keys.absorb_if_full(&mut batch)
        })?;
        keys.absorb(&mut batch, 0)?;
        self.margin = margin.unwrap_or(0);
        Ok(keys)
    }
}

impl Reader for Sheet {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn collect(&self, _: &Source, encoder: &KeyEncoder, selection: &Selection) -> Result<Matches> {
        let (mut store, mut key, mut position) = (RowStore::default(), Vec::new(), 0);
        let read = contain_panic(|| {
            let mut workbook = Workbook::open(self.file.handle()?, self.comment.clone())?;
            self.visit_data(&mut workbook, |row| {
                if selection.contains(position) {
                    encoder.encode_again(self.key_parts(row), &mut key)?;
                    store.push(&key, row.cells().skip(self.margin));
                }
                position += 1;
                Ok(())
            })
        });
        self.file.verify_content().and(read)?;
        let header = self
            .layout
            .header
            .as_ref()
            .map(|names| names[self.margin..].to_vec());
        Ok(Matches::of_rows(
            store,
            &Layout {
                header,
                ..Layout::default()
            },
            selection,
        ))
    }
}
