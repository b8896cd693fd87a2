//! A row's key cells as one string of bytes.
//!
//! A key is its normalised parts with a zero byte between them. In a key of several parts
//! a zero inside a part is followed by 0xFF, which UTF-8 never uses. So different keys have
//! different encodings, and encodings sort column by column.

use std::io::Write;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{BinaryArray, StringArray};
use sha2::{Digest, Sha256};

use super::date::{DateReader, typed_day};
use super::finding::Finding;
use super::phone::{PLANS_VERSION, PhoneReader};
use super::placeholders::{is_placeholder, is_placeholder_day};
use super::refang::{has_bracketed_mark, opens_mark, refang};
use super::rejection::Rejection;
use super::resemblance::likely_rule;
use super::suspects::inspect;
use super::{domain, email, hex_digits, iban, indicator, ip, mailbox, number, sha256, url};
use crate::records::base::bytes::{Lanes, any, append, has_upper_case};
use crate::records::base::unicode::{self, bare_letters, compose, fold_case, trim};
use crate::records::base::{CellKind, DataError, MAX_KEY_BYTES, ReadOptions, Result, Rule, Texts};

/// The versions of Unicode and of the phone numbering plans, each if these rules use it.
pub fn table_versions(rules: &[Rule]) -> [Option<&'static str>; 2] {
    [
        rules.iter().any(uses_unicode).then_some(unicode::VERSION),
        rules.iter().any(reads_phones).then_some(PLANS_VERSION),
    ]
}

fn uses_unicode(rule: &Rule) -> bool {
    match rule {
        Rule::Text | Rule::Casefold | Rule::Name => true,
        // Domains are mapped by the same tables.
        Rule::Domain | Rule::Url | Rule::Indicator => true,
        Rule::Email | Rule::Mailbox | Rule::EmailSha256 | Rule::MailboxSha256 => true,
        Rule::Exact | Rule::Number | Rule::Date | Rule::Ip | Rule::Hex | Rule::Iban => false,
        Rule::Phone | Rule::PhoneSha256 => false,
    }
}

fn reads_phones(rule: &Rule) -> bool {
    matches!(rule, Rule::Phone | Rule::PhoneSha256)
}

/// The rules and options that turn a row's cells into its key.
pub struct KeyEncoder {
    rules: Vec<Rule>,
    nulls: Vec<String>,
    dates: DateReader,
    phones: PhoneReader,
}

