//! A row's key cells as one string of bytes.
//!
//! A key is its normalised parts with a zero byte between them. In a key of several parts
//! a zero inside a part is followed by 0xFF, which UTF-8 never uses. So different keys have
//! different encodings, and encodings sort column by column.

use std::io::Write;
use std::net::IpAddr;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::date::DateReader;
use super::phone::PhoneReader;
use super::{Rejection, Rule, fold_case, number, trim};
use crate::records::bytes::{any, has_upper_case};
use crate::records::{Error, MAX_KEY_BYTES, ReadOptions, Result};

pub(in crate::records) struct KeyEncoder {
    rules: Vec<Rule>,
    dates: DateReader,
    phones: PhoneReader,
}

impl KeyEncoder {
    pub fn new(rules: &[Rule], options: &ReadOptions) -> Result<Self> {
        Ok(Self {
            rules: rules.to_vec(),
            dates: DateReader::new(options.date_format.as_deref())?,
            phones: PhoneReader::new(options.phone_region.as_deref())?,
        })
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// Whether a key is its one cell, if that is printable ASCII with nothing to trim.
    pub fn keeps_plain_text(&self) -> bool {
        matches!(self.rules[..], [Rule::Text | Rule::Exact])
    }

    /// Replaces `key` with that of a row which had one in the first pass.
    #[inline]
    pub fn encode_again(
        &self,
        parts: impl Iterator<Item = impl AsRef<str>>,
        key: &mut Vec<u8>,
    ) -> Result<()> {
        key.clear();
        for (position, part) in parts.enumerate() {
            self.append(position, part.as_ref(), key)
                .map_err(|_| Error::changed())?;
        }
        Ok(())
    }

    /// Appends a key's part, and says whether it was plain: printable ASCII with nothing to
    /// trim. After a rejection `out` may hold some of it.
    #[inline(always)]
    pub(super) fn append(
        &self,
        position: usize,
        value: &str,
        out: &mut Vec<u8>,
    ) -> Result<bool, Rejection> {
        if position > 0 {
            out.push(0);
        }
        let bytes = value.as_bytes();
        let is_plain = bytes.first().is_some_and(|&first| first != b' ')
            && bytes.last() != Some(&b' ')
            && bytes.len() <= MAX_KEY_BYTES
            && !any(bytes, |lanes| !lanes.within(b' '..=b'~'));
        match self.rules[position] {
            Rule::Text | Rule::Exact if is_plain => out.extend_from_slice(bytes),
            _ => self.append_normalized(position, value, out)?,
        }
        Ok(is_plain)
    }

    #[inline(never)]
    fn append_normalized(
        &self,
        position: usize,
        value: &str,
        out: &mut Vec<u8>,
    ) -> Result<(), Rejection> {
        let start = out.len();
        self.normalize(self.rules[position], value, out)?;
        if self.rules.len() > 1 && any(&out[start..], |lanes| lanes.is(0)) {
            for byte in out.split_off(start) {
                out.push(byte);
                out.extend((byte == 0).then_some(0xff));
            }
        }
        Ok(())
    }

    /// Whether a value has one of the fixed shapes that no column name has.
    pub fn recognizes(&self, value: &str) -> bool {
        let shapes = [Rule::Email, Rule::Number, Rule::Date, Rule::Ip];
        let phone = self.rules.contains(&Rule::Phone).then_some(Rule::Phone);
        shapes.into_iter().chain(phone).any(|rule| {
            matches!(
                self.normalize(rule, value, &mut Vec::new()),
                Ok(()) | Err(Rejection::AmbiguousDate)
            )
        })
    }

    fn normalize(&self, rule: Rule, untrimmed: &str, out: &mut Vec<u8>) -> Result<(), Rejection> {
        let value = trim(untrimmed);
        if value.is_empty() {
            return Err(Rejection::Empty);
        }
        if value.len() > MAX_KEY_BYTES {
            return Err(Rejection::TooLong);
        }
        match rule {
            Rule::Exact => out.extend_from_slice(untrimmed.as_bytes()),
            Rule::Text if is_nfc_quick(value.chars()) == IsNormalized::Yes => {
                out.extend_from_slice(value.as_bytes())
            }
            Rule::Text => push_chars(value.nfc(), out),
            Rule::Email if !is_email(value) => return Err(Rejection::Unreadable),
            Rule::Email | Rule::Casefold if value.is_ascii() => {
                let start = out.len();
                out.extend_from_slice(value.as_bytes());
                if has_upper_case(value) {
                    out[start..].make_ascii_lowercase();
                }
            }
            Rule::Email => push_chars(value.chars().flat_map(char::to_lowercase).nfc(), out),
            Rule::Casefold => push_chars(fold_case(value), out),
            Rule::Phone => self.phones.normalize(value, out)?,
            Rule::Number => number::normalize(value, out).ok_or(Rejection::Unreadable)?,
            Rule::Date => push_displayed(self.dates.read(value)?, out),
            Rule::Ip => push_displayed(read_ip(value).ok_or(Rejection::Unreadable)?, out),
        }
        Ok(())
    }
}

pub(super) fn is_email(value: &str) -> bool {
    matches!(value.as_bytes(), [_, inner @ .., _] if any(inner, |lanes| lanes.is(b'@')))
}

fn read_ip(value: &str) -> Option<IpAddr> {
    let bare = value
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
        .unwrap_or(value);
    bare.parse()
        .ok()
        .map(|address: IpAddr| address.to_canonical())
}

fn push_chars(chars: impl Iterator<Item = char>, out: &mut Vec<u8>) {
    chars.for_each(|c| out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()));
}

fn push_displayed(value: impl std::fmt::Display, out: &mut Vec<u8>) {
    // Writing to a vector cannot fail.
    let _ = write!(out, "{value}");
}
