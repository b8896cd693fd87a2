//! Keys that a program holds in memory, read by the same rules as a file's.

use super::error::{Origin, counted};
use super::keys::{KeyBatch, KeyEncoder, KeySet};
use super::{Error, Hasher, KeyHash, ReadOptions, Result, RowKeys, Rule, Summary};

/// Returns a hash for each distinct key. Each row holds one value for each rule.
///
/// Of the options, `duplicates`, `date_format` and `phone_region` apply. Messages count
/// rows from 1.
pub fn keys_in_memory(
    rows: &[Vec<String>],
    options: &ReadOptions,
    rules: &[Rule],
    hasher: Hasher,
) -> Result<(RowKeys, Vec<KeyHash>)> {
    let origin = Origin::named("the keys").counting_rows();
    let keys = gather(rows, options, rules, hasher).map_err(|error| error.within(&origin))?;
    let mut summary = Summary::default();
    let result = keys.finish(&origin, &mut summary)?;
    summary.log_warnings(&origin);
    Ok(result)
}

fn gather(
    rows: &[Vec<String>],
    options: &ReadOptions,
    rules: &[Rule],
    hasher: Hasher,
) -> Result<KeySet> {
    let encoder = KeyEncoder::new(rules, options)?;
    let mut keys = KeySet::new(options.duplicates);
    let mut batch = KeyBatch::new(&encoder, hasher);
    for (number, row) in (1..).zip(rows) {
        if row.len() != rules.len() {
            let cause = format!(
                "the key has {}, but the ring has {}",
                counted(row.len() as u64, "part"),
                counted(rules.len() as u64, "rule"),
            );
            return Err(Error::new(cause, "Give each key one part for each rule").at(number));
        }
        batch.push(number, row.iter())?;
        keys.absorb_if_full(&mut batch)?;
    }
    keys.absorb(&mut batch, 0)?;
    Ok(keys)
}
