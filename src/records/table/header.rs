//! Finds the header and the key columns among a table's first rows.

use super::columns::names_among;
use super::{Layout, column_number, has_names, resolve};
use crate::records::Result;
use crate::records::error::{counted, quoted};
use crate::records::input::Request;
use crate::records::keys::{KeyEncoder, trim};

/// How many rows that are not blank detection looks at.
pub(in crate::records) const SAMPLE_ROWS: usize = 100;

/// One of a table's first rows. Blank rows and comments are not sampled.
pub(in crate::records) struct SampleRow {
    pub line: u64,
    pub cells: Vec<String>,
    pub follows_blank: bool,
}

impl SampleRow {
    fn is_filled(&self, column: usize) -> bool {
        self.cells
            .get(column)
            .is_some_and(|cell| !trim(cell).is_empty())
    }

    fn filled(&self) -> usize {
        (0..self.cells.len())
            .filter(|&column| self.is_filled(column))
            .count()
    }

    fn is_remark(&self) -> bool {
        self.cells[0].starts_with('#')
    }
}

/// The position in a sample that is not empty of the header, or under `--no-header` of the
/// first row. Whatever comes before it is a title.
pub(in crate::records) fn find_header(sample: &[SampleRow], request: &Request) -> usize {
    let wanted = &request.options.columns;
    if request.options.no_header {
        return 0;
    }
    let by_shape = header_by_shape(sample, request.encoder);
    if names_among(wanted).next().is_none() || has_names(&sample[by_shape].cells, wanted) {
        return by_shape;
    }
    (0..sample.len())
        .find(|&row| {
            has_names(&sample[row].cells, wanted) && is_title(&sample[..row], &sample[row])
        })
        .unwrap_or(by_shape)
}

/// Tells a title from data that happens to hold a column's name.
fn is_title(above: &[SampleRow], header: &SampleRow) -> bool {
    header.follows_blank
        || above
            .iter()
            .all(|row| row.filled() < header.filled() || row.is_remark())
        || (header.filled() == 1 && above.len() <= 3 && above.iter().all(|row| row.filled() == 1))
}

/// Passes over leading rows that are too narrow to head the table below them.
fn header_by_shape(sample: &[SampleRow], encoder: &KeyEncoder) -> usize {
    let width = usual_width(sample);
    let is_heading = |row: &SampleRow| {
        // A row like ",id" is the header of a table whose first column has no name.
        let lone_first_cell = row.filled() == 1 && (row.is_filled(0) || width > 2);
        lone_first_cell || (row.cells.len() != width && row.is_remark())
    };
    let mut first = sample.iter().take_while(|row| is_heading(row)).count();
    // A title may hold the delimiter, as in "Customers, March", if a blank row sets it off.
    if let Some(table) = sample.iter().position(|row| row.cells.len() == width)
        && sample[table].follows_blank
        && sample[..table]
            .iter()
            .all(|row| row.filled() < sample[table].filled())
    {
        first = first.max(table);
    }
    let is_header = |row: &SampleRow| {
        // Otherwise a single column in which one value holds the delimiter would pass.
        let outweighs_title =
            row.follows_blank || sample[0].is_remark() || sample.len() > 2 * first;
        outweighs_title
            && row.filled() > 1
            && !row.cells.iter().any(|cell| encoder.recognizes(cell))
    };
    if sample.get(first).is_some_and(is_header) {
        first
    } else {
        0
    }
}

/// The number of cells that most rows have; in a tie, that of the later row.
pub(in crate::records) fn usual_width(sample: &[SampleRow]) -> usize {
    let widths = || sample.iter().map(|row| row.cells.len());
    widths()
        .max_by_key(|&width| widths().filter(|&other| other == width).count())
        .unwrap_or(0)
}

impl Layout {
    /// The layout of a table whose header [`find_header`] put at `position`.
    pub fn of_table(
        sample: &[SampleRow],
        position: usize,
        request: &Request,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (wanted, table) = (&request.options.columns, &sample[position..]);
        let first = &table[0];
        let mut used =
            (0..first.cells.len()).filter(|&column| table.iter().any(|row| row.is_filled(column)));
        let key_columns = match (used.next(), used.next()) {
            (Some(only), None) if wanted.is_empty() => vec![only],
            _ if request.options.no_header => resolve(
                wanted,
                &(1..=first.cells.len())
                    .map(|number| number.to_string())
                    .collect::<Vec<_>>(),
            )?,
            _ => resolve(wanted, &first.cells)?,
        };
        if request.options.no_header {
            return Ok(Self {
                header: None,
                key_columns,
                is_list: false,
            });
        }

        if position > 0 {
            warnings.push(format!(
                "took {} above the header for a title, starting with {}.",
                counted(position as u64, "row"),
                quoted(sample[0].cells.join(" ").trim()),
            ));
        }
        if let Some(&column) = key_columns
            .iter()
            .find(|&&column| looks_like_data(table, column, request))
        {
            warnings.push(format!(
                "the header looks like data: {} is taken as a name and cannot match. \
                 Use --no-header if the table has none.",
                quoted(&first.cells[column]),
            ));
        } else if wanted.is_empty() && !sounds_like_a_name(&first.cells[key_columns[0]]) {
            warnings.push(format!(
"{} is taken as the column's name and cannot match. Use --no-header if it is data, or --column to confirm it.",
quoted(&first.cells[key_columns[0]]),
));
        }
        for (number, &column) in wanted.iter().zip(&key_columns) {
            if first.cells[column] != *number
                && first.cells.contains(number)
                && column_number(number).is_some()
            {
                warnings.push(format!(
                    "--column {number} is taken as a position, though a column has that name."
                ));
            }
        }
        Ok(Self {
            header: Some(first.cells.clone()),
            key_columns,
            is_list: false,
        })
    }
}

/// Above a lone column of plain words, nothing but the word itself tells a header from a key.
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
    let name = trim(&table[0].cells[column]);
    let has_digit = |text: &str| text.bytes().any(|byte| byte.is_ascii_digit());
    let mut below = table[1..]
        .iter()
        .filter_map(|row| row.cells.get(column))
        .map(|cell| trim(cell));
    request.encoder.recognizes(name)
        || below.any(|value| {
            let alike = |mark| name.contains(mark) && value.contains(mark);
            value == name
                || (has_digit(name) && has_digit(value) && value.len() == name.len())
                || alike('.')
        })
}
