//! The keys that a ring matches on, and the columns from which one party reads them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::error::{DataError, Result};
use super::named_key::{KeyField, NamedKey};
use super::options::ReadOptions;
use super::rule::Rule;
use super::wording::{counted, quoted, quoted_list};

/// How a row's cells make its keys.
///
/// The parts of all keys are numbered in one sequence, so a field that two keys share is two parts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum KeyRules {
    /// One key, with a rule for each of the columns that a party chooses.
    Unnamed(Vec<Rule>),
    /// A row matches if any of these does. Each is one kind of key.
    Named(Vec<NamedKey>),
}

impl<R: AsRef<[Rule]> + ?Sized> From<&R> for KeyRules {
    fn from(rules: &R) -> Self {
        Self::Unnamed(rules.as_ref().to_vec())
    }
}

impl KeyRules {
    /// The rule of each part.
    pub fn of_parts(&self) -> Vec<Rule> {
        match self {
            Self::Unnamed(rules) => rules.clone(),
            Self::Named(_) => self.named_parts().map(|field| field.rule).collect(),
        }
    }

    /// The number of keys that a row can have.
    pub fn kinds(&self) -> usize {
        self.named().len().max(1)
    }

    /// The parts of each kind of key.
    pub fn parts_of_kinds(&self) -> Vec<Range<usize>> {
        let lengths = match self {
            Self::Unnamed(rules) => vec![rules.len()],
            Self::Named(keys) => keys.iter().map(|key| key.fields.len()).collect(),
        };
        let mut end = 0;
        let next_range = |length| {
            end += length;
            end - length..end
        };
        lengths.into_iter().map(next_range).collect()
    }

    /// The name of each kind, or none for an unnamed key.
    pub fn names(&self) -> Vec<String> {
        self.named().iter().map(NamedKey::name).collect()
    }

    /// The names of the fields, once each, in the order in which the keys first use them.
    pub fn fields(&self) -> Vec<String> {
        let mut names = Vec::new();
        for field in self.named_parts() {
            if !names.contains(&field.name) {
                names.push(field.name.clone());
            }
        }
        names
    }

    /// The number of texts that a row's keys are made of.
    pub fn field_count(&self) -> usize {
        match self {
            Self::Unnamed(rules) => rules.len(),
            Self::Named(_) => self.fields().len(),
        }
    }

    /// For each part, its position among the [`Self::fields`], or among the columns of an unnamed key.
    pub fn field_of_parts(&self) -> Vec<usize> {
        if let Self::Unnamed(rules) = self {
            return (0..rules.len()).collect();
        }
        let fields = self.fields();
        let position = |part: &KeyField| fields.iter().position(|name| *name == part.name);
        self.named_parts().filter_map(position).collect()
    }

    /// The `options` as a reader takes them: with one column for each part.
    pub fn for_reader(&self, options: &ReadOptions) -> Result<ReadOptions> {
        let columns = match self {
            Self::Unnamed(rules) if rules.len() == options.key_columns() => options.columns.clone(),
            Self::Unnamed(rules) => {
                return Err(DataError::new(
                    format!(
                        "the key has {}, but the ring has {}",
                        counted(options.key_columns() as u64, "column"),
                        counted(rules.len() as u64, "normalize rule"),
                    ),
                    "Give one --column for each --normalize rule, in the same order",
                ));
            }
            // Without a header, the only field is the only column.
            _ if options.no_header && self.field_of_list(options).is_some() => Vec::new(),
            Self::Named(_) => {
                let of_fields = self.columns_of_fields(&options.columns)?;
                let parts = self.field_of_parts().into_iter();
                parts.map(|field| of_fields[field].clone()).collect()
            }
        };
        Ok(ReadOptions {
            columns,
            ..options.clone()
        })
    }

    /// The field for which a list can stand: the only one, unless the `options` name a column for it.
    pub fn field_of_list(&self, options: &ReadOptions) -> Option<&str> {
        match self.named() {
            [key] if key.fields.len() == 1 && options.columns.is_empty() => {
                Some(&key.fields[0].name)
            }
            _ => None,
        }
    }

    /// Gives a fault in the choice of a column the fix that suits named keys.
    pub fn explain(&self, error: DataError, options: &ReadOptions) -> DataError {
        let columns = self.columns_of_fields(&options.columns).unwrap_or_default();
        let mut fields = self.fields().into_iter().zip(columns);
        match fields.find(|(_, column)| error.wanted_column() == Some(column)) {
            Some((field, _)) => error.with_fix(&format!(
                "Say which column has the field {}, by its name or its number from 1, with --column {field}=COLUMN \
                 (in `local`, for one file, --column-of FILE={field}=COLUMN). A table without a header needs --no-header",
                quoted(&field)
            )),
            None => error,
        }
    }

    /// A bare list of columns is refused, since nothing would show that two of them are swapped.
    fn columns_of_fields(&self, choices: &[String]) -> Result<Vec<String>> {
        let fields = self.fields();
        let position_of = |name: &str| fields.iter().position(|field| field == name.trim());
        let mut columns = vec![None; fields.len()];
        for choice in choices {
            let (field, column) = match choice.split_once('=') {
                Some((field, column)) => (position_of(field), column),
                None if fields.len() == 1 => (Some(0), &**choice),
                None => (position_of(choice), &**choice),
            };
            let field = field.ok_or_else(|| {
                DataError::new(
                    format!(
                        "--column {} names none of the keys' fields, which are {}",
                        quoted(choice),
                        quoted_list(&fields)
                    ),
                    "A field is read from the column of its name. To choose another, give --column FIELD=COLUMN",
                )
            })?;
            if columns[field].replace(column.to_owned()).is_some() {
                return Err(DataError::new(
                    format!("the field {} is given two columns", quoted(&fields[field])),
                    "Give each field one --column at most",
                ));
            }
        }
        let or_own_name = |(column, field): (Option<String>, String)| column.unwrap_or(field);
        Ok(columns.into_iter().zip(fields).map(or_own_name).collect())
    }

    fn named(&self) -> &[NamedKey] {
        match self {
            Self::Unnamed(_) => &[],
            Self::Named(keys) => keys,
        }
    }

    fn named_parts(&self) -> impl Iterator<Item = &KeyField> {
        self.named().iter().flat_map(|key| &key.fields)
    }
}
