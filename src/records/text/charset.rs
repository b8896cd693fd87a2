//! Which encoding a text file has.

use std::collections::BTreeSet;
use std::fmt;
use std::io::Read;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251,
    WINDOWS_1252,
};

use super::blocks::{Block, Blocks, read_up_to};
use super::decode::Transcoder;
use super::parser::{Dialect, count_lines, is_line_end};
use crate::records::error::quoted;
use crate::records::source::Source;
use crate::records::{Error, ReadOptions, Result};

/// How much text outside ASCII is enough to judge a code page by.
const EVIDENCE_BYTES: usize = 256 << 10;

#[derive(Clone, Copy)]
pub(super) struct Charset {
    encoding: &'static Encoding,
    basis: Basis,
}

#[derive(Clone, Copy, PartialEq)]
enum Basis {
    Mark { bytes: usize },
    Named,
    Assumed,
    Detected,
}

pub(in crate::records) fn parse_encoding(name: &str) -> Result<&'static Encoding> {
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
        Error::new(
            format!("--encoding {} is not a known encoding", quoted(name)),
            "Give a name such as utf-8, utf-16le, windows-1252, gbk or shift_jis",
        )
    })
}

impl Charset {
    /// The encoding that the file's first bytes or the user declare, or else UTF-8.
    pub fn declared(source: &Source, options: &ReadOptions) -> Result<Self> {
        let start = source.first_bytes(1024)?;
        if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
            return Err(Error::new(
                "the file is in UTF-32",
                "Save it again as UTF-8",
            ));
        }
        let (encoding, basis) = if let Some((encoding, bytes)) = Encoding::for_bom(&start) {
            (encoding, Basis::Mark { bytes })
        } else if let Some(encoding) = options.named_encoding()? {
            (encoding, Basis::Named)
        } else if let Some(encoding) = unmarked_utf16(&start) {
            (encoding, Basis::Detected)
        } else {
            (UTF_8, Basis::Assumed)
        };
        Ok(Self { encoding, basis })
    }

    /// Finds the code page of a file that is not UTF-8, or says why that cannot be done.
    pub fn detect_legacy(source: &Source, not_utf8: Error) -> Result<Self> {
        let evidence = non_ascii_words(source)?;
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&evidence, true);
        let mut encoding = detector.guess(None, Utf8Detection::Deny);
        let text = encoding.decode_without_bom_handling(&evidence).0;
        if WINDOWS_1252.decode_without_bom_handling(&evidence).0 == text {
            encoding = WINDOWS_1252;
        }
        if evidence.contains(&0) {
            return Err(not_utf8);
        }
        if is_partly_utf8(&evidence, encoding) {
            return Err(not_utf8.reworded(
                "the text is not valid UTF-8 here, though other parts of the file are",
                "Mend this line, or name the encoding of the whole file with --encoding".into(),
            ));
        }
        if !is_convincing(encoding, &text) {
            return Err(not_utf8.reworded(
                "the text is not UTF-8, and its code page cannot be told for certain",
                format!(
                    "Name it with --encoding: as {}, for one, the file has {}",
                    encoding.name(),
                    quoted(
                        text.trim()
                            .lines()
                            .take(4)
                            .collect::<Vec<_>>()
                            .join(" ")
                            .as_str()
                    ),
                ),
            ));
        }
        Ok(Self {
            encoding,
            basis: Basis::Detected,
        })
    }

    pub fn is_assumed(self) -> bool {
        self.basis == Basis::Assumed
    }

    /// Warnings for a reading that may be wrong although every byte decodes.
    pub fn doubts(self, source: &Source) -> Result<Vec<String>> {
        let name = self.encoding.name();
        let doubt = match self.basis {
            Basis::Detected => format!(
                "the text is not UTF-8, and was detected as {name}. --encoding overrides that."
            ),
            Basis::Named
                if self.encoding != UTF_8 && is_plainly_utf8(&source.first_bytes(64 << 10)?) =>
            {
                format!(
                    "--encoding says {name}, but the text looks like UTF-8, so keys may be misread."
                )
            }
            _ => return Ok(Vec::new()),
        };
        Ok(vec![doubt])
    }

    /// The text after any byte-order mark. It is UTF-8 if [`Charset::validate`] says so.
    pub fn reader(self, source: &Source) -> Result<Box<dyn Read + Send + '_>> {
        let mut reader = source.reader();
        if let Basis::Mark { bytes } = self.basis {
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
            Error::undecodable(self.encoding.name())
                .at(count_lines(&bytes[..fault.valid_up_to()]) + 1)
        })
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let basis = match self.basis {
            Basis::Mark { .. } => " with a byte-order mark",
            Basis::Detected => " (detected)",
            Basis::Named | Basis::Assumed => "",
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

/// The stretches of the file that are not ASCII, a line each.
fn non_ascii_words(source: &Source) -> Result<Vec<u8>> {
    let lines = Dialect::default();
    let mut blocks = Blocks::new(source.reader(), &lines, 0);
    let (mut block, mut words) = (Block::default(), Vec::new());
    let mut has_invalid_utf8 = false;
    while !blocks.is_finished() && (words.len() < EVIDENCE_BYTES || !has_invalid_utf8) {
        blocks.fill(&mut block)?;
        // No supported code page uses these bytes inside a character.
        let cells = block.body().split(|byte| b"\r\n\t,;\"".contains(byte));
        for cell in cells.filter(|cell| !cell.is_ascii()) {
            let is_first_invalid = !has_invalid_utf8 && str::from_utf8(cell).is_err();
            if words.len() < EVIDENCE_BYTES || is_first_invalid {
                words.extend(cell.iter().chain(b"\n"));
            }
            has_invalid_utf8 |= is_first_invalid;
        }
    }
    Ok(words)
}

/// The characters outside ASCII that are valid UTF-8, and the bytes that are not.
fn utf8_tally(bytes: &[u8]) -> (usize, usize) {
    bytes.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (
            valid + chunk.valid().chars().filter(|c| !c.is_ascii()).count(),
            invalid + chunk.invalid().len(),
        )
    })
}

