//! How a text file is laid out, as its first rows show.

use super::blocks::read_up_to;
use super::charset::Charset;
use super::delimiter::{DELIMITERS, Reading, delimiter_name};
use super::parser::{Dialect, Field, count_lines};
use crate::records::error::counted;
use crate::records::input::Request;
use crate::records::keys::trim;
use crate::records::table::{Layout, SampleRow, usual_width};
use crate::records::{Error, Format, MAX_ROW_BYTES, Result};

#[derive(Default)]
pub(super) struct Shape {
    pub dialect: Dialect,
    pub layout: Layout,
    /// The number of cells in the header, or else in the first row.
    pub width: usize,
    /// The width of the data rows, if they all differ from the header by empty cells at the end.
    body_width: Option<usize>,
    pub body_offset: usize,
    pub lines_before_body: u64,
    header_line: Option<u64>,
}

impl Shape {
    pub fn detect(charset: Charset, request: &Request, warnings: &mut Vec<String>) -> Result<Self> {
        let mut reader = charset.reader(request.source)?;
        let (mut head, mut wanted) = (Vec::new(), 32 << 10);
        loop {
            let before = head.len();
            head.resize(wanted, 0);
            let length = before + read_up_to(&mut reader, &mut head[before..])?;
            let is_whole = length < wanted;
            let cut = if is_whole {
                length
            } else {
                Dialect::default().complete_rows(&head).unwrap_or(0)
            };
            let text = charset.validate(&head[..cut])?;
            if request.format == Format::List {
                return Ok(Self::of_list(text, request, warnings));
            }
            let is_largest = wanted > MAX_ROW_BYTES;
            let mut readings = Reading::candidates(text, request)?;
            // Long rows or many comments may leave too little to judge by.
            if is_whole || is_largest || readings.iter().any(|reading| reading.rows.len() >= 8) {
                if !is_whole && readings.iter().all(|reading| reading.rows.is_empty()) {
                    return Err(readings.swap_remove(0).fault.unwrap_or_else(|| {
                        Error::row_too_long().at(count_lines(text.as_bytes()) + 1)
                    }));
                }
                let best = Reading::choose(&readings, request)?;
                return Self::of_table(readings.swap_remove(best), text, request, warnings);
            }
            wanted = (wanted * 8).min(MAX_ROW_BYTES + 2);
        }
    }

    fn of_table(
        reading: Reading,
        text: &str,
        request: &Request,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let width = reading.width();
        let layout = match reading.fault {
            Some(fault) if reading.rows.is_empty() => return Err(fault),
            _ if reading.rows.is_empty() => Layout::default(),
            _ => Layout::of_table(&reading.rows, reading.header, request, warnings)?,
        };
        if width == 1
            && request.options.delimiter.is_none()
            && let Some(name) = apparent_delimiter(text, request)
        {
            warnings.push(format!(
                "this table is read as one column, but looks like a {name}-separated table. \
                 Use --delimiter and a column's name if it is one."
            ));
        }
        let first_data_row = reading.header + usize::from(layout.header.is_some());
        let (body_offset, lines_before_body) = reading.ends[first_data_row];
        Ok(Self {
            body_width: layout
                .header
                .as_ref()
                .and_then(|names| body_width(names, &reading.rows[first_data_row..])),
            header_line: layout
                .header
                .as_ref()
                .map(|_| reading.rows[reading.header].line),
            dialect: reading.dialect,
            layout,
            width,
            body_offset,
            lines_before_body,
        })
    }

    fn of_list(text: &str, request: &Request, warnings: &mut Vec<String>) -> Self {
        let dialect = Dialect {
            delimiter: None,
            comment: request.options.comment.clone(),
        };
        if let Some(name) = apparent_delimiter(text, request) {
            warnings.push(format!(
                "this list looks like a {name}-separated table, but each whole line is taken as a key. \
                 Use --column if it is a table."
            ));
        }
        Self {
            dialect,
            layout: Layout::list(),
            width: 1,
            ..Self::default()
        }
    }

    pub fn describe(&self) -> Vec<String> {
        let Some(delimiter) = self.dialect.delimiter else {
            return vec!["a list".into()];
        };
        vec![
            format!("a {}-separated table", delimiter_name(delimiter)),
            counted(self.width as u64, "column"),
            self.header_line
                .map_or("no header".into(), |line| format!("header on line {line}")),
        ]
    }

    /// Refuses a row of another width if its key may have moved. Says whether it lacks cells.
    #[cold]
    pub fn admit_ragged(&self, fields: &[Field]) -> Result<bool> {
        let key_is_first = self.layout.key_columns == [0];
        let extras_are_blank = fields.iter().skip(self.width).all(Field::is_blank);
        if extras_are_blank && (self.body_width == Some(fields.len()) || key_is_first) {
            return Ok(fields.len() < self.width && self.body_width != Some(fields.len()));
        }
        Err(Error::new(
            format!(
                "the row has {} where the table has {}, so its key may be in the wrong place",
                counted(fields.len() as u64, "cell"),
                self.width,
            ),
            "Mend the row and put quotes round cells that hold the delimiter, \
             or use --delimiter or --comment if one of them fits",
        ))
    }
}

/// The name of a delimiter that splits nearly all of the first lines alike.
fn apparent_delimiter(text: &str, request: &Request) -> Option<&'static str> {
    DELIMITERS.into_iter().find_map(|(delimiter, name)| {
        let rows = Reading::new(text, Some(delimiter), (0, 0), request).rows;
        let width = usual_width(&rows);
        let alike = rows.iter().filter(|row| row.cells.len() == width).count();
        (width > 1 && alike * 5 >= rows.len() * 4).then_some(name)
    })
}

/// Some exports end every data row with a delimiter but not the header, or the reverse.
fn body_width(header: &[String], body: &[SampleRow]) -> Option<usize> {
    let width = body.first()?.cells.len();
    let ends_blank = |cells: &[String]| {
        cells
            .iter()
            .skip(width.min(header.len()))
            .all(|cell| trim(cell).is_empty())
    };
    (ends_blank(header)
        && body
            .iter()
            .all(|row| row.cells.len() == width && ends_blank(&row.cells)))
    .then_some(width)
}
