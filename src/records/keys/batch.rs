//! The keys of one kind in a run of rows, which one thread prepares by itself.

use arrow_array::StringArray;

use super::advice::RuleCheck;
use super::encoder::KeyEncoder;
use super::finding::Finding;
use super::findings::Findings;
use super::rejection::Rejection;
use super::row_encoder::KindEncoder;
use super::suspects::{has_suspect_ends, inspect};
use crate::records::base::bytes::{any, append};
use crate::records::base::wording::quoted_data;
use crate::records::base::{
    CellKind, DataError, HashBytes, Hasher, MAX_KEY_BYTES, Result, Rule, SumColumns, Texts,
};
use crate::store::Values;

/// The encoded keys and hashes of a run of rows.
pub struct KeyBatch<'a> {
    pub(super) encoder: &'a KeyEncoder,
    /// The byte that starts each key, if there are other kinds.
    place: Option<u8>,
    pub(super) value_columns: &'a SumColumns,
    hasher: Hasher,
    /// The encoded keys, end to end.
    bytes: Vec<u8>,
    pub(super) keys: Vec<KeyedRow>,
    /// One for each key, once [`KeyBatch::hash`] has run.
    pub(super) hashes: Vec<HashBytes>,
    /// Those of each key, once [`KeyBatch::fill_values`] has run for each column.
    pub(super) values: Values,
    pub(super) rows: usize,
    /// The rows whose key a rule cannot read, ascending.
    unreadable_rows: Vec<u32>,
    pub(super) findings: Findings,
    /// The rules that the findings advise, each with its part of the key.
    advised: Vec<(usize, Rule)>,
    /// The cells that the keys were made from, if a key has one part.
    only_column: Option<Texts>,
}

/// A row of a batch that has a key.
pub(super) struct KeyedRow {
    pub line: u64,
    /// The position among the batch's rows, those without a key included.
    pub row: u32,
    end: u32,
}

impl<'a> KeyBatch<'a> {
    pub fn new(kind: &'a KindEncoder, value_columns: &'a SumColumns, hasher: Hasher) -> Self {
        Self {
            encoder: &kind.encoder,
            place: kind.place,
            value_columns,
            hasher,
            bytes: Vec::new(),
            keys: Vec::new(),
            hashes: Vec::new(),
            values: Values::new(value_columns.len()),
            rows: 0,
            unreadable_rows: Vec::new(),
            findings: Findings::default(),
            advised: Vec::new(),
            only_column: None,
        }
    }

    /// Fills an empty batch with the rows on these `lines`, given their key columns.
    pub fn fill(&mut self, mut parts: Vec<Texts>, lines: &[u64]) -> Result<()> {
        match self.encoder.unchanged(&parts) {
            Some(strings) => self.copy_unchanged(strings, lines),
            None => (lines.iter().enumerate()).try_for_each(|(row, &line)| {
                self.push(line, parts.iter().map(|part| part.get(row)))
            })?,
        }
        self.try_advised_rules(&parts);
        self.only_column = parts.pop().filter(|_| parts.is_empty());
        Ok(())
    }

    /// Takes a column in which each cell is its own key.
    fn copy_unchanged(&mut self, strings: &StringArray, lines: &[u64]) {
        let rule = self.encoder.rules()[0];
        let start = self.bytes.len();
        match self.place {
            None => self.copy_at_once(strings, lines),
            Some(place) => self.copy_each_after(place, strings, lines),
        }
        self.rows += lines.len();
        let has_upper_case = any(&self.bytes[start..], |lanes| lanes.within(b'A'..=b'Z'));
        for (row, &line) in lines.iter().enumerate() {
            let value = strings.value(row);
            if (has_upper_case || has_suspect_ends(rule, value.as_bytes()))
                && let Some(doubt) = inspect(rule, value, true)
            {
                self.doubt(0, doubt, line, value);
            }
        }
    }

    fn copy_at_once(&mut self, strings: &StringArray, lines: &[u64]) {
        let offsets = strings.value_offsets();
        let first = offsets[0];
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(
            &strings.value_data()[first as usize..offsets[lines.len()] as usize],
        );
        let rows = (self.rows as u32..).zip(lines).zip(&offsets[1..]);
        self.keys.extend(rows.map(|((row, &line), &end)| KeyedRow {
            line,
            row,
            end: start + (end - first) as u32,
        }));
    }

    fn copy_each_after(&mut self, place: u8, strings: &StringArray, lines: &[u64]) {
        for (at, &line) in lines.iter().enumerate() {
            self.bytes.push(place);
            append(&mut self.bytes, strings.value(at).as_bytes());
            self.keys.push(KeyedRow {
                line,
                row: (self.rows + at) as u32,
                end: self.bytes.len() as u32,
            });
        }
    }

    #[cold]
    fn doubt(&mut self, part: usize, finding: Finding, line: u64, value: &str) {
        self.findings.note(finding, line, value);
        if let Some(rule) = finding.advised_rule()
            && !self.advised.contains(&(part, rule))
        {
            self.advised.push((part, rule));
        }
    }

