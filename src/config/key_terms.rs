//! The terms that say what a key is.

use super::terms::Terms;
use crate::records::{KeyRules, NamedKey, Rule};

const MOST_NAMED_KEYS: usize = 8;

impl Terms {
    /// Gives the rule for each part of a key. The default is one part, under [`Rule::Text`].
    #[must_use]
    pub fn normalize(self, rules: impl IntoIterator<Item = Rule>) -> Self {
        Self {
            normalize: rules.into_iter().collect(),
            ..self
        }
    }

    /// Adds a key to match on, in place of [`Terms::normalize`]. It is written as
    /// `FIELD[:RULE][+FIELD[:RULE]]…`, such as `email` or `last:name+born:date`. A field without a rule
    /// has the rule of its own name if there is one, and otherwise [`Rule::Text`].
    ///
    /// There may be up to eight keys, and a row matches if any of them does. A row is then given as
    /// a [`Key`](crate::Key) with a text for each field, in the order in which the keys first use them.
    #[must_use]
    pub fn key(mut self, key: impl AsRef<str>) -> Self {
        match key.as_ref().parse() {
            Ok(key) => self.keys.push(key),
            Err(fault) => self.unreadable_key = Some(fault),
        }
        self
    }

    /// Fills in the default rule for each of a party's key columns, unless the keys are named.
    pub(crate) fn for_key_columns(mut self, columns: usize) -> Self {
        if self.normalize.is_empty() && self.keys.is_empty() {
            self.normalize = vec![Rule::default(); columns];
        }
        self
    }

    pub(crate) fn key_rules(&self) -> KeyRules {
        match self.keys[..] {
            [] => KeyRules::Unnamed(self.normalize.clone()),
            _ => KeyRules::Named(self.keys.clone()),
        }
    }

    /// The named keys as a node file has them.
    pub(crate) fn spelt_keys(&self) -> Vec<String> {
        self.keys.iter().map(NamedKey::to_string).collect()
    }

    pub(super) fn check_keys(&self) -> Result<(), String> {
        let keys = &self.keys;
        if let Some(fault) = &self.unreadable_key {
            return Err(fault.clone());
        }
        if !keys.is_empty() && !self.normalize.is_empty() {
            return Err(
                "the terms have both keys and normalize; leave out normalize, and give each field its rule, as in last:name"
                    .to_owned(),
            );
        }
        if keys.len() > MOST_NAMED_KEYS {
            return Err(format!(
                "there are {} keys; match on up to {MOST_NAMED_KEYS} in one run",
                keys.len()
            ));
        }
        for (place, key) in keys.iter().enumerate() {
            if keys[..place].iter().any(|earlier| earlier.is_same_as(key)) {
                let name = key.name();
                return Err(format!("the key {name:?} is given twice; leave one out"));
            }
        }
        if keys.len() > 1 && !self.result_has_rows() {
            return Err(
                "a count or a sum takes one key, since with several it would count a row twice; keep one key"
                    .to_owned(),
            );
        }
        Ok(())
    }
}
