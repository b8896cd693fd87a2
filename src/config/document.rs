//! Reads a node file's text, and words its faults with the line and the fix.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result, printable};

const LARGEST_FILE: u64 = 1 << 20;

/// The text of a node file.
pub struct Document<'a> {
    /// `None` for a text that a program made, and that its user has never seen.
    pub path: Option<&'a Path>,
    pub text: String,
}

impl<'a> Document<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        let refuse = |fault: String| Error::config(format!("{}: {fault}", path.display()));
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
            .map_err(|error| {
                refuse(format!("cannot read the node file: {error}"))
                    .with_hint("to write one, see `ringpsi init --help`")
            })?;
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(refuse("a node file may be at most 1 MiB".to_owned())
                .with_hint("check that this is the right file"));
        }

        let encoding = match (Encoding::for_bom(&bytes), bytes.as_slice()) {
            (Some((marked, _)), _) => marked,
            (None, [1..=255, 0, ..]) => UTF_16LE,
            (None, [0, 1..=255, ..]) => UTF_16BE,
            (None, _) => UTF_8,
        };
        let mut text = String::with_capacity(3 * bytes.len() + 16);
        let (outcome, _) = encoding
            .new_decoder()
            .decode_to_string_without_replacement(&bytes, &mut text, true);
        let document = Self {
            path: Some(path),
            text: text.replace("\r\n", "\n").replace('\r', "\n"),
        };
        match outcome {
            DecoderResult::InputEmpty => Ok(document),
            _ => Err(document
                .fault_at(
                    document.text.len(),
                    format!("the text is not valid {}", encoding.name()),
                )
                .with_hint("save the file as UTF-8")),
        }
    }

    pub fn from_json(json: &str) -> Result<Self> {
        let refuse = |fault: &dyn Display| Error::config(format!("{}: {fault}", origin(None)));
        let sections: toml::Table = serde_json::from_str(json).map_err(|error| refuse(&error))?;
        let text = toml::to_string(&sections).map_err(|error| refuse(&error))?;
        Ok(Self { path: None, text })
    }

    /// Words an error of the TOML parser, or of serde.
    pub fn explain(&self, error: &toml::de::Error) -> Error {
        let offset = error.span().map_or(0, |span| span.start);
        self.explain_at(offset, error.message())
    }

    pub fn explain_at(&self, offset: usize, message: &str) -> Error {
        let message = message.trim();
        let fault = self.fault_at(offset, reword(message));
        let line = self
            .text
            .lines()
            .nth(self.line_of(offset) - 1)
            .filter(|_| self.path.is_some())
            .unwrap_or_default();
        match fix_for(message, line) {
            Some(fix) => fault.with_hint(fix),
            None => fault,
        }
    }

    pub fn fault_at(&self, offset: usize, fault: impl Display) -> Error {
        let fault = printable(&fault.to_string());
        let place = match self.path {
            Some(_) => format!(", line {}", self.line_of(offset)),
            None => self.key_at(offset),
        };
        Error::config(format!("{}{place}: {fault}", origin(self.path)))
    }

    /// The section and key of a line, as subscripts. A fault of the whole text is at its start.
    fn key_at(&self, offset: usize) -> String {
        let lines = Vec::from_iter(self.text.lines().take(self.line_of(offset)));
        let section =
            (lines.iter().rev()).find_map(|line| line.strip_prefix('[')?.strip_suffix(']'));
        let key = lines
            .last()
            .and_then(|line| Some(line.split_once(" = ")?.0));
        let steps = section.into_iter().chain(key).filter(|_| offset > 0);
        steps
            .map(|step| format!("[\"{}\"]", printable(step)))
            .collect()
    }

    fn line_of(&self, offset: usize) -> usize {
        1 + self
            .text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
    }
}

pub fn origin(path: Option<&Path>) -> String {
    path.map_or("config".to_owned(), |path| path.display().to_string())
}

/// Puts a message of serde in the words of the node file.
fn reword(message: &str) -> String {
    match message
        .strip_prefix("missing field `")
        .map(|rest| rest.trim_end_matches('`'))
    {
        Some(section @ ("node" | "predecessor" | "successor" | "ring")) => {
            format!("the section [{section}] is missing")
        }
        _ => message
            .replace(" field `", " key `")
            .replace(" variant `", " value `"),
    }
}

fn fix_for(message: &str, line: &str) -> Option<String> {
    // serde lists the unknown word and then the known ones, each between backticks.
    let mut words = message.split('`').skip(1).step_by(2);
    if message.starts_with("unknown ") {
        let unknown = words.next()?.to_lowercase();
        let likeness = |known: &str| strsim::normalized_damerau_levenshtein(&unknown, known);
        let nearest = words.max_by(|one, other| likeness(one).total_cmp(&likeness(other)))?;
        return Some(format!("did you mean `{nearest}`?"));
    }
    let fix = if message.starts_with("missing field") {
        "add it; to write a complete file, see `ringpsi init --help`"
    } else if line.trim_start().starts_with("```") {
        "remove the lines of backticks, which are not part of the file"
    } else if line.contains(['“', '”', '‘', '’']) {
        "use straight quotes, not curly ones"
    } else if line.contains('\u{a0}') {
        "replace the no-break spaces on that line with plain ones"
    } else if line.contains('\\') {
        "put a path that has backslashes between 'single quotes'"
    } else if message.contains("expected a sequence") {
        "write a list in brackets, like [\"one\", \"two\"]"
    } else if message.contains("duplicate") {
        "remove one of the two"
    } else if message.contains("expected `=`") {
        "a node file has lines like name = \"bank\"; check that this is one"
    } else {
        return None;
    };
    Some(fix.to_owned())
}
