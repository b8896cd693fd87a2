//! How a text file is laid out, as its first rows show.

use super::blocks::read_up_to;
use super::charset::Charset;
use super::delimiter::{DELIMITERS, TextPosition, TrialSplit, delimiter_name};
use super::dialect::{Backslashes, Dialect, count_lines};
use super::lines::backslashes;
use super::parser::RowParser;
use super::{footer, labels};
use crate::records::base::unicode::trim;
use crate::records::base::wording::counted;
use crate::records::base::{DataError, Format, MAX_ROW_BYTES, Result, Warning};
use crate::records::read::request::Request;
use crate::records::read::source::InputFile;
use crate::records::read::table::{Heading, SampleRow, names_among, resolve, usual_width};

/// A text file's dialect, its header, and where its data starts.
#[derive(Default)]
pub(super) struct TextShape {
    pub dialect: Dialect,
    pub heading: Heading,
    /// The width of the data rows, if they all differ from the header alike and it is clear how.
    pub body_width: Option<usize>,
    /// The number of words that some line of a footer must have. `None` if footers count as rows.
    pub footer_words: Option<usize>,
    /// Whether values are read too, which makes the place of every cell matter.
    pub has_values: bool,
    pub body_offset: usize,
    pub lines_before_body: u64,
}

impl TextShape {
    pub fn detect(
        source: &InputFile,
        charset: Charset,
        request: &Request,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let lines = Dialect {
            delimiter: None,
            comment: request.options.comment.clone(),
            has_only_line_comments: request.reads_as_0_1,
            backslashes: backslashes(source, charset, request)?,
        };
        let mut reader = charset.reader(source)?;
        let mut head = Vec::new();
        let mut wanted = 32 << 10;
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
                return Ok(Self::of_list(text, lines, request, warnings));
            }
            let is_largest = wanted > MAX_ROW_BYTES;
            let mut readings = TrialSplit::candidates(text, &lines, request)?;
            // Long rows or many comments may leave too little to judge by.
            if is_whole || is_largest || readings.iter().any(|reading| reading.rows.len() >= 8) {
                if !is_whole && readings.iter().all(|reading| reading.rows.is_empty()) {
                    return Err(readings.swap_remove(0).fault.unwrap_or_else(|| {
                        DataError::row_too_long().at(count_lines(text.as_bytes()) + 1)
                    }));
                }
                let best = TrialSplit::choose(&readings, request)?;
                return Self::of_table(readings.swap_remove(best), text, request, warnings);
            }
            wanted = (wanted * 8).min(MAX_ROW_BYTES + 2);
        }
    }

    fn of_table(
        mut reading: TrialSplit,
        text: &str,
        request: &Request,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        if reading.rows.is_empty() {
            let dialect = reading.dialect;
            return reading.fault.map_or(
                Ok(Self {
                    dialect,
                    ..Self::default()
                }),
                Err,
            );
        }
        let first_data_row = reading.header + usize::from(!request.options.no_header);
        if !request.options.no_header && labels::has_row_names(&reading, text) {
            let header = &mut reading.rows[reading.header];
            header.cells.insert(0, String::new());
            header.width += 1;
            warnings.push(Warning::new("row_labels", "the rows start with a label that has no name in the header, as R writes it. That is column 1."));
        }
        let heading = Heading::of_table(&reading.rows, reading.header, request, warnings)
            .map_err(|error| commented_header(text, &reading, request).unwrap_or(error))?;
        if heading.width == 1
            && request.options.delimiter.is_none()
            && let Some(name) = apparent_delimiter(text, &reading.dialect, request)
        {
            warnings.push(Warning::new(
                "one_column",
                format!(
                    "this table is read as one column, but looks like a {name}-separated table. \
                 Use --delimiter and a column's name if it is one."
                ),
            ));
        }
        let below_header = first_data_row + usize::from(heading.is_underlined());
        let skips_footers = !request.reads_as_0_1;
        let mut body = &reading.rows[below_header..];
        if skips_footers {
            body = footer::strip(body);
        }
        let body_width = body_width(&heading, body, warnings);
        if body_width == Some(heading.width + 1) && !request.reads_as_0_1 {
            warnings.extend(labels::check_extra_cell(
                &heading,
                body,
                &request.options.columns,
            )?);
        }
        let body_start = reading.starts[first_data_row];
        Ok(Self {
            body_width,
            footer_words: skips_footers.then(|| footer::words_needed(&heading.key_columns, body)),
            dialect: reading.dialect,
            heading,
            has_values: !request.value_columns.is_empty(),
            body_offset: body_start.offset,
            lines_before_body: body_start.lines_before,
        })
    }

    fn of_list(
        text: &str,
        dialect: Dialect,
        request: &Request,
        warnings: &mut Vec<Warning>,
    ) -> Self {
        if let Some(name) = apparent_delimiter(text, &dialect, request) {
            warnings.push(Warning::new("list_like_table", format!(
                "this list looks like a {name}-separated table, but each whole line is taken as a key. \
                 Use --column if it is a table."
            )));
        }
        if request.options.delimiter.is_some() || request.options.sheet.is_some() {
            warnings.push(Warning::new(
                "unused_option",
                "this is read as a list, so --delimiter and --sheet do not apply. \
                 Use --column or --format if it is a table.",
            ));
        }
        let mut heading = Heading::default();
        heading.width = 1;
        heading.key_columns = vec![0];
        Self {
            dialect,
            heading,
            ..Self::default()
        }
    }

    pub fn describe(&self) -> Vec<String> {
        let Some(delimiter) = self.dialect.delimiter else {
            return vec!["a list".into()];
        };
        vec![
            format!(
                "a {}-separated table{}",
                delimiter_name(delimiter),
                match self.dialect.backslashes {
                    Backslashes::EscapeInQuotes => " with backslash escapes inside quotes only",
                    Backslashes::EscapeAnywhere =>
                        " with backslash escapes inside and outside quotes",
                    Backslashes::Undeclared | Backslashes::Literal => "",
                }
            ),
            counted(self.heading.width as u64, "column"),
            self.heading
                .line
                .map_or("no header".into(), |line| format!("header on line {line}")),
        ]
    }
}

