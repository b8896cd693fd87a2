//! The command with which a user can see how a file was read.

use std::path::Path;

use serde_json::Value;

use crate::config::{Terms, word_for};
use crate::records::{ReadOptions, flag_with_value};

/// A `ringpsi check` that reads the file at `path` as this run does, unless some value cannot be printed.
pub fn preview_command(path: &Path, options: &ReadOptions, terms: &Terms) -> Option<String> {
    let mut words = vec![
        "ringpsi check --show 5".to_owned(),
        flag_with_value("--input", path.to_str()?)?,
    ];
    for key in terms.spelt_keys() {
        words.push(flag_with_value("--key", &key)?);
    }
    let rules = terms.normalize.iter();
    words.extend(rules.map(|rule| format!("--normalize {}", word_for(rule))));
    // An option's key in a node file is the name of its flag, so a new option needs no line here.
    let Ok(Value::Object(settings)) = serde_json::to_value(options) else {
        return None;
    };
    for (key, setting) in settings {
        let flag = match &*key {
            "columns" => "--column".to_owned(),
            _ => format!("--{}", key.replace('_', "-")),
        };
        let values = match setting {
            Value::Array(values) => values,
            value => vec![value],
        };
        for value in values {
            match value {
                Value::Bool(true) => words.push(flag.clone()),
                Value::String(text) => words.push(flag_with_value(&flag, &text)?),
                _ => {}
            }
        }
    }
    Some(words.join(" "))
}
