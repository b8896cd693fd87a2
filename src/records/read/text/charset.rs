//! Which encoding a text file has.

use std::fmt;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::blocks::read_up_to;
use super::code_page;
use super::decode::Transcoder;
use super::dialect::{count_lines, is_line_end};
use crate::records::base::wording::quoted;
use crate::records::base::{DataError, ReadOptions, Result, Warning};
use crate::records::read::source::InputFile;

/// A file's encoding, and how it is known.
#[derive(Clone, Copy)]
pub struct Charset {
    encoding: &'static Encoding,
    basis: EncodingSource,
}

/// The way in which an encoding became known.
#[derive(Clone, Copy, PartialEq)]
enum EncodingSource {
    Mark { bytes: usize },
    Named,
    Assumed,
    Detected,
}

pub fn parse_encoding(name: &str) -> Result<&'static Encoding> {
    // The names of Windows and Python, beside those of the WHATWG standard.
    let label = match name.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
        "utf8sig" | "utf8bom" => "utf-8",
        "utf16" | "utf16le" => "utf-16le",
        "utf16be" => "utf-16be",
        "latin1" => "windows-1252",
        "cp932" | "shiftjis" => "shift_jis",
        "cp936" => "gbk",
        "cp949" | "euckr" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "eucjp" => "euc-jp",
        "macroman" => "macintosh",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        DataError::new(
            format!("--encoding {} is not a known encoding", quoted(name)),
            "Give a name such as utf-8, utf-16le, windows-1252, gbk or shift_jis",
        )
    })
}

impl Charset {
    /// The encoding that the file's first bytes or the user declare, or else UTF-8.
    pub fn declared(source: &InputFile, options: &ReadOptions) -> Result<Self> {
        let start = source.first_bytes(1024)?;
        if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
            return Err(DataError::new(
                "the file is in UTF-32",
                "Save it again as UTF-8",
            ));
        }
        let (encoding, basis) = if let Some((encoding, bytes)) = Encoding::for_bom(&start) {
            (encoding, EncodingSource::Mark { bytes })
        } else if let Some(encoding) = options.encoding.as_deref() {
            (parse_encoding(encoding)?, EncodingSource::Named)
        } else if let Some(encoding) = unmarked_utf16(&start) {
            (encoding, EncodingSource::Detected)
        } else {
            (UTF_8, EncodingSource::Assumed)
        };
        Ok(Self { encoding, basis })
    }

    /// The code page of a file that turned out not to be UTF-8.
    pub fn detect_legacy(source: &InputFile, not_utf8: DataError) -> Result<Self> {
        Ok(Self {
            encoding: code_page::detect(source, not_utf8)?,
            basis: EncodingSource::Detected,
        })
    }

    pub fn is_assumed(self) -> bool {
        self.basis == EncodingSource::Assumed
    }

    /// Warnings for a reading that may be wrong although every byte decodes.
    pub fn doubts(self, source: &InputFile) -> Result<Vec<Warning>> {
        let name = self.encoding.name();
        let doubt = match self.basis {
            EncodingSource::Detected => format!(
                "the text is not UTF-8, and was detected as {name}. --encoding overrides that."
            ),
            EncodingSource::Named
                if self.encoding != UTF_8 && is_plainly_utf8(&source.first_bytes(64 << 10)?) =>
            {
                format!(
                    "--encoding says {name}, but the text looks like UTF-8, so keys may be misread."
                )
            }
            _ => return Ok(Vec::new()),
        };
        Ok(vec![Warning::new("encoding", doubt)])
    }

    /// The text after any byte-order mark. It is UTF-8 if [`Charset::validate`] says so.
    pub fn reader(self, source: &InputFile) -> Result<Box<dyn Read + Send + '_>> {
        let mut reader = source.reader()?;
        if let EncodingSource::Mark { bytes } = self.basis {
            read_up_to(&mut reader, &mut [0; 3][..bytes])?;
        }
        Ok(if self.encoding == UTF_8 {
            reader
        } else {
            Box::new(Transcoder::new(reader, self.encoding))
        })
    }

    pub fn validate(self, bytes: &[u8]) -> Result<&str> {
        simdutf8::compat::from_utf8(bytes).map_err(|fault| {
            DataError::undecodable(self.encoding.name())
                .at(count_lines(&bytes[..fault.valid_up_to()]) + 1)
        })
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let basis = match self.basis {
            EncodingSource::Mark { .. } => " with a byte-order mark",
            EncodingSource::Detected => " (detected)",
            EncodingSource::Named | EncodingSource::Assumed => "",
        };
        write!(f, "{}{basis}", self.encoding.name())
    }
}

/// UTF-16 shows by its line ends, whose zero bytes all lie on one side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = start.as_chunks::<2>();
    let zeros = |side: usize| {
        units
            .iter()
            .filter(|unit| unit[side] == 0 && unit[1 - side] != 0)
            .count()
    };
    [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find_map(|(encoding, high)| {
            let mut line_ends = units
                .iter()
                .filter(|unit| is_line_end(unit[1 - high]))
                .peekable();
            let wide_lines = line_ends.peek().is_some() && line_ends.all(|unit| unit[high] == 0);
            let common =
                zeros(high) * 2 > units.len() || (wide_lines && zeros(high) * 16 > units.len());
            (common && zeros(high) > 4 * zeros(1 - high)).then_some(encoding)
        })
}

fn is_plainly_utf8(start: &[u8]) -> bool {
    let valid = match str::from_utf8(start) {
        Ok(_) => start,
        // The start may end inside a character.
        Err(fault) if fault.error_len().is_none() => &start[..fault.valid_up_to()],
        Err(_) => return false,
    };
    !valid.is_ascii()
}
