//! What the first pass found.

use serde::{Deserialize, Serialize};
use tracing::info;

use super::rule::Rule;
use super::warning::Warning;
use super::wording::counted;
use crate::text::Excerpts;

/// A record of how an input was read, and of what it holds. Its texts have the marks of their excerpts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    /// Data rows, not counting the header, comments or blank rows.
    pub rows: u64,
    /// Distinct keys, of all kinds.
    pub keys: u64,
    /// Rows left out because a part of their key is empty.
    pub skipped: u64,
    /// Rows left out because a rule cannot read their key.
    pub unreadable: u64,
    /// Rows whose key an earlier row has too. A row counts once for each such key.
    pub repeated: u64,
    /// One for each named key of the terms.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kinds: Vec<KindSummary>,
    /// One for each part of each key.
    #[serde(default)]
    pub key_columns: Vec<KeyColumnSummary>,
    pub warnings: Vec<Warning>,
    /// The SHA-256 of the hashes of all rows' keys, and of any values, if it was asked for.
    pub keys_digest: Option<[u8; 32]>,
    /// What was detected, such as the format and the encoding.
    pub(in crate::records) traits: Vec<String>,
    /// The key's columns with their rules.
    pub(in crate::records) key: String,
    /// The columns that are read for sums, if any are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(in crate::records) values: Option<String>,
}

/// What an input holds of one kind of key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KindSummary {
    pub name: String,
    /// Rows that have such a key.
    pub rows: u64,
    /// Distinct keys.
    pub keys: u64,
}

/// Where one part of a key was read, and under which rule.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyColumnSummary {
    /// The named key that it belongs to.
    pub key: Option<String>,
    /// From 1.
    pub column: usize,
    /// `None` if it has none, or if that may be a row's cell which was taken for the header.
    pub name: Option<String>,
    pub rule: Rule,
}

impl Summary {
    /// The number of keys that a row can have.
    pub fn keys_per_row(&self) -> usize {
        self.kinds.len().max(1)
    }

    /// A line for each kind of key, if there are several.
    fn describe_kinds(&self) -> Vec<String> {
        let describe = |kind: &KindSummary| {
            let keys = counted(kind.keys, "distinct key");
            format!("{}: {keys} in {}", kind.name, counted(kind.rows, "row"))
        };
        match self.kinds.len() {
            ..=1 => Vec::new(),
            _ => self.kinds.iter().map(describe).collect(),
        }
    }

    pub fn read_as(&self, excerpts: Excerpts) -> String {
        excerpts.apply(&self.traits.join(", "))
    }

    pub fn key_columns(&self, excerpts: Excerpts) -> Vec<KeyColumnSummary> {
        let apply = |column: &KeyColumnSummary| KeyColumnSummary {
            name: column.name.as_deref().map(|name| excerpts.apply(name)),
            ..column.clone()
        };
        self.key_columns.iter().map(apply).collect()
    }

    /// Logs how the input of this `name` was read, and the warnings.
    pub fn log(&self, name: &str, excerpts: Excerpts) {
        let say = |text: String| info!("{}", excerpts.apply(&format!("{name}: {text}")));
        // Keys that a program passes have no format and no columns.
        if !self.traits.is_empty() {
            let values = self.values.as_ref();
            let values = values.map_or(String::new(), |values| format!("; values: {values}"));
            let read_as = self.read_as(excerpts);
            say(format!("read as {read_as}; key: {}{values}", self.key));
            self.describe_kinds().into_iter().for_each(say);
        }
        for warning in &self.warnings {
            warning.clone().about(name).log(excerpts);
        }
    }

    /// All but the warnings, in several lines.
    pub fn describe(&self, excerpts: Excerpts) -> String {
        let mut lines = vec![
            format!("read as: {}", self.read_as(excerpts)),
            format!("key: {}", self.key),
        ];
        lines.extend(self.values.iter().map(|values| format!("values: {values}")));
        lines.push(format!("found: {}", self.describe_counts()));
        lines.extend(self.describe_kinds().iter().map(|kind| format!("  {kind}")));
        excerpts.apply(&lines.join("\n"))
    }

    fn describe_counts(&self) -> String {
        let mut counts = vec![
            counted(self.rows, "row"),
            counted(self.keys, "distinct key"),
        ];
        // With several kinds, their own lines show the repeats.
        let repeated = if self.kinds.len() > 1 {
            0
        } else {
            self.repeated
        };
        for (count, what) in [
            (repeated, "with a repeated key"),
            (self.skipped, "skipped for an empty key"),
            (self.unreadable, "skipped for an unreadable key"),
        ] {
            if count > 0 {
                counts.push(format!("{} {what}", counted(count, "row")));
            }
        }
        counts.join(", ")
    }
}
