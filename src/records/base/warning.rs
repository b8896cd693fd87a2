//! A warning about a party's rows.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::text::{Excerpts, excerpt};

/// Something that may keep rows from matching, or from being used as they are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "SavedWarning")]
pub struct Warning {
    /// What reports count it under. Users' programs rely on these names.
    pub kind: Cow<'static, str>,
    /// The rows that it is about, or else the files.
    pub count: u64,
    /// With the marks of its excerpts.
    text: String,
}

/// A warning as saved progress holds it.
#[derive(Deserialize)]
#[serde(untagged)]
enum SavedWarning {
    Counted {
        kind: String,
        count: u64,
        text: String,
    },
    /// As release 0.1.0 saved it, without marks.
    Text(String),
}

impl Warning {
    pub fn new(kind: &'static str, text: impl Into<String>) -> Self {
        Self {
            kind: kind.into(),
            count: 1,
            text: text.into(),
        }
    }

    pub fn counting(self, count: u64) -> Self {
        Self { count, ..self }
    }

    /// Says first which part of the input, or which key, it is about.
    pub fn about(self, subject: &str) -> Self {
        let text = format!("{subject}: {}", self.text);
        Self { text, ..self }
    }

    pub fn text(&self, excerpts: Excerpts) -> String {
        excerpts.apply(&self.text)
    }

    pub fn log(&self, excerpts: Excerpts) {
        tracing::warn!("{}", self.text(excerpts));
    }
}

impl From<SavedWarning> for Warning {
    fn from(saved: SavedWarning) -> Self {
        match saved {
            SavedWarning::Counted { kind, count, text } => Self {
                kind: kind.into(),
                count,
                text,
            },
            SavedWarning::Text(text) => Self::new("other", excerpt(text)),
        }
    }
}