/// The error for a table whose named columns are in a comment above its rows, if they are.
fn commented_header(text: &str, reading: &TrialSplit, request: &Request) -> Option<DataError> {
    let mark = request.options.comment.as_deref()?;
    let wanted = &request.options.columns;
    names_among(wanted).next()?;
    let dialect = Dialect {
        comment: None,
        ..reading.dialect.clone()
    };
    let above = &text[..reading.starts[1].offset];
    let lines = above
        .split_inclusive('\n')
        .flat_map(|line| line.trim_end_matches(['\r', '\n']).split('\r'));
    lines.zip(1..).find_map(|(line, number)| {
        let mut fields = Vec::new();
        RowParser::new(line.strip_prefix(mark)?, &dialect)
            .next_row(&mut fields)
            .ok()??;
        let names: Vec<_> = fields
            .iter()
            .map(|field| field.text().into_owned())
            .collect();
        let columns = resolve(wanted, &names).ok()?;
        let flags: String = columns
            .iter()
            .map(|column| format!(" --column {}", column + 1))
            .collect();
        let cause = "the header is a comment, which --comment leaves out";
        Some(
            DataError::new(
                cause,
                format!("Choose the key by number, with --no-header{flags}"),
            )
            .at(number),
        )
    })
}

/// The name of a delimiter that splits nearly all of the first lines alike.
fn apparent_delimiter(text: &str, lines: &Dialect, request: &Request) -> Option<&'static str> {
    DELIMITERS.into_iter().find_map(|(delimiter, name)| {
        memchr::memchr(delimiter, text.as_bytes())?;
        let rows = TrialSplit::new(
            text,
            lines.split_at(delimiter),
            TextPosition::default(),
            request,
        )
        .rows;
        let width = usual_width(&rows);
        let alike = rows.iter().filter(|row| row.cells.len() == width).count();
        (width > 1 && alike * 5 >= rows.len() * 4).then_some(name)
    })
}

/// The width that all the first rows share, if it is safe to read them at it.
///
/// Some exports end every data row with a delimiter but not the header, or the reverse. Others name
/// columns that are yet to be filled in.
fn body_width(heading: &Heading, body: &[SampleRow], warnings: &mut Vec<Warning>) -> Option<usize> {
    let width = heading.line.and(body.first())?.width;
    let ends_blank = |cells: &[String]| {
        (cells.iter().skip(width.min(heading.width))).all(|cell| trim(cell).is_empty())
    };
    if !body
        .iter()
        .all(|row| row.width == width && ends_blank(&row.cells))
    {
        return None;
    }
    if !ends_blank(&heading.names) {
        if width == 1 || heading.key_columns.iter().any(|&column| column >= width) {
            return None;
        }
        warnings.push(Warning::new("short_rows", format!(
            "the rows have {width} cells where the header has {}. The last columns are taken to be the empty ones.",
            heading.width,
        )));
    }
    Some(width)
}
