//! Faults in the reading options that show without the file.

use super::table::names_among;
use super::text::{parse_delimiter, parse_encoding};
use crate::records::base::wording::{counted, quoted};
use crate::records::base::{DataError, Format, ReadOptions, Result, Rule};
use crate::records::keys::KeyEncoder;

impl ReadOptions {
    /// Checks whatever can be checked without the file and the terms.
    pub fn validate_alone(&self) -> Result<()> {
        let without_field = |choice: &String| {
            let named = choice.split_once('=').filter(|_| self.no_header);
            named.map_or(choice.clone(), |(_, column)| column.to_owned())
        };
        let options = Self {
            columns: self.columns.iter().map(without_field).collect(),
            ..self.clone()
        };
        options.validate(&vec![Rule::default(); self.key_columns()])
    }

    /// Checks whatever can be checked without the file.
    pub fn validate(&self, rules: &[Rule]) -> Result<()> {
        if rules.len() != self.key_columns() {
            return Err(DataError::new(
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
            return Err(DataError::new(
                "--comment is empty or holds a line break",
                "Give what comment lines start with, such as '#'",
            ));
        }
        self.validate_columns()?;
        self.delimiter.as_deref().map(parse_delimiter).transpose()?;
        self.encoding.as_deref().map(parse_encoding).transpose()?;
        self.format.map_or(Ok(()), Format::require_support)?;
        KeyEncoder::new(rules, self).map(drop)
    }

    fn validate_columns(&self) -> Result<()> {
        if self.format == Some(Format::List) && !self.columns.is_empty() && self.columns != ["1"] {
            return Err(DataError::new(
                "a list has no columns",
                "Leave out --column or --format list",
            ));
        }
        if self.columns.iter().any(|column| column.trim().is_empty()) {
            return Err(DataError::new(
                "--column is empty",
                "Give a name, or a number from 1",
            ));
        }
        match names_among(&self.columns).next() {
            Some(name) if self.no_header => Err(DataError::new(
                format!("with --no-header no column is named {}", quoted(name)),
                "Give --column a number from 1",
            )),
            _ => Ok(()),
        }
    }
}
