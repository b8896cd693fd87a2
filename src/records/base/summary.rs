//! What the first pass found.

use std::fmt;

use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use super::error::Origin;
use super::wording::counted;

/// A record of how an input was read, and of what it holds.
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
    /// The warnings that were logged.
    pub warnings: Vec<String>,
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

    pub(in crate::records) fn log(&self, origin: &Origin) {
        let values = self.values.as_ref();
        let values = values.map_or(String::new(), |values| format!("; values: {values}"));
        info!(
            "{}: read as {}; key: {}{values}",
            origin.name,
            self.traits.join(", "),
            self.key
        );
        for kind in self.describe_kinds() {
            info!("{}: {kind}", origin.name);
        }
        self.log_warnings(origin);
    }

    pub(in crate::records) fn log_warnings(&self, origin: &Origin) {
        for warning in &self.warnings {
            warn!("{}: {warning}", origin.name);
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "read as: {}", self.traits.join(", "))?;
        writeln!(f, "key: {}", self.key)?;
        if let Some(values) = &self.values {
            writeln!(f, "values: {values}")?;
        }
        write!(
            f,
            "found: {}, {}",
            counted(self.rows, "row"),
            counted(self.keys, "distinct key")
        )?;
        let kinds = self.describe_kinds();
        // With several kinds, their own lines show the repeats.
        let repeated = if kinds.is_empty() { self.repeated } else { 0 };
        for (count, what) in [
            (repeated, "with a repeated key"),
            (self.skipped, "skipped for an empty key"),
            (self.unreadable, "skipped for an unreadable key"),
        ] {
            if count > 0 {
                write!(f, ", {} {what}", counted(count, "row"))?;
            }
        }
        kinds.iter().try_for_each(|kind| write!(f, "\n  {kind}"))
    }
}
