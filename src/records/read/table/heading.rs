//! A table's header: the key columns in it, and later rows that look like it.

use super::columns::{column_number, names_among, resolve};
use super::header::SampleRow;
use super::signs::{are_sums, is_row_count, is_total_label, is_underline, is_value};
use crate::records::base::unicode::trim;
use crate::records::base::wording::{counted, quoted_data};
use crate::records::base::{DataError, Result, Warning};
use crate::records::keys::{Finding, Findings, is_placeholder};
use crate::records::read::request::Request;

/// A table's header and key columns, with what it takes to tell later rows from data.
#[derive(Default)]
pub struct Heading {
    /// The header's line, if there is one.
    pub line: Option<u64>,
    /// The column names as they were read.
    pub names: Vec<String>,
    pub width: usize,
    /// Positions from 0, in the key's order. Empty for a table with no rows at all.
    pub key_columns: Vec<usize>,
    /// The names by which a repeated header is known. There are none if the header may be data.
    known_names: Vec<String>,
    /// A bit for the length of each of those names.
    name_lengths: u64,
    /// The cells of the row of dashes below the header, if there is one.
    underline: Vec<String>,
    /// The columns in which all the first rows have a value that no name could be.
    value_columns: Vec<usize>,
}

impl Heading {
    /// The heading of a table whose header [`find_header`](super::find_header) put at `position`.
    pub fn of_table(
        sample: &[SampleRow],
        position: usize,
        request: &Request,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let wanted = &request.options.columns;
        let table = &sample[position..];
        let width = table[0].width;
        let mut names = table[0].cells.clone();
        names.resize(width, String::new());
        let mut used = (0..width).filter(|&column| table.iter().any(|row| row.is_filled(column)));
        let key_columns = match (used.next(), used.next()) {
            (Some(only), None) if wanted.is_empty() => vec![only],
            _ if request.options.no_header => resolve(
                wanted,
                &(1..=width)
                    .map(|number| number.to_string())
                    .collect::<Vec<_>>(),
            )?,
            _ => resolve(wanted, &names)?,
        };
        let mut heading = Self {
            width,
            key_columns,
            ..Self::default()
        };
        if request.options.no_header {
            return Ok(heading);
        }

        if position > 0 {
            warnings.push(Warning::new(
                "title",
                format!(
                    "took {} above the header for a title, starting with {}.",
                    counted(position as u64, "row"),
                    quoted_data(sample[0].cells.join(" ").trim()),
                ),
            ));
        }
        let key_columns = &heading.key_columns;
        let first_key = &names[key_columns[0]];
        let doubted = key_columns
            .iter()
            .find(|&&column| looks_like_data(table, column, request));
        if let Some(&column) = doubted {
            warnings.push(Warning::new(
                "header_like_data",
                format!(
                    "the header looks like data: {} is taken as a name and cannot match. \
                 Use --no-header if the table has none.",
                    quoted_data(&names[column]),
                ),
            ));
        } else if wanted.is_empty() && !sounds_like_a_name(first_key) {
            warnings.push(Warning::new(
                "header_like_data",
                format!(
                    "{} is taken as the column's name and cannot match. \
                 Use --no-header if it is data, or --column to confirm it.",
                    quoted_data(first_key),
                ),
            ));
        } else {
            heading.known_names = names.iter().map(|name| bare(name).into()).collect();
            heading
                .known_names
                .truncate(filled_width(&heading.known_names));
            heading.name_lengths = heading
                .known_names
                .iter()
                .fold(0, |bits, name| bits | length_bit(name));
        }
        for (number, &column) in wanted.iter().zip(key_columns) {
            if names[column] != *number && names.contains(number) && column_number(number).is_some()
            {
                warnings.push(Warning::new(
                    "column_number",
                    format!(
                        "--column {number} is taken as a position, though a column has that name."
                    ),
                ));
            }
        }
        heading.line = Some(table[0].line);
        heading.names = names;
        let mut body = &table[1..];
        if let [first, rest @ ..] = body
            && !request.reads_as_0_1
            && is_underline(&first.cells, &heading.names)
        {
            let cells = &first.cells[..filled_width(&first.cells)];
            heading.underline = cells.iter().map(|cell| bare(cell).into()).collect();
            heading.name_lengths |= length_bit(&heading.underline[0]);
            body = rest;
        }
        heading.learn_values(body, warnings);
        Ok(heading)
    }

    /// Empty for a column that has no name.
    pub fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    /// Whether a row of dashes stands below the header.
    pub fn is_underlined(&self) -> bool {
        !self.underline.is_empty()
    }

    /// Also warns of a header of two rows, such as one of names and one of units.
    fn learn_values(&mut self, body: &[SampleRow], warnings: &mut Vec<Warning>) {
        let Some((first, rest)) = body.split_first() else {
            return;
        };
        let run = rest.iter().take_while(|row| !row.follows_blank).take(8);
        let rows: Vec<_> = if rest.is_empty() || rest[0].follows_blank {
            vec![first]
        } else {
            run.collect()
        };
        let has_value = |row: &&SampleRow, column: usize| {
            row.cells.get(column).is_some_and(|cell| is_value(cell))
        };
        self.value_columns = (0..rows[0].cells.len())
            .filter(|&column| rows.iter().all(|row| has_value(row, column)))
            .collect();
        let cells: Vec<_> = first.cells.iter().map(String::as_str).collect();
        if self.looks_like_names(&cells) && !self.repeats_header(&cells) {
            warnings.push(Warning::new("second_header", format!(
                "the row below the header, {}, looks like a second header row, but is read as data. \
                 Remove it if it is one.",
                quoted_data(cells.join(" ").trim()),
            )));
        }
    }

