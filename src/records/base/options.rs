//! How one party's file is read, and which of its rows it writes.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::format::Format;

/// What to do with rows that repeat a key. The key enters the protocol once in any case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Duplicates {
    /// Write every row of a matching key
    #[default]
    Keep,
    /// Write only the first row of a matching key
    First,
    /// Refuse an input in which a key repeats
    Error,
}

/// Which of its own rows a party writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Rows {
    /// The rows whose key all parties have, ordered by key
    #[default]
    Matched,
    /// The other rows, in the input's order
    Unmatched,
    /// Every row, in the input's order, with a column `matched`
    All,
}

/// How one party's file is read. Whatever is left unset is detected.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    /// The key columns, each a name or a number from 1.
    pub columns: Vec<String>,
    /// The table's first row is data.
    pub no_header: bool,
    /// The character between cells, or `tab`.
    pub delimiter: Option<String>,
    /// The encoding of a text file that has no byte-order mark.
    pub encoding: Option<String>,
    /// The format, whatever the file's name.
    pub format: Option<Format>,
    /// A workbook's sheet, as a name or a number from 1.
    pub sheet: Option<String>,
    /// Lines that start with this are left out.
    pub comment: Option<String>,
    /// What to do with rows that repeat a key.
    pub duplicates: Duplicates,
    /// How dates are written, such as `%d/%m/%Y` or `DD/MM/YYYY`.
    pub date_format: Option<String>,
    /// The region of phone numbers that have no country code, such as `GB`.
    pub phone_region: Option<String>,
    /// A cell with one of these texts has no key.
    pub null: Vec<String>,
}

impl ReadOptions {
    /// The number of parts in a key.
    pub fn key_columns(&self) -> usize {
        self.columns.len().max(1)
    }
}
