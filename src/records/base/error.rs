//! The one error of this layer: where, why, and what to do about it.

use std::cell::Cell;
use std::fmt;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use super::wording::{printable, shown_path};
use crate::error::{Error, ErrorKind, Fault, panic_message};
use crate::store::disk::DiskError;
use crate::text::{Excerpts, excerpt, is_excerpt_mark};

/// The outcome of a step that reads or writes a table.
pub type Result<T, E = DataError> = std::result::Result<T, E>;

/// An input, an output or a reading option that cannot be used.
#[derive(Debug)]
pub struct DataError(Box<DataErrorDetails>);

/// The parts of a [`DataError`], boxed so that results stay small.
#[derive(Debug)]
struct DataErrorDetails {
    origin: Option<Origin>,
    line: Option<u64>,
    cause: String,
    fix: String,
    /// Outranks the unit of an origin that is given later.
    counts_rows: bool,
    undecodable: bool,
    /// Whether the work folder or the temporary one has failed, and not the file that is named.
    is_of_work_folder: bool,
    /// The column that could not be told from the others, if that is the fault.
    wanted_column: Option<String>,
}

/// The name of an input or output in messages, and the word for a position in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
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
        Self {
            name: shown_path(path),
            unit: "line",
        }
    }

    pub fn of_input(path: &Path) -> Self {
        if path.as_os_str() == "-" {
            Self::named("standard input")
        } else {
            Self::of_path(path)
        }
    }

    /// For formats that have rows but no lines.
    pub fn counting_rows(self) -> Self {
        Self {
            unit: "row",
            ..self
        }
    }
}

impl DataError {
    #[cold]
    pub fn new(cause: impl fmt::Display, fix: impl Into<String>) -> Self {
        Self(Box::new(DataErrorDetails {
            origin: None,
            line: None,
            cause: printable_around_marks(&cause.to_string()),
            fix: fix.into(),
            counts_rows: false,
            undecodable: false,
            is_of_work_folder: false,
            wanted_column: None,
        }))
    }

    pub fn unreadable(cause: io::Error) -> Self {
        Self::cannot_read(&cause)
    }

    /// As [`DataError::unreadable`], for a library's error, which may quote the data.
    pub fn decoding_failed(cause: impl fmt::Display) -> Self {
        Self::cannot_read(&excerpt(cause))
    }

    fn cannot_read(cause: &dyn fmt::Display) -> Self {
        Self::new(
            format!("cannot be read: {cause}"),
            "Check that the file is there, is complete and may be read",
        )
    }

    pub fn unwritable(cause: io::Error) -> Self {
        Self::cannot_write(&cause)
    }

    /// As [`DataError::unwritable`], for a library's error, which may quote the data.
    pub fn encoding_failed(cause: impl fmt::Display) -> Self {
        Self::cannot_write(&excerpt(cause))
    }

    fn cannot_write(cause: &dyn fmt::Display) -> Self {
        Self::new(
            format!("cannot be written: {cause}"),
            "Choose a path in an existing directory that has space and that you may write to",
        )
    }

    /// A file that its format's library cannot make sense of.
    pub fn damaged(what: &str, cause: impl fmt::Display) -> Self {
        Self::new(
            format!("this is not a readable {what} ({})", excerpt(cause)),
            "Export it again, or name its real format with --format",
        )
    }

    pub fn changed() -> Self {
        Self::new(
            "the file changed during the run",
            "Run again once nothing writes to it",
        )
    }

    pub fn key_too_long() -> Self {
        Self::new(
            "a key is longer than the limit of 64 KiB",
            "Check that this is the right file and column",
        )
    }

    pub fn row_too_long() -> Self {
        Self::new(
            "a row is longer than the limit of 16 MiB",
            "Check that this is the right file, and that no quote is left open",
        )
    }

    /// As [`DataError::row_too_long`], for formats that have no quotes to blame.
    pub fn row_unpacks_too_long() -> Self {
        Self::new(
            "once unpacked, a row is longer than the limit of 16 MiB",
            "Export the table without the column that holds such long values",
        )
    }

    pub fn repeated_key(cause: String) -> Self {
        Self::new(
            cause,
            "Remove repeated keys, or allow them with --duplicates keep or --duplicates first",
        )
    }