    /// Whether a row may be something other than data. This is a quick test of its first cell.
    #[inline(always)]
    pub fn may_concern(&self, first: &str, follows_blank: bool) -> bool {
        // Quotes, spaces and the ends of footers all lie below the digits.
        let is_bare = |end: Option<&u8>| end.is_some_and(|end| (b'0'..=b'z').contains(end));
        let may_be_total = (first.len() <= "grand total".len())
            & matches!(first.as_bytes().last(), Some(b'l' | b'L'));
        let is_cleared = !may_be_total
            & is_bare(first.as_bytes().first())
            & is_bare(first.as_bytes().last())
            & (self.name_lengths & length_bit(first) == 0);
        self.line.is_some()
            && (follows_blank || (!is_cleared && self.may_start_odd_row(bare(first))))
    }

    fn may_start_odd_row(&self, cell: &str) -> bool {
        cell.ends_with([')', '.'])
            || is_total_label(cell)
            || self.underline.first().is_some_and(|dashes| dashes == cell)
            || self
                .known_names
                .iter()
                .any(|name| name.eq_ignore_ascii_case(cell))
    }

    /// Whether a row is data. One that starts the table anew in another order is an error.
    #[cold]
    pub fn admits(
        &self,
        cells: &[&str],
        line: u64,
        follows_blank: bool,
        findings: &mut Findings,
    ) -> Result<bool> {
        let cells: Vec<_> = cells[..filled_width(cells)]
            .iter()
            .map(|cell| bare(cell))
            .collect();
        let has = |name: &String| cells.iter().any(|cell| cell.eq_ignore_ascii_case(name));
        let mut key_names = self
            .key_columns
            .iter()
            .map(|&column| self.known_names.get(column));
        let (finding, is_data) = match cells[..] {
            _ if self.repeats_header(&cells) => (Finding::RepeatedHeader, false),
            _ if self.is_underlined() && cells == self.underline => (Finding::Underline, false),
            [only] if is_row_count(only) => (Finding::Footer, false),
            [label, ref sums @ ..] if is_total_label(label) && are_sums(sums) => {
                (Finding::Totals, true)
            }
            _ if cells.len() == self.known_names.len() && self.known_names.iter().all(has) => {
                let cause = "the header is repeated with its columns in another order";
                return Err(DataError::new(cause, "Give the files that were joined here as a folder, whose parts may differ in order").at(line));
            }
            _ if key_names.all(|name| name.is_some_and(|name| !name.is_empty() && has(name))) => {
                (Finding::SecondTable, true)
            }
            _ if follows_blank && self.looks_like_names(&cells) => (Finding::SecondTable, true),
            _ => return Ok(true),
        };
        findings.note(finding, line, cells.join(" ").trim());
        Ok(is_data)
    }

    fn repeats_header(&self, cells: &[&str]) -> bool {
        let is_same = |(name, cell): (&String, &&str)| name.eq_ignore_ascii_case(bare(cell));
        // In a lone column another case is all that could tell a value from the name.
        let is_exact = self.known_names.len() > 1
            || self.known_names.first().map(String::as_str) == cells.first().map(|cell| bare(cell));
        is_exact
            && filled_width(cells) == self.known_names.len()
            && self.known_names.iter().zip(cells).all(is_same)
    }

    /// Whether a row has only words, and one of them where the table has values.
    fn looks_like_names(&self, cells: &[&str]) -> bool {
        let is_word =
            |cell: &&str| trim(cell).contains(char::is_alphabetic) && !is_placeholder(trim(cell));
        self.width > 1
            && !cells.iter().any(|cell| is_value(cell))
            && self
                .value_columns
                .iter()
                .any(|&column| cells.get(column).is_some_and(is_word))
    }
}

/// A name as a joined file may have it: after a byte-order mark, which leaves its quotes unread.
#[inline]
fn bare(cell: &str) -> &str {
    match trim(cell) {
        quoted if quoted.starts_with('"') => quoted.trim_matches('"'),
        plain => plain,
    }
}

#[inline]
fn length_bit(text: &str) -> u64 {
    1 << (text.len() % 64)
}

fn filled_width(cells: &[impl AsRef<str>]) -> usize {
    let last = cells
        .iter()
        .rposition(|cell| !trim(cell.as_ref()).is_empty());
    last.map_or(0, |last| last + 1)
}

/// Whether a cell has a word that is usual in column names. A lone column of words gives no other sign of a header.
fn sounds_like_a_name(cell: &str) -> bool {
    const USUAL_WORDS: &str = "id ids uuid key keys name names email emails mail phone mobile number no code value \
        address ip domain url hash sha256 md5 account user customer patient indicator date";
    let cell = cell.to_lowercase();
    let mut words = cell.split(|c: char| !c.is_alphanumeric());
    words.any(|word| USUAL_WORDS.split(' ').any(|usual| usual == word))
}

fn looks_like_data(table: &[SampleRow], column: usize, request: &Request) -> bool {
    if names_among(&request.options.columns).next().is_some() {
        return false;
    }
    let name = table[0].cells.get(column).map_or("", |cell| trim(cell));
    let has_digit = |text: &str| text.bytes().any(|byte| byte.is_ascii_digit());
    let mut below = table[1..]
        .iter()
        .filter_map(|row| row.cells.get(column))
        .map(|cell| trim(cell));
    request.encoder.recognizes(name)
        || below.any(|value| {
            let alike = |mark| name.contains(mark) && value.contains(mark);
            (value == name && !sounds_like_a_name(name))
                || (has_digit(name) && has_digit(value) && value.len() == name.len())
                || alike('.')
        })
}
