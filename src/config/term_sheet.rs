//! The terms as plain data, for an invitation and for the ring code.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::term_options::{RunLabel, TermOptions};
use super::terms::{Terms, word_for};

/// The keys of `[ring]` that are set, other than the roster.
///
/// Stored invitations and ring codes rest on this form. A new term must be left out unless it is set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TermSheet(pub(super) BTreeMap<String, Value>);

impl Terms {
    pub(crate) fn sheet(&self) -> TermSheet {
        // Every field is named, so that a new term cannot be forgotten.
        let Self {
            parties,
            protocol,
            reveal,
            normalize,
            keys,
            unreadable_key: _,
            pad_to,
            label,
            roster: _,
            at_least,
            holders,
            sums,
            decimals: _,
            min_count,
        } = self;
        let decimals = (!sums.is_empty()).then(|| self.sum_decimals());
        let entries = [
            ("parties", json!(parties)),
            ("protocol", json!(word_for(protocol))),
            ("reveal", json!(word_for(reveal))),
            ("normalize", normalize.iter().map(word_for).collect()),
            ("keys", json!(keys)),
            ("pad_to", json!(pad_to)),
            ("label", json!(label)),
            ("at_least", json!(at_least)),
            ("holders", json!(holders)),
            ("sums", sums.iter().map(ToString::to_string).collect()),
            ("decimals", json!(decimals)),
            ("min_count", json!(min_count)),
        ];
        let set = entries.into_iter().filter(|(_, value)| is_set(value));
        TermSheet(set.map(|(key, value)| (key.to_owned(), value)).collect())
    }
}

impl TermSheet {
    /// The checked terms. A fault may quote the sheet's text as it is.
    pub fn terms(&self) -> Result<Terms, String> {
        let mut entries = serde_json::Map::from_iter(self.0.clone());
        let parties = entries.remove("parties").unwrap_or_default();
        let label = entries.remove("label").unwrap_or_default();
        let read = || -> serde_json::Result<Terms> {
            let options = TermOptions::deserialize(Value::Object(entries))?;
            let label = RunLabel {
                label: Deserialize::deserialize(label)?,
            };
            Ok(options.into_terms(Deserialize::deserialize(parties)?, label))
        };
        let terms = read().map_err(|fault| fault.to_string())?;
        terms.check().map_err(|fault| fault.to_string())?;
        // Otherwise the meaning would rest on this release's defaults.
        match terms.sheet().first_difference(self) {
            Some(key) => Err(format!("ring.{key} is not spelt out in full")),
            None => Ok(terms),
        }
    }

    /// The first key whose value is not the same on both sheets.
    pub fn first_difference(&self, other: &Self) -> Option<String> {
        let mut keys = self.0.keys().chain(other.0.keys());
        keys.find(|key| self.0.get(*key) != other.0.get(*key))
            .cloned()
    }

    /// Every name and other text on the sheet.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let items = self.0.values().flat_map(|value| match value {
            Value::Array(items) => items.as_slice(),
            single => std::slice::from_ref(single),
        });
        items.filter_map(Value::as_str)
    }
}

fn is_set(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => false,
        Value::Array(items) => !items.is_empty(),
        _ => true,
    }
}