    /// Records for each rule that a finding advises whether all rows would keep their key under it.
    fn try_advised_rules(&mut self, parts: &[Texts]) {
        let mut scratch = Vec::new();
        for (part, rule) in self.advised.drain(..) {
            let keeps_all = self.keys.iter().all(|key| {
                let cell = parts[part].get(key.row as usize);
                self.encoder.keeps_key_under(rule, cell, &mut scratch)
            });
            let rows_kept = if keeps_all { self.keys.len() as u64 } else { 0 };
            self.findings.rule_checks.add(RuleCheck {
                part,
                rule,
                rows_kept,
            });
        }
    }

    /// Adds a row, given the cells of its key columns.
    #[inline(always)]
    fn push<'c>(
        &mut self,
        line: u64,
        parts: impl Iterator<Item = (&'c str, CellKind)>,
    ) -> Result<()> {
        let start = self.bytes.len();
        let row = self.rows as u32;
        self.rows += 1;
        if let Some(place) = self.place {
            self.bytes.push(place);
        }
        let first_part = self.bytes.len();
        for (position, cell) in parts.enumerate() {
            match self.encoder.append(position, cell, &mut self.bytes) {
                Ok(None) => {}
                Ok(Some(doubt)) => self.doubt(position, doubt, line, cell.0),
                Err(rejection) => {
                    self.bytes.truncate(start);
                    let rule = self.encoder.rules()[position];
                    return self
                        .reject(rejection, rule, line, cell.0)
                        .map_err(|error| error.at(line));
                }
            }
        }
        if self.bytes.len() - first_part > MAX_KEY_BYTES {
            return Err(DataError::key_too_long().at(line));
        }
        let end = self.bytes.len() as u32;
        self.keys.push(KeyedRow { line, row, end });
        Ok(())
    }

    #[cold]
    fn reject(&mut self, rejection: Rejection, rule: Rule, line: u64, value: &str) -> Result<()> {
        if !matches!(rejection, Rejection::Empty) {
            self.unreadable_rows.push(self.rows as u32 - 1);
        }
        match rejection {
            // The row may have a key of another kind.
            Rejection::Empty if self.place.is_some() => {}
            Rejection::Empty => self.findings.note(Finding::EmptyKey, line, ""),
            Rejection::Unreadable => self.findings.note(Finding::Unreadable(rule), line, value),
            Rejection::NoCountryCode => self.findings.note(Finding::NoCountryCode, line, value),
            Rejection::Rounded => self.findings.note(Finding::Lost, line, value),
            Rejection::TooLong => return Err(DataError::key_too_long()),
            Rejection::AmbiguousDate => {
                return Err(DataError::new(
                    format!("the date {} is ambiguous", quoted_data(value)),
                    "Give the order of day, month and year with --date-format, such as %d/%m/%Y or %m/%d/%Y",
                ));
            }
            Rejection::Nested => {
                return Err(DataError::new(
                    format!("the key {} is a list or an object", quoted_data(value)),
                    "Give --column a column of plain values, or a field such as user.email",
                ));
            }
            Rejection::Unsaved => {
                return Err(DataError::new(
                    "the key is a formula that was never calculated, so it has no saved value",
                    "Open the workbook in a spreadsheet, have it recalculate, and save it",
                ));
            }
        }
        Ok(())
    }

    /// Hashes the keys that have no hash yet.
    pub fn hash(&mut self) {
        const KEYS_PER_CALL: usize = 256;
        let mut hashes = [HashBytes::default(); KEYS_PER_CALL];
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

    /// Whether a rule cannot read the key of this `row`.
    pub(super) fn is_unreadable(&self, row: u32) -> bool {
        self.unreadable_rows.binary_search(&row).is_ok()
    }

    /// The error for the key of this `row`, which an earlier row has too.
    pub fn refuse_repeat(&self, row: usize) -> DataError {
        let Ok(key) = self.keys.binary_search_by_key(&row, |key| key.row as usize) else {
            return DataError::changed();
        };
        let cause = format!(
            "the key {} is a duplicate of an earlier one",
            self.quoted_key(key)
        );
        DataError::repeated_key(cause).at(self.keys[key].line)
    }

    /// A key as messages show it.
    pub(super) fn quoted_key(&self, index: usize) -> String {
        let parts = self.key(index)[usize::from(self.place.is_some())..]
            .split(|&byte| byte == 0)
            .map(|part| quoted_data(&String::from_utf8_lossy(part)));
        Vec::from_iter(parts).join(", ")
    }

    /// The cell that a key was made from, if it has one part.
    pub(super) fn only_cell(&self, index: usize) -> Option<&str> {
        let column = self.only_column.as_ref()?;
        Some(column.get(self.keys[index].row as usize).0)
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.keys.clear();
        self.hashes.clear();
        self.values.resize(0);
        self.rows = 0;
        self.unreadable_rows.clear();
        self.only_column = None;
    }

    pub(super) fn key(&self, index: usize) -> &[u8] {
        &self.bytes[self.start_of(index)..self.start_of(index + 1)]
    }

    fn start_of(&self, key: usize) -> usize {
        key.checked_sub(1)
            .map_or(0, |previous| self.keys[previous].end as usize)
    }
}