impl KeyEncoder {
    pub fn new(rules: &[Rule], options: &ReadOptions) -> Result<Self> {
        Ok(Self {
            rules: rules.to_vec(),
            nulls: options.null.iter().map(|null| trim(null).into()).collect(),
            dates: DateReader::new(options.date_format.as_deref(), options.dates_in_past)?,
            phones: PhoneReader::new(options.phone_region.as_deref())?,
        })
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The key's one column, if each of its cells is its own key.
    pub fn unchanged<'a>(&self, parts: &'a [Texts]) -> Option<&'a StringArray> {
        let ([Rule::Text | Rule::Exact], [part], []) = (&self.rules[..], parts, &self.nulls[..])
        else {
            return None;
        };
        let strings = part.only_text()?;
        let offsets = strings.value_offsets();
        let bytes = &strings.value_data()[offsets[0] as usize..offsets[offsets.len() - 1] as usize];
        let lengths = offsets.windows(2).map(|ends| (ends[1] - ends[0]) as usize);
        let all_fit = lengths.fold(true, |fit, length| {
            fit & (1..=MAX_KEY_BYTES).contains(&length)
        });
        (all_fit && is_plain_ascii(bytes, b'!')).then_some(strings)
    }

    /// The keys of rows that had one in the first pass.
    pub fn encode_again(&self, parts: &[Texts], rows: usize) -> Result<BinaryArray> {
        if let Some(strings) = self.unchanged(parts) {
            return Ok(strings.clone().into());
        }
        let mut keys = BinaryBuilder::with_capacity(rows, 0);
        let mut key = Vec::new();
        for row in 0..rows {
            key.clear();
            for (position, part) in parts.iter().enumerate() {
                self.append(position, part.get(row), &mut key)
                    .map_err(|_| DataError::changed())?;
            }
            keys.append_value(&key);
        }
        Ok(keys.finish())
    }

    /// One part of a key as it is matched, or else why it gives no key.
    pub fn explain(&self, position: usize, cell: (&str, CellKind)) -> Result<String, &'static str> {
        let mut key = Vec::new();
        match self.append(position, cell, &mut key) {
            Ok(_) => Ok(String::from_utf8_lossy(&key[usize::from(position > 0)..]).into_owned()),
            Err(Rejection::Empty) => Err("empty"),
            Err(_) => Err("unreadable"),
        }
    }

    /// Appends a key's part, and returns any doubt about it. After a rejection `out` may hold some of it.
    #[inline(always)]
    pub(super) fn append(
        &self,
        position: usize,
        (value, kind): (&str, CellKind),
        out: &mut Vec<u8>,
    ) -> Result<Option<Finding>, Rejection> {
        if position > 0 {
            out.push(0);
        }
        if self.is_null(value) {
            return Err(Rejection::Empty);
        }
        let rule = self.rules[position];
        let bytes = value.as_bytes();
        let is_plain = bytes.first().is_some_and(|&first| first != b' ')
            && bytes.last() != Some(&b' ')
            && bytes.len() <= MAX_KEY_BYTES
            && is_plain_ascii(bytes, b' ');
        let doubt = match (rule, kind) {
            (Rule::Text | Rule::Exact, CellKind::Text | CellKind::Number) if is_plain => {
                append(out, bytes);
                None
            }
            _ => self.append_normalized(rule, value, kind, out)?,
        };
        Ok(match doubt {
            None => inspect(rule, value, is_plain),
            // A false match matters more than any other doubt.
            Some(_) if is_placeholder(trim(value)) => Some(Finding::Placeholder),
            doubt => doubt,
        })
    }

    #[inline(never)]
    fn append_normalized(
        &self,
        rule: Rule,
        value: &str,
        kind: CellKind,
        out: &mut Vec<u8>,
    ) -> Result<Option<Finding>, Rejection> {
        let start = out.len();
        let doubt_of_type = match kind {
            CellKind::Null => return Err(Rejection::Empty),
            CellKind::Nested => return Err(Rejection::Nested),
            CellKind::Unsaved => return Err(Rejection::Unsaved),
            CellKind::Date if rule == Rule::Date => {
                push_displayed(typed_day(value)?, out);
                return Ok(is_placeholder_day(&out[start..]).then_some(Finding::Placeholder));
            }
            CellKind::Date if value.contains('T') => Some(Finding::Timestamp),
            CellKind::Rounded => Some(Finding::Rounded),
            _ => None,
        };
        let doubt = self.normalize(rule, value, out)?;
        if self.rules.len() > 1 && any(&out[start..], |lanes| lanes.is(0)) {
            for byte in out.split_off(start) {
                out.push(byte);
                out.extend((byte == 0).then_some(0xff));
            }
        }
        Ok(doubt_of_type.or(doubt))
    }

    /// Whether a value has one of the fixed shapes that no column name has.
    pub fn recognizes(&self, value: &str) -> bool {
        let is_read_by = |rule| {
            matches!(
                self.normalize(rule, value, &mut Vec::new()),
                Ok(_) | Err(Rejection::AmbiguousDate)
            )
        };
        let bare = unguard(trim(value));
        let suits_own_rule = |&rule: &Rule| match rule {
            Rule::Phone => is_read_by(rule),
            Rule::PhoneSha256 => is_read_by(Rule::Phone) || sha256::is_unmistakable(bare),
            Rule::EmailSha256 | Rule::MailboxSha256 => sha256::is_unmistakable(bare),
            // A column's name, such as `user.email`, may look like a domain.
            Rule::Url | Rule::Indicator | Rule::Iban => {
                likely_rule(rule, bare).is_some_and(|likely| likely != Rule::Domain)
            }
            _ => false,
        };
        [Rule::Email, Rule::Number, Rule::Date]
            .into_iter()
            .any(is_read_by)
            || ip::parse_bare(bare).is_some()
            || self.rules.iter().any(suits_own_rule)
    }

    /// Whether a row with this cell would still have its key under another `rule`.
    pub(super) fn keeps_key_under(
        &self,
        rule: Rule,
        (value, kind): (&str, CellKind),
        scratch: &mut Vec<u8>,
    ) -> bool {
        let is_plainly_readable = match rule {
            Rule::Email => email::is_bare(value) && !value.starts_with('\''),
            Rule::Hex => hex_digits::is_long_hex(value),
            Rule::EmailSha256 => sha256::is_unmistakable(value),
            Rule::Number => number::is_digits(value.strip_suffix(".0").unwrap_or(value)),
            Rule::Date => kind == CellKind::Date,
            _ => false,
        };
        scratch.clear();
        is_plainly_readable
            || self.is_null(value)
            || matches!(
                self.append_normalized(rule, value, kind, scratch),
                Ok(_) | Err(Rejection::Empty)
            )
    }

    #[inline(always)]
    pub(super) fn is_null(&self, value: &str) -> bool {
        self.nulls.iter().any(|null| null == trim(value))
    }

    /// The texts that `--null` names.
    pub(super) fn nulls(&self) -> &[String] {
        &self.nulls
    }

    /// What to tell a user whose values a rule cannot read. It never asks for a flag that was given.
    pub(super) fn advice(&self, rule: Rule) -> &'static str {
        match rule {
            Rule::Phone | Rule::PhoneSha256 if self.phones.has_region() => {
                "Check that they are whole numbers, without letters, of the region that was given. \
                 If every number starts with its country code, give the region as international"
            }
            Rule::Phone | Rule::PhoneSha256 => {
                "Check that they are whole numbers, without letters, and as long as numbers are in their country"
            }
            Rule::Date if self.dates.has_format() => {
                "Check that they are written in the format that was given"
            }
            Rule::Date => "Say how dates are written with --date-format, such as %d/%m/%Y",
            Rule::Number => "Write numbers like 1234.5, without units or thousands separators",
            Rule::Email | Rule::Mailbox => {
                "Check that each cell holds one address, and that --column and the rule suit this data"
            }
            Rule::EmailSha256 | Rule::MailboxSha256 => {
                "Check that each cell holds one address, or a SHA-256 as 64 hex digits or 44 characters of base64"
            }
            Rule::Ip => {
                "Check that each cell holds one address, without leading zeros, and not a wider block"
            }
            Rule::Domain => "Check that each cell holds one name, without a scheme or a path",
            Rule::Url => "Check that each cell holds one URL, with a scheme such as https://",
            Rule::Indicator => {
                "Check that each cell holds one IP address, URL, hash, e-mail address or domain"
            }
            Rule::Iban => {
                "Check that each cell holds a whole IBAN, which starts with a country code and two digits"
            }
            _ => "Check that --column and the rule suit this data",
        }
    }

    fn normalize(
        &self,
        rule: Rule,
        untrimmed: &str,
        out: &mut Vec<u8>,
    ) -> Result<Option<Finding>, Rejection> {
        let value = trim(untrimmed);
        if value.is_empty() {
            return Err(Rejection::Empty);
        }
        if value.len() > MAX_KEY_BYTES {
            return Err(Rejection::TooLong);
        }
        let start = out.len();
        match rule {
            Rule::Exact => out.extend_from_slice(untrimmed.as_bytes()),
            Rule::Text => out.extend_from_slice(compose(value).as_bytes()),
            Rule::Casefold if value.is_ascii() => {
                out.extend_from_slice(value.as_bytes());
                if has_upper_case(value) {
                    out[start..].make_ascii_lowercase();
                }
            }
            Rule::Casefold => out.extend_from_slice(fold_case(value).as_bytes()),
            Rule::Name if value.is_ascii() => {
                let letters = value.bytes().filter(u8::is_ascii_alphanumeric);
                out.extend(letters.map(|letter| letter.to_ascii_lowercase()));
            }
            Rule::Name => out.extend_from_slice(bare_letters(value).as_bytes()),
            Rule::Email => email::normalize(unguard(value), out).ok_or(Rejection::Unreadable)?,
            Rule::Number => number::normalize(unguard(value), out).ok_or(Rejection::Unreadable)?,
            Rule::Hex => hex_digits::normalize(unguard(value), out).ok_or(Rejection::Unreadable)?,
            Rule::Ip => {
                let address = ip::parse(unguard(value)).ok_or(Rejection::Unreadable)?;
                push_displayed(address, out);
                return Ok(address.is_unspecified().then_some(Finding::Placeholder));
            }
            Rule::Domain => {
                let name = domain::parse(&refang(unguard(value))).ok_or(Rejection::Unreadable)?;
                out.extend_from_slice(name.as_bytes());
            }
            Rule::Url => {
                let url = url::parse(&refang(unguard(value))).ok_or(Rejection::Unreadable)?;
                out.extend_from_slice(url.as_str().as_bytes());
            }
            Rule::Indicator => {
                let (kind, key) = indicator::parse(unguard(value)).ok_or(Rejection::Unreadable)?;
                out.extend_from_slice(&key);
                let lacks_scheme = kind == indicator::Kind::UrlWithoutScheme;
                return Ok(placeholder_in(&key).or(lacks_scheme.then_some(Finding::NoScheme)));
            }
            Rule::Iban => {
                let is_valid = iban::normalize(unguard(value), out).ok_or(Rejection::Unreadable)?;
                return Ok((!is_valid).then_some(Finding::WrongChecksum));
            }
            Rule::Mailbox => {
                mailbox::normalize(unguard(value), out).ok_or(Rejection::Unreadable)?;
            }
            Rule::EmailSha256 => return self.normalize_hashed(Rule::Email, value, out),
            Rule::MailboxSha256 => return self.normalize_hashed(Rule::Mailbox, value, out),
            Rule::PhoneSha256 => return self.normalize_hashed(Rule::Phone, value, out),
            Rule::Phone => {
                let may_exist = self.phones.normalize(unguard(value), out)?;
                return Ok((!may_exist).then_some(Finding::UnassignedPhone));
            }
            Rule::Date => {
                let read = self.dates.read(unguard(value))?;
                push_displayed(read.date, out);
                if is_placeholder_day(&out[start..]) {
                    return Ok(Some(Finding::Placeholder));
                }
                return Ok(read.is_guessed_future.then_some(Finding::FutureDate));
            }
        }
        // A name or a hash of nothing but punctuation would match every other such.
        if out.len() == start {
            return Err(Rejection::Unreadable);
        }
        Ok(None)
    }

    /// Appends the SHA-256 of a value's key under the `plain` rule, unless the value already is a hash.
    #[inline(never)]
    fn normalize_hashed(
        &self,
        plain: Rule,
        value: &str,
        out: &mut Vec<u8>,
    ) -> Result<Option<Finding>, Rejection> {
        let start = out.len();
        let (hash, doubt) = match sha256::decode(unguard(value)) {
            Some(hash) => (hash, None),
            None => {
                let doubt = self.normalize(plain, value, out)?;
                (Sha256::digest(&out[start..]).into(), doubt)
            }
        };
        out.truncate(start);
        sha256::append_hex(&hash, out);
        Ok(placeholder_in(&out[start..]).or(doubt))
    }
}

