//! Keys that a program holds in memory, read by the same rules as a file's.

use super::base::error::counted;
use super::base::{Error, Hasher, KeyHash, Kind, Origin, ReadOptions, Result, Rule, Summary};
use super::keys::{KeyBatch, KeyEncoder, KeySet, RowKeys};

/// Returns a hash for each distinct key. Each row holds one value for each rule.
///
/// Of the options, `duplicates`, `null`, `date_format` and `phone_region` apply. Messages count
/// rows from 1.
pub fn keys_in_memory(
    rows: &[Vec<String>],
    options: &ReadOptions,
    rules: &[Rule],
    hasher: Hasher,
) -> Result<(RowKeys, Vec<KeyHash>)> {
    let origin = Origin::named("the keys").counting_rows();
    let encoder = KeyEncoder::new(rules, options).map_err(|error| error.within(&origin))?;
    let keys = gather(rows, options, &encoder, hasher).map_err(|error| error.within(&origin))?;
    let mut summary = Summary::default();
    let result = keys.finish(&encoder, &origin, &mut summary)?;
    summary.log_warnings(&origin);
    Ok(result)
}

fn gather(
    rows: &[Vec<String>],
    options: &ReadOptions,
    encoder: &KeyEncoder,
    hasher: Hasher,
) -> Result<KeySet> {
    let rules = encoder.rules();
    let mut keys = KeySet::new(options.duplicates);
    let mut batch = KeyBatch::new(encoder, hasher);
    for (number, row) in (1..).zip(rows) {
        if row.len() != rules.len() {
            let cause = format!(
                "the key has {}, but the ring has {}",
                counted(row.len() as u64, "part"),
                counted(rules.len() as u64, "rule"),
            );
            return Err(Error::new(cause, "Give each key one part for each rule").at(number));
        }
        batch.push(number, row.iter().map(|part| (part.as_str(), Kind::Text)))?;
        if batch.is_full() {
            keys.absorb(&mut batch, None, 0)?;
        }
    }
    keys.absorb(&mut batch, None, 0)?;
    Ok(keys)
}