fn is_plainly_utf8(start: &[u8]) -> bool {
    // The start may end inside a character.
    let whole_characters = str::from_utf8(start)
        .err()
        .is_none_or(|fault| fault.error_len().is_none());
    whole_characters && utf8_tally(start).0 > 0
}

/// Valid UTF-8 arises by chance in other scripts' code pages, but not in Western text.
fn is_partly_utf8(evidence: &[u8], guess: &'static Encoding) -> bool {
    let (valid, invalid) = utf8_tally(evidence);
    if guess == WINDOWS_1252 {
        valid > 0
    } else {
        valid * 2 >= invalid
    }
}

/// The detector always answers, however little it has seen. This asks for real evidence.
fn is_convincing(encoding: &'static Encoding, text: &str) -> bool {
    let foreign: BTreeSet<char> = text.chars().filter(|c| !c.is_ascii()).collect();
    if encoding == WINDOWS_1252 {
        // The letters left out stand for Turkish ones in windows-1254.
        let is_western = |c: char| {
            (('À'..='ÿ').contains(&c) && !"ÐÝÞðýþ×÷".contains(c))
                || "€£§©®°«»¿¡´‘’“”–—…•™œ\u{a0}".contains(c)
        };
        let is_short_run = |run: &str| run.chars().count() <= 3;
        return foreign.iter().all(|&c| is_western(c))
            && text.split(|c: char| c.is_ascii()).all(is_short_run);
    }
    let needed = [
        (SHIFT_JIS, 4),
        (GBK, 8),
        (EUC_KR, 12),
        (EUC_JP, 12),
        (BIG5, 12),
        (WINDOWS_1251, 20),
    ];
    // The scripts of these code pages come in words; lone characters are misread accents.
    let in_words = text
        .split(|c: char| c.is_ascii())
        .filter(|run| run.chars().count() > 1)
        .count();
    let alone = text
        .split(|c: char| c.is_ascii())
        .filter(|run| run.chars().count() == 1)
        .count();
    in_words >= alone
        && needed
            .iter()
            .any(|&(known, characters)| known == encoding && foreign.len() >= characters)
}
