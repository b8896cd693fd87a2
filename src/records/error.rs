//! The one error of this layer: where, why, and what to do about it.

use std::fmt::{self, Write};
use std::path::Path;

/// An input, an output or a reading option that cannot be used.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    origin: Option<Origin>,
    line: Option<u64>,
    cause: String,
    fix: String,
    undecodable: bool,
}

/// What messages call an input or output, and a position in it.
#[derive(Clone, Debug)]
pub(super) struct Origin {
    pub name: String,
    pub unit: &'static str,
}

impl Origin {
    pub fn named(name: &str) -> Self {
        Self {
            name: printable(name),
            unit: "line",
        }
    }

    pub fn of_path(path: &Path) -> Self {
        Self::named(&path.to_string_lossy())
    }

    /// For formats that have rows but no lines.
    pub fn counting_rows(self) -> Self {
        Self {
            unit: "row",
            ..self
        }
    }
}

impl Error {
    #[cold]
    pub(super) fn new(cause: impl fmt::Display, fix: impl Into<String>) -> Self {
        Self(Box::new(Details {
            origin: None,
            line: None,
            cause: printable(&cause.to_string()),
            fix: fix.into(),
            undecodable: false,
        }))
    }

    pub(super) fn unreadable(cause: impl fmt::Display) -> Self {
        Self::new(
            format!("cannot be read: {cause}"),
            "Check that the file is there, is complete and may be read",
        )
    }

    pub(super) fn unwritable(cause: impl fmt::Display) -> Self {
        Self::new(
            format!("cannot be written: {cause}"),
            "Choose a path in an existing directory that has space and that you may write to",
        )
    }

    pub(super) fn changed() -> Self {
        Self::new(
            "the file changed during the run",
            "Run again once nothing writes to it",
        )
    }

    pub(super) fn key_too_long() -> Self {
        Self::new(
            "a key is longer than the limit of 64 KiB",
            "Check that this is the right file and column",
        )
    }

    pub(super) fn row_too_long() -> Self {
        Self::new(
            "a row is longer than the limit of 16 MiB",
            "Check that this is the right file, and that no quote is left open",
        )
    }

    pub(super) fn too_many_keys() -> Self {
        Self::new(
            "the number of keys is past the limit of 2^32",
            "Split the input",
        )
    }

    pub(super) fn undecodable(encoding: &str) -> Self {
        let mut error = Self::new(
            format!("the text is not valid {encoding}"),
            "Name the file's encoding with --encoding, or save it again as UTF-8",
        );
        error.0.undecodable = true;
        error
    }

    pub(super) fn is_undecodable(&self) -> bool {
        self.0.undecodable
    }

    /// Another explanation for the same place.
    pub(super) fn reworded(mut self, cause: &str, fix: String) -> Self {
        (self.0.cause, self.0.fix) = (cause.into(), fix);
        self
    }

    pub(super) fn at(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Turns a line counted within a block into one counted within the file.
    pub(super) fn after_lines(mut self, lines: u64) -> Self {
        self.0.line = self.0.line.map(|line| line + lines);
        self
    }

    pub(super) fn within(mut self, origin: &Origin) -> Self {
        self.0.origin.get_or_insert_with(|| origin.clone());
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details {
            origin,
            line,
            cause,
            fix,
            ..
        } = &*self.0;
        match (origin, line) {
            (Some(Origin { name, unit }), Some(line)) => write!(f, "{name}, {unit} {line}: ")?,
            (Some(origin), None) => write!(f, "{}: ", origin.name)?,
            (None, _) => {}
        }
        write!(f, "{cause}. {fix}.")
    }
}

impl std::error::Error for Error {}

/// Runs a format's library, which may panic on a damaged file instead of failing.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(super) fn contain_panic<T>(read: impl FnOnce() -> super::Result<T>) -> super::Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).unwrap_or_else(|_| {
        Err(Error::unreadable(
            "its structure is damaged or not supported",
        ))
    })
}

/// Whether a character shows as nothing or as a plain space, or acts on the terminal.
pub(super) fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
        )
        || matches!(
            c,
            '\u{a0}' | '\u{ad}' | '\u{2060}'..='\u{2069}' | '\u{feff}'
        )
}

fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_invisible(c) {
            let _ = write!(shown, "{}", c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// A value from a file as messages show it: quoted, escaped and cut short.
pub(super) fn quoted(value: &str) -> String {
    const SHOWN_CHARS: usize = 60;
    match value.char_indices().nth(SHOWN_CHARS) {
        Some((cut, _)) => format!("\"{}…\"", printable(&value[..cut])),
        None => format!("\"{}\"", printable(value)),
    }
}

/// Names from a file as messages list them.
pub(super) fn quoted_list(names: &[String]) -> String {
    const SHOWN_NAMES: usize = 50;
    let mut shown: Vec<_> = names
        .iter()
        .take(SHOWN_NAMES)
        .map(|name| quoted(name))
        .collect();
    if names.len() > SHOWN_NAMES {
        shown.push(format!("and {} more", names.len() - SHOWN_NAMES));
    }
    shown.join(", ")
}

/// "1 row", "2 rows".
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
