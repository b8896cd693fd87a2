//! The keys of a run of rows, which one thread prepares by itself.

use super::findings::Findings;
use super::{Finding, KeyEncoder, Rejection, Rule};
use crate::records::error::quoted;
use crate::records::{Error, Hasher, KeyHash, MAX_KEY_BYTES, Result};

pub(in crate::records) struct KeyBatch<'a> {
    encoder: &'a KeyEncoder,
    hasher: Hasher,
    /// The encoded keys, end to end.
    bytes: Vec<u8>,
    pub(super) keys: Vec<KeyedRow>,
    /// One for each key, once [`KeyBatch::hash`] has run.
    pub(super) hashes: Vec<KeyHash>,
    pub(super) rows: usize,
    pub(super) findings: Findings,
}

pub(super) struct KeyedRow {
    pub line: u64,
    /// The position among the batch's rows, those without a key included.
    pub row: u32,
    end: u32,
}

impl<'a> KeyBatch<'a> {
    pub fn new(encoder: &'a KeyEncoder, hasher: Hasher) -> Self {
        Self {
            encoder,
            hasher,
            bytes: Vec::new(),
            keys: Vec::new(),
            hashes: Vec::new(),
            rows: 0,
            findings: Findings::default(),
        }
    }

    /// Adds a row, given the cells of its key columns.
    #[inline(always)]
    pub fn push(&mut self, line: u64, parts: impl Iterator<Item = impl AsRef<str>>) -> Result<()> {
        let start = self.bytes.len();
        for (position, part) in parts.enumerate() {
            let (value, rule) = (part.as_ref(), self.encoder.rules()[position]);
            match self.encoder.append(position, value, &mut self.bytes) {
                Ok(is_plain) => self.findings.inspect(rule, line, value, is_plain),
                Err(rejection) => {
                    self.bytes.truncate(start);
                    self.rows += 1;
                    return self.reject(rejection, rule, line, value);
                }
            }
        }
        self.end_key(start, line)
    }

    /// Adds a row whose key is `value` itself: see [`KeyEncoder::keeps_plain_text`].
    #[inline(always)]
    pub fn push_plain(&mut self, line: u64, value: &str, rule: Rule) -> Result<()> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(value.as_bytes());
        self.findings.inspect(rule, line, value, true);
        self.end_key(start, line)
    }

    #[inline(always)]
    fn end_key(&mut self, start: usize, line: u64) -> Result<()> {
        if self.bytes.len() - start > MAX_KEY_BYTES {
            return Err(Error::key_too_long().at(line));
        }
        self.keys.push(KeyedRow {
            line,
            row: self.rows as u32,
            end: self.bytes.len() as u32,
        });
        self.rows += 1;
        Ok(())
    }

    #[cold]
    fn reject(&mut self, rejection: Rejection, rule: Rule, line: u64, value: &str) -> Result<()> {
        match rejection {
            Rejection::Empty => self.note(Finding::EmptyKey, line, ""),
            Rejection::Unreadable => self.findings.note(Finding::Unreadable, rule, line, value),
            Rejection::TooLong => return Err(Error::key_too_long().at(line)),
            Rejection::AmbiguousDate => {
                return Err(Error::new(
                    format!("the date {} is ambiguous", quoted(value)),
                    "Give the order of day, month and year with --date-format, such as %d/%m/%Y or %m/%d/%Y",
                )
                .at(line));
            }
        }
        Ok(())
    }

    /// Records something about a row that does not depend on the rule.
    pub fn note(&mut self, finding: Finding, line: u64, value: &str) {
        self.findings.note(finding, Rule::default(), line, value);
    }

    /// Hashes the keys that have no hash yet.
    pub fn hash(&mut self) {
        const KEYS_PER_CALL: usize = 256;
        let mut hashes = [KeyHash::default(); KEYS_PER_CALL];
        let mut keys = [&[][..]; KEYS_PER_CALL];
        let mut start = self.start_of(self.hashes.len());
        for rows in self.keys[self.hashes.len()..].chunks(KEYS_PER_CALL) {
            for (key, row) in keys.iter_mut().zip(rows) {
                *key = &self.bytes[start..row.end as usize];
                start = row.end as usize;
            }
            (self.hasher)(&keys[..rows.len()], &mut hashes[..rows.len()]);
            self.hashes.extend_from_slice(&hashes[..rows.len()]);
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub(super) fn is_full(&self) -> bool {
        self.rows >= 4096 || self.bytes.len() >= 1 << 20
    }

    /// A key as messages show it.
    pub(super) fn describe(&self, key: usize) -> String {
        let encoded = &self.bytes[self.start_of(key)..self.start_of(key + 1)];
        let parts = encoded
            .split(|&byte| byte == 0)
            .map(|part| quoted(&String::from_utf8_lossy(part)));
        parts.collect::<Vec<_>>().join(", ")
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.keys.clear();
        self.hashes.clear();
        self.rows = 0;
    }

    fn start_of(&self, key: usize) -> usize {
        key.checked_sub(1)
            .map_or(0, |previous| self.keys[previous].end as usize)
    }
}
