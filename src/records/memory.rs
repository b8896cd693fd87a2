//! Keys that a program holds in memory, read by the same rules as a file's.

use std::collections::BTreeSet;

use arrow_array::StringArray;
use arrow_schema::{DataType, Field};

use super::base::wording::{counted, quoted_list};
use super::base::{
    DataError, HashBytes, Hasher, KeyRules, MAX_ROW_BYTES, Origin, ReadOptions, Result, Style,
    SumColumns, Summary, Texts,
};
use super::keys::{KeySet, RowEncoder, RowKeys};
use super::row_matches::{MatchCounts, RowMatches, first_kind, key_of, other_holders};
use crate::protocol::Salt;
use crate::store::{MatchBits, Store, Workspace, all_holders};

const BATCH_ROWS: usize = 4096;

/// The keys stay in memory, as the rows do. Each row holds a text for each field, and then one
/// for each column of `values`.
///
/// Of the options, `duplicates`, `null`, `date_format`, `dates_in_past` and `phone_region` apply. Messages count
/// rows from 1.
pub fn keys_in_memory(
    rows: &[Vec<String>],
    options: &ReadOptions,
    rules: impl Into<KeyRules>,
    values: &SumColumns,
    hasher: Hasher,
    space: &Workspace,
) -> Result<(Store, Summary)> {
    let origin = origin();
    let rules = &rules.into();
    let encoder = RowEncoder::new(rules, options).map_err(|error| error.within(&origin))?;
    let unbounded = Workspace {
        memory_bytes: usize::MAX,
        progress_folder: None,
        ..space.clone()
    };
    let mut keys = KeySet::new(
        options.duplicates(),
        rules.kinds(),
        values.len(),
        &unbounded,
    );
    let add = |batch: &mut RowKeys| keys.absorb(batch, None, 0);
    in_batches(rows, rules, &encoder, values, hasher, add)
        .map_err(|error| error.within(&origin))?;
    let mut summary = Summary::default();
    let store = keys.finish(&encoder, &origin, &mut summary, |_| {
        DataError::too_many_keys()
    })?;
    Ok((store, summary))
}

/// Row by row, the salted hash of each kind of key, if the row has one.
pub fn hashes_in_memory(
    rows: &[Vec<String>],
    options: &ReadOptions,
    rules: impl Into<KeyRules>,
    (hasher, salt): (Hasher, Salt),
) -> Result<Vec<Option<HashBytes>>> {
    let mut hashes = Vec::with_capacity(rows.len());
    let add = |batch: &mut RowKeys| {
        batch.drain(
            |unsalted| salt.toggle(unsalted),
            |row| hashes.push(row.map(|row| *row.hash)),
        );
        Ok(())
    };
    let values = &SumColumns::default();
    let rules = &rules.into();
    let hashed = RowEncoder::new(rules, options)
        .and_then(|encoder| in_batches(rows, rules, &encoder, values, hasher, add));
    hashed
        .map_err(|error| error.within(&origin()))
        .map(|()| hashes)
}

/// Which of the rows in memory match.
pub struct MemoryMatches {
    /// Ascending. The other lists have an entry for each.
    pub positions: Vec<usize>,
    /// With several kinds of key, the first that matches.
    pub matched_on: Option<Vec<usize>>,
    pub holders: Option<Vec<u16>>,
    pub match_ids: Option<Vec<u64>>,
}

impl MemoryMatches {
    /// Takes the store that [`keys_in_memory`] made of so many `rows`. To get match ids, give their `texts` again.
    pub fn new(
        found: (&Store, &MatchBits),
        rows: usize,
        rules: &KeyRules,
        texts: Option<(&[Vec<String>], &ReadOptions)>,
    ) -> Result<Self> {
        let kinds = rules.kinds();
        let matches = RowMatches::new(found, 0..rows as u64, false, &mut MatchCounts::none(kinds))?;
        let positions = Vec::from_iter(matches.is_common.set_indices());
        let first = |&row: &usize| first_kind(matches.kinds_of(row));
        let by_row = (found.1.has_holders()).then(|| other_holders(found, 0..rows as u64, kinds));
        let of_matches = |by_row: Vec<u8>| by_row.into_iter().filter_map(all_holders).collect();
        let rank = |(texts, options)| match_ids(texts, &positions, &matches, rules, options);
        Ok(Self {
            matched_on: (kinds > 1).then(|| positions.iter().filter_map(first).collect()),
            holders: by_row.transpose()?.map(of_matches),
            match_ids: texts.map(rank).transpose()?,
            positions,
        })
    }
}