    pub fn too_many_keys() -> Self {
        Self::new(
            "the number of keys is past the limit of 2^40",
            "Split the input",
        )
    }

    pub fn undecodable(encoding: &str) -> Self {
        let mut error = Self::new(
            format!("the text is not valid {encoding}"),
            "Name the file's encoding with --encoding, or save it again as UTF-8",
        );
        error.0.undecodable = true;
        error
    }

    pub fn is_undecodable(&self) -> bool {
        self.0.undecodable
    }

    pub fn of_work_folder(mut self) -> Self {
        self.0.is_of_work_folder = true;
        self
    }

    /// Marks the fault as one in finding the `wanted` column.
    pub fn wanting_column(mut self, wanted: &str) -> Self {
        self.0.wanted_column = Some(wanted.into());
        self
    }

    pub fn wanted_column(&self) -> Option<&str> {
        self.0.wanted_column.as_deref()
    }

    /// Another explanation for the same place.
    pub fn reworded(mut self, cause: &str, fix: String) -> Self {
        self.0.cause = cause.into();
        self.0.fix = fix;
        self
    }

    /// Another fix for the same fault.
    pub fn with_fix(mut self, fix: &str) -> Self {
        self.0.fix = fix.into();
        self
    }

    pub fn at(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Turns a line counted within a block into one counted within the file.
    pub fn after_lines(mut self, lines: u64) -> Self {
        self.0.line = self.0.line.map(|line| line + lines);
        self
    }

    #[cfg(feature = "xlsx")]
    pub fn counting_rows(mut self) -> Self {
        self.0.counts_rows = true;
        self
    }

    /// Names the file, if the input is a folder.
    pub fn within_part(self, part: Option<&Origin>) -> Self {
        match part {
            Some(part) => self.within(part),
            None => self,
        }
    }

    pub fn within(mut self, origin: &Origin) -> Self {
        let origin = self.0.origin.get_or_insert_with(|| origin.clone());
        if self.0.counts_rows {
            origin.unit = "row";
        }
        self
    }

    /// The message, with the marks of its excerpts.
    pub fn marked(&self) -> String {
        let DataErrorDetails {
            origin,
            line,
            cause,
            fix,
            ..
        } = &*self.0;
        let place = match (origin, line) {
            (Some(Origin { name, unit }), Some(line)) => format!("{name}, {unit} {line}: "),
            (Some(origin), None) => format!("{}: ", origin.name),
            (None, _) => String::new(),
        };
        format!("{place}{cause}. {fix}.")
    }
}

fn printable_around_marks(message: &str) -> String {
    let escape = |piece: &str| {
        let text = piece.trim_end_matches(is_excerpt_mark);
        printable(text) + &piece[text.len()..]
    };
    message
        .split_inclusive(is_excerpt_mark)
        .map(escape)
        .collect()
}

impl fmt::Display for DataError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Excerpts::Shown.apply(&self.marked()))
    }
}

impl std::error::Error for DataError {}

impl Fault for DataError {
    fn into_error(self, kind: ErrorKind) -> Error {
        if self.0.is_of_work_folder {
            // The file at hand is not at fault, so it is not named.
            return Error::work_folder(format!("{}. {}.", self.0.cause, self.0.fix));
        }
        Error::new(kind, self.marked())
    }
}

impl From<DiskError> for DataError {
    fn from(DiskError { cause, fix, .. }: DiskError) -> Self {
        let (first, rest) = fix.split_at(1);
        Self::new(cause, first.to_uppercase() + rest).of_work_folder()
    }
}

thread_local! {
    static PANIC_IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a format's library, which may panic on a damaged file or a full disk instead of failing.
pub fn contain_panic<T>(
    call: impl FnOnce() -> Result<T>,
    explain: impl FnOnce(&str) -> DataError,
) -> Result<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !PANIC_IS_CONTAINED.get() {
                report(panic);
            }
        }));
    });
    let outer = PANIC_IS_CONTAINED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    PANIC_IS_CONTAINED.set(outer);
    outcome.unwrap_or_else(|panic| Err(explain(panic_message(&*panic))))
}
