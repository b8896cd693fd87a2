//! Faults in the reading options that show without the file.

use super::table::names_among;
use super::text::{parse_delimiter, parse_encoding};
use crate::records::base::wording::quoted;
use crate::records::base::{DataError, Format, KeyRules, ReadOptions, Result, Rule};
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
        options.validate(&KeyRules::Unnamed(vec![
            Rule::default();
            self.key_columns()
        ]))
    }

    /// Checks whatever can be checked without the file.
    pub fn validate(&self, rules: &KeyRules) -> Result<()> {
        let for_reader = rules.for_reader(self)?;
        let is_list = self.format == Some(Format::List) && rules.field_of_list(self).is_some();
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
        if !is_list {
            let checked = for_reader.validate_columns();
            checked.map_err(|error| rules.explain(error, self))?;
        }
        self.delimiter.as_deref().map(parse_delimiter).transpose()?;
        self.encoding.as_deref().map(parse_encoding).transpose()?;
        self.format.map_or(Ok(()), Format::require_support)?;
        KeyEncoder::new(&rules.of_parts(), self).map(drop)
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
            )
            .wanting_column(name)),
            _ => Ok(()),
        }
    }
}