/// For each of the rows at these `positions`, the rank of its first matching key among all that match.
fn match_ids(
    rows: &[Vec<String>],
    positions: &[usize],
    matches: &RowMatches,
    rules: &KeyRules,
    options: &ReadOptions,
) -> Result<Vec<u64>> {
    let encoder = RowEncoder::new(rules, options)?;
    let mut all_keys = BTreeSet::new();
    let mut first_keys = Vec::with_capacity(positions.len());
    for positions in positions.chunks(BATCH_ROWS) {
        let parts = parts_of(positions.iter().map(|&position| &rows[position]), rules)?;
        let keys = encoder.encode(&parts, positions.len());
        for (row, &position) in positions.iter().enumerate() {
            let kinds = matches.kinds_of(position);
            for kind in (0..keys.len()).filter(|kind| kinds >> kind & 1 == 1) {
                let key = key_of(&keys, kind, row)?.to_vec();
                if first_kind(kinds) == Some(kind) {
                    first_keys.push(key.clone());
                }
                all_keys.insert(key);
            }
        }
    }
    let ascending = Vec::from_iter(all_keys);
    let rank = |key: &Vec<u8>| ascending.partition_point(|other| other <= key) as u64;
    Ok(first_keys.iter().map(rank).collect())
}

fn origin() -> Origin {
    Origin::named("the keys").counting_rows()
}

/// Hands `take` the keys of a few thousand rows at a time. It must empty each batch.
fn in_batches(
    rows: &[Vec<String>],
    rules: &KeyRules,
    encoder: &RowEncoder,
    values: &SumColumns,
    hasher: Hasher,
    mut take: impl FnMut(&mut RowKeys) -> Result<()>,
) -> Result<()> {
    const BATCH_BYTES: usize = 1 << 20;
    let fields = rules.field_count();
    let mut batch = RowKeys::new(encoder, values, hasher);
    let mut start = 0;
    let mut bytes = 0;
    for (row, end) in rows.iter().zip(1..) {
        bytes += checked_length(row, rules, fields, values.len())
            .map_err(|error| error.at(end as u64))?;
        if end == rows.len() || end - start == BATCH_ROWS || bytes >= BATCH_BYTES {
            let taken = &rows[start..end];
            let numbers = Vec::from_iter(start as u64 + 1..=end as u64);
            batch.fill(parts_of(taken.iter(), rules)?, &numbers)?;
            for position in 0..values.len() {
                let cells = cells_of(taken.iter(), fields + position);
                (batch.with_values()).fill_values(position, &text_field(), &cells)?;
            }
            take(&mut batch)?;
            start = end;
            bytes = 0;
        }
    }
    Ok(())
}

/// The cells of each part of each key.
fn parts_of<'a>(
    rows: impl Iterator<Item = &'a Vec<String>> + Clone,
    rules: &KeyRules,
) -> Result<Vec<Texts>> {
    let texts = |field| {
        Texts::of(
            &text_field(),
            &cells_of(rows.clone(), field),
            Style::default(),
        )
    };
    rules.field_of_parts().into_iter().map(texts).collect()
}

fn cells_of<'a>(rows: impl Iterator<Item = &'a Vec<String>>, column: usize) -> StringArray {
    StringArray::from_iter_values(rows.map(|row| &row[column]))
}

fn text_field() -> Field {
    Field::new("", DataType::Utf8, false)
}

/// The bytes in a row, which must have a text for each of the `fields` of the `rules` before its `values`.
fn checked_length(row: &[String], rules: &KeyRules, fields: usize, values: usize) -> Result<usize> {
    if row.len() != fields + values {
        let (noun, fix) = match &rules.fields()[..] {
            [] => ("rule", "Give each key one part for each rule".into()),
            names => (
                "field",
                format!("Give each key the parts {}", quoted_list(names)),
            ),
        };
        let cause = format!(
            "the key has {}, but the ring has {}",
            counted(row.len().saturating_sub(values) as u64, "part"),
            counted(fields as u64, noun),
        );
        return Err(DataError::new(cause, fix));
    }
    match row.iter().map(String::len).sum() {
        length @ ..=MAX_ROW_BYTES => Ok(length),
        _ => Err(DataError::key_too_long()),
    }
}
