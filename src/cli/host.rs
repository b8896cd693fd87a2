//! What a command needs of the program that it runs in.

use std::fmt::{Debug, Write};

use tracing::field::Field;
use tracing::{Event, Metadata};

use crate::error::Result;
use crate::progress::Observer;
use crate::text::escape_controls;

/// Whoever shows a party's run to its user.
pub trait Host {
    /// Names the party on every later line of the log.
    fn set_party(&self, party: &str);

    fn observer(&self) -> Option<Observer>;

    fn clear_progress(&self) {}

    /// Shows what the command was asked for.
    fn print(&self, text: &str) -> Result<()>;

    /// Whether a result for which no file is named goes to standard output.
    fn prints_results(&self) -> bool;

    /// Lets a test cut small sets into this many shards, if every party asks for as many.
    fn least_shards(&self) -> usize {
        1
    }
}

/// The text of a line of the log.
pub fn message_of(event: &Event) -> String {
    let mut message = String::new();
    event.record(&mut |field: &Field, value: &dyn Debug| {
        let _ = match field.name() {
            "message" => write!(message, "{value:?}"),
            name => write!(message, " {name}={value:?}"),
        };
    });
    escape_controls(&message)
}

/// Whether a line of the log is about the user's own rows.
pub fn is_about_records(event: &Metadata) -> bool {
    event.target().starts_with("ringpsi::records")
}
