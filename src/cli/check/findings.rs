//! What `check` prints: text as soon as it is known, or one object of JSON at the end.

use std::cell::RefCell;

use serde_json::{Map, Value};

use crate::cli::Host;
use crate::error::Result;
use crate::text::escape_in_json;

/// One part of the findings, in both forms.
pub struct Finding {
    pub text: String,
    /// An object, whose fields go into the one that is printed.
    pub fields: Value,
}

/// Shows findings to the user.
pub struct Findings<'a> {
    host: &'a dyn Host,
    /// `None` for text.
    object: Option<RefCell<Map<String, Value>>>,
}

impl<'a> Findings<'a> {
    pub fn new(host: &'a dyn Host, as_json: bool) -> Self {
        let object = as_json.then(RefCell::default);
        Self { host, object }
    }

    pub fn add(&self, finding: Finding) -> Result<()> {
        let Some(object) = &self.object else {
            return self.print(&finding.text);
        };
        if let Value::Object(fields) = finding.fields {
            object.borrow_mut().extend(fields);
        }
        Ok(())
    }

    pub fn finish(&self) -> Result<()> {
        let Some(object) = &self.object else {
            return Ok(());
        };
        let json = serde_json::to_string_pretty(&object.take()).expect("findings are plain data");
        self.print(&escape_in_json(&json))
    }

    fn print(&self, text: &str) -> Result<()> {
        self.host.clear_progress();
        self.host.print(text)
    }
}
