//! What all tables share: a header, key columns and cells.

mod columns;
mod header;

pub(super) use columns::{column_number, has_names, resolve};
pub(super) use header::{SAMPLE_ROWS, SampleRow, find_header, usual_width};

use super::Rule;
use super::error::quoted;

/// Where an input's keys are.
#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    /// The column names as they were read.
    pub header: Option<Vec<String>>,
    /// Positions from 0, in the key's order. Empty for a table with no rows at all.
    pub key_columns: Vec<usize>,
    pub is_list: bool,
}

impl Layout {
    pub fn list() -> Self {
        Self {
            header: None,
            key_columns: vec![0],
            is_list: true,
        }
    }

    pub fn describe_key(&self, rules: &[Rule]) -> String {
        if self.key_columns.is_empty() {
            return "none".into();
        }
        let parts = self
            .key_columns
            .iter()
            .zip(rules)
            .map(|(&column, rule)| match &self.header {
                _ if self.is_list => format!("each line, as {rule}"),
                Some(names) => format!(
                    "column {} {}, as {rule}",
                    column + 1,
                    quoted(&names[column])
                ),
                None => format!("column {}, as {rule}", column + 1),
            });
        parts.collect::<Vec<_>>().join("; ")
    }
}

/// The type of a cell in its source. The cell itself is always held as text.
///
/// The values are bytes that UTF-8 never uses, so that one can end a stored cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Kind {
    Text = 0xf9,
    Number,
    /// `true` or `false`.
    Bool,
    /// An ISO 8601 date, with or without a time.
    Date,
    /// No value. The text is empty, or a spreadsheet's error such as `#N/A`.
    Null,
}

impl Kind {
    #[inline]
    pub fn from_byte(byte: u8) -> Self {
        [Self::Text, Self::Number, Self::Bool, Self::Date]
            .into_iter()
            .find(|&kind| kind as u8 == byte)
            .unwrap_or(Self::Null)
    }
}
