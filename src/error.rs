//! The one error type: what went wrong, who is at fault, and what to do about it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::progress::Phase;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
// The order of the variants is part of the wire version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// This party's settings, key file or listening address are at fault.
    Config,
    /// This party's keys could not be read.
    Input,
    /// This party's result could not be written.
    Output,
    /// Two parties differ in wire version, in the ring's terms, or on who leads.
    Mismatch,
    /// Two parties differ on the ring's order, or on who dials whom.
    Wiring,
    /// A neighbour has another key than the pinned one, or refused this party's.
    Identity,
    /// The ring did not form within the connect timeout.
    Timeout,
    /// A link closed or was corrupted.
    Disconnected,
    /// A neighbour sent nothing for the idle timeout.
    Silent,
    /// Another party was interrupted, or stopped on a fault of its own.
    Stopped,
    /// A party sent something that the protocol does not allow.
    Misbehaved,
    /// An event of probability under 2^-40 happened. Another run will succeed.
    Unlucky,
}

impl ErrorKind {
    /// Whether the fault is this party's own, and not the ring's.
    pub fn is_local(self) -> bool {
        matches!(self, Self::Config | Self::Input | Self::Output)
    }
}

/// Why a run failed. Its text names the cause and, where there is one, the fix.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

/// An error's parts. Serialised, it is the notice that tells the ring to abort.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Details {
    kind: ErrorKind,
    message: String,
    party: Option<String>,
    /// Who noticed the failure, and when.
    witness: Option<(String, Phase)>,
    /// May hold addresses and paths, so it never leaves this party.
    #[serde(skip)]
    hint: Option<String>,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The party that failed, or the one at the far end of the link that did, if that is known.
    pub fn party(&self) -> Option<&str> {
        self.0.party.as_deref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        let message = message.to_string();
        Self(Box::new(Details {
            kind,
            message,
            party: None,
            witness: None,
            hint: None,
        }))
    }

    pub(crate) fn config(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Config, message)
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn output(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Output, message)
    }

    pub(crate) fn misbehaved(party: &str, deed: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Misbehaved,
            format!("{party} broke the protocol: it {deed}"),
        )
        .blaming(party)
    }

    pub(crate) fn unlucky(event: &str) -> Self {
        let message = format!("{event}, which happens in under one run in 2^40; run again");
        Self::new(ErrorKind::Unlucky, message)
    }

    pub(crate) fn blaming(mut self, party: &str) -> Self {
        self.0.party = Some(party.to_owned());
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl fmt::Display) -> Self {
        self.0.hint = Some(hint.to_string());
        self
    }

    /// Records who first noticed a failure of the ring.
    pub(crate) fn witnessed(mut self, name: &str, phase: Phase) -> Self {
        if !self.kind().is_local() {
            self.0
                .witness
                .get_or_insert_with(|| (name.to_owned(), phase));
        }
        self
    }

    /// What the other parties may be told. A local fault's text can hold paths and data, so it stays.
    pub(crate) fn notice(&self, own_name: &str) -> Details {
        let faulty = match self.kind() {
            ErrorKind::Config => "settings",
            ErrorKind::Input => "input",
            ErrorKind::Output => "output",
            _ => return (*self.0).clone(),
        };
        let message = format!("{own_name} stopped on a fault in its own {faulty}");
        *Self::new(ErrorKind::Stopped, message).blaming(own_name).0
    }

    pub(crate) fn from_notice(notice: Details) -> Self {
        Self(Box::new(Details {
            kind: if notice.kind.is_local() {
                ErrorKind::Stopped
            } else {
                notice.kind
            },
            message: printable(&notice.message),
            party: notice.party.as_deref().map(printable),
            witness: notice
                .witness
                .map(|(name, phase)| (printable(&name), phase)),
            hint: None,
        }))
    }
}

impl fmt::Display for Details {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)?;
        if let Some((name, phase)) = &self.witness {
            write!(formatter, " (reported by {name} in the {phase} phase)")?;
        }
        self.hint
            .iter()
            .try_for_each(|hint| write!(formatter, "; {hint}"))
    }
}

/// Makes a peer's text safe for a log line or a terminal. Doing so twice changes nothing more.
pub fn printable(text: &str) -> String {
    const LONGEST: usize = 8192;
    let mut safe = String::new();
    for character in text.chars() {
        if safe.len() >= LONGEST {
            return safe + "...";
        }
        match character {
            '"' | '\'' | '\\' => safe.push(character),
            _ => safe.extend(character.escape_debug()),
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peers_text_cannot_forge_a_line_or_drive_a_terminal() {
        let safe = printable("ok\n\x1b[2J\u{202e}\"é\"");
        assert_eq!(safe, r#"ok\n\u{1b}[2J\u{202e}"é""#);
        assert_eq!(printable(&safe), safe);
    }

    #[test]
    fn a_notice_carries_no_paths_and_no_data() {
        let local = Error::input("/srv/patients.csv, line 3: cannot read \"Ada\"");
        let relayed = Error::from_notice(local.notice("clinic"));
        assert_eq!(
            relayed.to_string(),
            "clinic stopped on a fault in its own input"
        );
        assert_eq!(
            (relayed.kind(), relayed.party()),
            (ErrorKind::Stopped, Some("clinic"))
        );

        let hinted = Error::new(ErrorKind::Timeout, "late").with_hint("at 192.0.2.1:7000");
        assert!(
            !serde_json::to_string(&hinted.notice("clinic"))
                .unwrap()
                .contains("192")
        );
    }
}
