//! How one party's file is read.

use clap::ValueEnum;
use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::error::{counted, quoted};
use super::keys::KeyEncoder;
use super::table::column_number;
use super::{Error, Format, Result, Rule, text};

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
}

impl ReadOptions {
    /// The number of parts in a key.
    pub fn key_columns(&self) -> usize {
        self.columns.len().max(1)
    }

    /// Checks whatever can be checked without the file.
    pub fn validate(&self, rules: &[Rule]) -> Result<()> {
        if rules.len() != self.key_columns() {
            return Err(Error::new(
                format!(
                    "the key has {}, but the ring has {}",
                    counted(self.key_columns() as u64, "column"),
                    counted(rules.len() as u64, "normalize rule"),
                ),
                "Give one --column for each --normalize rule, in the same order",
            ));
        }
        if self
            .comment
            .as_ref()
            .is_some_and(|mark| mark.is_empty() || mark.contains(['\r', '\n']))
        {
            return Err(Error::new(
                "--comment is empty or holds a line break",
                "Give what comment lines start with, such as '#'",
            ));
        }
        self.validate_columns()?;
        self.delimiter_byte()?;
        self.named_encoding()?;
        self.format.map_or(Ok(()), Format::require_support)?;
        KeyEncoder::new(rules, self).map(drop)
    }

    fn validate_columns(&self) -> Result<()> {
        if self.format == Some(Format::List) && !self.columns.is_empty() && self.columns != ["1"] {
            return Err(Error::new(
                "a list has no columns",
                "Leave out --column or --format list",
            ));
        }
        if self.columns.iter().any(|column| column.trim().is_empty()) {
            return Err(Error::new(
                "--column is empty",
                "Give a name, or a number from 1",
            ));
        }
        match self
            .columns
            .iter()
            .find(|column| column_number(column).is_none())
        {
            Some(name) if self.no_header => Err(Error::new(
                format!("with --no-header no column is named {}", quoted(name)),
                "Give --column a number from 1",
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn delimiter_byte(&self) -> Result<Option<u8>> {
        self.delimiter
            .as_deref()
            .map(text::parse_delimiter)
            .transpose()
    }

    pub(super) fn named_encoding(&self) -> Result<Option<&'static Encoding>> {
        self.encoding
            .as_deref()
            .map(text::parse_encoding)
            .transpose()
    }
}
