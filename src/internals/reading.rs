//! Ways into `records`.

use std::path::Path;

use clap::ValueEnum;

use crate::crypto::hash::hash_keys;
use crate::records::{self, Destination, Input, ReadOptions, Rule};

/// Reads and hashes a file's keys, and returns how many are distinct. With `write_half`, every
/// second key then matches and the result is written to the null device.
pub fn read_keys(
    path: &Path,
    column: Option<&str>,
    write_half: bool,
) -> Result<usize, records::Error> {
    let options = ReadOptions {
        columns: column.into_iter().map(Into::into).collect(),
        ..ReadOptions::default()
    };
    let (input, hashes) = Input::read(path, &options, &[Rule::Text], hash_keys)?;
    if write_half {
        let matching: Vec<u32> = (0..hashes.len() as u32).step_by(2).collect();
        let (_staged, sink) = Destination::check(Some(Path::new("/dev/null")), &[])?.stage()?;
        input.collect(&matching)?.write(sink)?;
    }
    Ok(hashes.len())
}

/// Reads any bytes as a table or a list, in both passes. The first byte picks the options.
pub fn fuzz_table(bytes: &[u8]) {
    let Some((&choice, content)) = bytes.split_first() else {
        return;
    };
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, content).expect("room for the input");
    let column = [None, Some("1"), Some("2"), Some("id")][usize::from(choice & 3)];
    let options = ReadOptions {
        columns: column.into_iter().map(Into::into).collect(),
        no_header: choice & 4 != 0,
        comment: (choice & 8 != 0).then(|| "#".into()),
        ..ReadOptions::default()
    };
    let rules = Rule::value_variants();
    let rule = rules[usize::from(choice >> 4) % rules.len()];
    if let Ok((input, hashes)) = Input::read(file.path(), &options, &[rule], hash_keys)
        // Damage outside a Parquet file's key columns shows only in the second pass.
        && let Ok(matches) = input.collect(&(0..hashes.len() as u32).collect::<Vec<_>>())
    {
        assert!((input.summary().keys..=input.summary().rows).contains(&matches.rows()));
    }
}