/// Whether all bytes are ASCII from `lowest` to `~`, with no mark of defanging among them.
#[inline(always)]
fn is_plain_ascii(bytes: &[u8], lowest: u8) -> bool {
    let is_odd = |lanes: Lanes| !lanes.within(lowest..=b'~');
    // One scan clears nearly all keys of both doubts.
    !any(bytes, |lanes| is_odd(lanes) | opens_mark(lanes))
        || !(any(bytes, is_odd) || has_bracketed_mark(bytes))
}

/// Finds a mark for a missing value that shows only in the key, as that of `0[.]0[.]0[.]0` does.
fn placeholder_in(key: &[u8]) -> Option<Finding> {
    (str::from_utf8(key).is_ok_and(is_placeholder)).then_some(Finding::Placeholder)
}

/// Takes off the `="…"` or the apostrophe with which exports make a spreadsheet keep a text.
pub(super) fn unguard(value: &str) -> &str {
    match value.as_bytes() {
        [b'=', b'"', .., b'"'] => &value[2..value.len() - 1],
        [b'\'', .., b'\''] => &value[1..value.len() - 1],
        [b'\'', ..] => &value[1..],
        _ => value,
    }
}

fn push_displayed(value: impl std::fmt::Display, out: &mut Vec<u8>) {
    // Writing to a vector cannot fail.
    let _ = write!(out, "{value}");
}
