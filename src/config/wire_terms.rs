//! The terms as parties compare and sign them. The numbers here are part of the wire version.

use super::terms::Terms;
use crate::net::Term;

/// What the ring has come together for. All parties must have the same in mind.
#[derive(Clone, Copy)]
pub enum Task {
    Intersect = 0,
    Oprf = 1,
    Check = 2,
}

impl Terms {
    /// The order of the parties travels by itself, and the hello holds each key against the roster.
    pub(crate) fn on_the_wire(&self, task: Task) -> Vec<Term> {
        let [protocol, reveal, normalize, pad_to] = self
            .settings()
            .map(|(key, value)| (format!("ring.{key}"), value));
        let command = match task {
            Task::Intersect => "`run`",
            Task::Oprf => "the OPRF alone",
            Task::Check => "`check --connect`",
        };
        let term = |id, code, (setting, value)| Term {
            id,
            code,
            setting,
            value,
        };
        vec![
            term(1, vec![self.protocol as u8], protocol),
            term(2, vec![self.reveal as u8], reveal),
            term(
                3,
                self.normalize.iter().map(|rule| *rule as u8).collect(),
                normalize,
            ),
            term(4, self.pad_to.unwrap_or(0).to_le_bytes().into(), pad_to),
            term(
                5,
                vec![task as u8],
                ("the command".to_owned(), command.to_owned()),
            ),
        ]
    }
}
