//! Splits text into rows and cells.
//!
//! The `csv` crate is not used because it accepts an unclosed quote, which swallows rows in
//! silence, and because it cannot say where a block may be cut for another thread.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr2_iter, memchr3, memrchr2};

use crate::records::keys::trim;
use crate::records::{Error, MAX_ROW_BYTES, Result};

const MAX_CELLS: usize = 1 << 20;

#[derive(Clone, Debug, Default)]
pub(super) struct Dialect {
    /// An ASCII character. A list has none, and no quoting either.
    pub delimiter: Option<u8>,
    pub comment: Option<String>,
}

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    raw: &'a str,
    has_doubled_quotes: bool,
}

impl<'a> Field<'a> {
    #[inline]
    pub fn text(&self) -> Cow<'a, str> {
        if self.has_doubled_quotes {
            self.raw.replace("\"\"", "\"").into()
        } else {
            self.raw.into()
        }
    }

    #[inline]
    pub fn is_blank(&self) -> bool {
        trim(self.raw).is_empty()
    }
}

pub(super) struct Parser<'a> {
    text: &'a str,
    dialect: &'a Dialect,
    offset: usize,
    lines: u64,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, dialect: &'a Dialect) -> Self {
        Self {
            text,
            dialect,
            offset: 0,
            lines: 0,
        }
    }

    /// The bytes consumed so far.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// The lines consumed so far.
    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// Reads the next row that is neither blank nor a comment, and returns its first line.
    #[inline]
    pub fn next_row(&mut self, fields: &mut Vec<Field<'a>>) -> Result<Option<u64>> {
        while self.offset < self.text.len() {
            let (start, line) = (self.offset, self.lines + 1);
            fields.clear();
            if self.dialect.is_comment(self.rest()) {
                self.take_until(memchr2(b'\n', b'\r', self.rest()));
            } else if let Some(delimiter) = self.dialect.delimiter {
                self.read_fields(delimiter, fields)?;
            } else {
                fields.push(self.take_until(memchr2(b'\n', b'\r', self.rest())));
            }
            if self.offset - start > MAX_ROW_BYTES {
                return Err(self.dialect.overlong().at(line));
            }
            self.offset += if self.rest().starts_with(b"\r\n") {
                2
            } else {
                self.rest().len().min(1)
            };
            self.lines += 1;
            if !fields.iter().all(Field::is_blank) {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    #[inline]
    fn read_fields(&mut self, delimiter: u8, fields: &mut Vec<Field<'a>>) -> Result<()> {
        loop {
            let quoted = match self.rest().first() {
                Some(b'"' | b' ') => self.quoted_field(delimiter)?,
                _ => None,
            };
            fields.push(
                quoted.unwrap_or_else(|| {
                    self.take_until(memchr3(delimiter, b'\n', b'\r', self.rest()))
                }),
            );
            if self.rest().first() != Some(&delimiter) {
                return Ok(());
            }
            self.offset += 1;
            if fields.len() == MAX_CELLS {
                let error = Error::new(
                    "a row has more than 2^20 cells",
                    "Check that this is the right file",
                );
                return Err(error.at(self.lines + 1));
            }
        }
    }

    /// Reads a field that is wholly in quotes, with or without spaces round them.
    fn quoted_field(&mut self, delimiter: u8) -> Result<Option<Field<'a>>> {
        let bytes = self.text.as_bytes();
        let skip_spaces = |from: usize| {
            from + bytes[from..]
                .iter()
                .take_while(|&&b| is_padding(b, delimiter))
                .count()
        };
        let open = skip_spaces(self.offset);
        if bytes.get(open) != Some(&b'"') {
            return Ok(None);
        }
        let (close, has_doubled_quotes) =
            closing_quote(bytes, open).ok_or_else(|| self.unclosed_quote())?;
        let (content, end) = (&bytes[open + 1..close], skip_spaces(close + 1));
        if bytes
            .get(end)
            .is_some_and(|&next| next != delimiter && !is_line_end(next))
        {
            // Text such as `"Big" Joe` is literal, as long as no cell or row depends on that.
            return match memchr3(delimiter, b'\n', b'\r', content) {
                None => Ok(None),
                Some(_) => Err(self.unclosed_quote()),
            };
        }
        self.lines += count_lines(content);
        self.offset = end;
        Ok(Some(Field {
            raw: &self.text[open + 1..close],
            has_doubled_quotes,
        }))
    }

    fn unclosed_quote(&self) -> Error {
        Error::new(
            "a quote opens a cell and is not closed at the cell's end",
            "Close the quote, and write each quote inside a quoted cell twice",
        )
        .at(self.lines + 1)
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.offset..]
    }

    #[inline]
    fn take_until(&mut self, length: Option<usize>) -> Field<'a> {
        let start = self.offset;
        self.offset = length.map_or(self.text.len(), |length| start + length);
        Field {
            raw: &self.text[start..self.offset],
            has_doubled_quotes: false,
        }
    }
}

impl Dialect {
    #[inline]
    fn is_comment(&self, line: &[u8]) -> bool {
        self.comment
            .as_ref()
            .is_some_and(|mark| line.starts_with(mark.as_bytes()))
    }

    pub fn overlong(&self) -> Error {
        if self.delimiter.is_some() {
            Error::row_too_long()
        } else {
            Error::key_too_long()
        }
    }

    /// The length of the complete rows in `bytes`, which start with a row and may go on.
    ///
    /// This agrees with [`Parser`] on what is quoted, but looks only at the quotes.
    pub fn complete_rows(&self, bytes: &[u8]) -> Option<usize> {
        // A final CR may be the first half of a CR LF.
        let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
        let last_end = |from: usize, to: usize| {
            let end = from + memrchr2(b'\n', b'\r', &bytes[from..to])?;
            Some(end + 1)
        };
        let Some(delimiter) = self.delimiter else {
            return last_end(0, bytes.len());
        };

        let (mut row_start, mut unquoted_from) = (0, 0);
        while let Some(found) = memchr(b'"', &bytes[unquoted_from..]) {
            let quote = unquoted_from + found;
            row_start = last_end(unquoted_from, quote).unwrap_or(row_start);
            let before = bytes[row_start..quote]
                .iter()
                .rfind(|&&byte| !is_padding(byte, delimiter));
            unquoted_from = if before.is_some_and(|&byte| byte != delimiter)
                || self.is_comment(&bytes[row_start..])
            {
                quote + 1
            } else if let Some((close, _)) = closing_quote(bytes, quote) {
                close + 1
            } else {
                return (row_start > 0).then_some(row_start);
            };
        }
        last_end(unquoted_from, bytes.len()).or((row_start > 0).then_some(row_start))
    }
}

/// The position of the quote that closes the one at `open`, and whether any between are doubled.
#[inline]
fn closing_quote(bytes: &[u8], open: usize) -> Option<(usize, bool)> {
    let mut from = open + 1;
    loop {
        let quote = from + memchr(b'"', &bytes[from..])?;
        if bytes.get(quote + 1) != Some(&b'"') {
            return Some((quote, from > open + 1));
        }
        from = quote + 2;
    }
}

fn is_padding(byte: u8, delimiter: u8) -> bool {
    byte == b' ' && delimiter != b' '
}

pub(super) fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Counts line ends of any kind, a CR LF as one.
pub(super) fn count_lines(bytes: &[u8]) -> u64 {
    memchr2_iter(b'\n', b'\r', bytes)
        .filter(|&at| !bytes[at..].starts_with(b"\r\n"))
        .count() as u64
}
