//! A key that the parties have agreed on by the names of its fields.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::rule::Rule;
use super::wording::quoted;

const MOST_FIELDS: usize = 16;
const LONGEST_FIELD: usize = 64;

/// One key to match on, written as `FIELD[:RULE][+FIELD[:RULE]]…`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct NamedKey {
    pub fields: Vec<KeyField>,
}

/// One part of a [`NamedKey`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyField {
    pub name: String,
    pub rule: Rule,
}

impl NamedKey {
    /// What results and messages call it: its fields, joined by `+`.
    pub fn name(&self) -> String {
        Vec::from_iter(self.fields.iter().map(|field| &*field.name)).join("+")
    }

    /// Whether both match the same rows, which they do whatever the order of their fields.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.fields.len() == other.fields.len()
            && (self.fields.iter()).all(|field| other.fields.contains(field))
    }
}

impl FromStr for NamedKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let fields = text.split('+').map(KeyField::from_str);
        let fields = fields.collect::<Result<Vec<_>, _>>()?;
        if fields.len() > MOST_FIELDS {
            return Err(format!(
                "a key has {} fields; use up to {MOST_FIELDS}",
                fields.len()
            ));
        }
        for (position, field) in fields.iter().enumerate() {
            if (fields[..position].iter()).any(|earlier| earlier.name == field.name) {
                let name = quoted(&field.name);
                return Err(format!("a key has the field {name} twice; leave one out"));
            }
        }
        Ok(Self { fields })
    }
}

impl FromStr for KeyField {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, rule) = match text.split_once(':') {
            Some((name, rule)) => (name.trim(), Some(rule_called(rule.trim())?)),
            None => (text.trim(), None),
        };
        check_field_name(name)?;
        Ok(Self {
            name: name.to_owned(),
            rule: rule.or(rule_called(name).ok()).unwrap_or_default(),
        })
    }
}

fn rule_called(name: &str) -> Result<Rule, String> {
    <Rule as ValueEnum>::from_str(name, true).map_err(|_| {
        let rules = Vec::from_iter(Rule::value_variants().iter().map(Rule::to_string));
        format!(
            "there is no rule {}; use one of {}",
            quoted(name),
            rules.join(", ")
        )
    })
}

/// A field's name goes into every party's result and log, so it is kept plain.
fn check_field_name(name: &str) -> Result<(), String> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let is_plain = name.starts_with(is_word)
        && name.chars().all(|c| is_word(c) || " -.".contains(c))
        && name.len() <= LONGEST_FIELD;
    if is_plain {
        return Ok(());
    }
    if name.contains(',') {
        return Err(format!(
            "{} cannot name a field; join the fields of one key with +, and give each other key by itself",
            quoted(name)
        ));
    }
    Err(format!(
        "{} cannot name a field; use up to {LONGEST_FIELD} bytes of letters, digits, spaces, '-', '_' \
         and '.'. Each party can read a field from a column of any name, with --column FIELD=COLUMN",
        quoted(name)
    ))
}

/// Every rule is spelt out, so that a new rule never changes what a stored key means.
impl fmt::Display for NamedKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spell = |field: &KeyField| format!("{}:{}", field.name, field.rule);
        formatter.pad(&Vec::from_iter(self.fields.iter().map(spell)).join("+"))
    }
}

impl TryFrom<String> for NamedKey {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<NamedKey> for String {
    fn from(key: NamedKey) -> Self {
        key.to_string()
    }
}
