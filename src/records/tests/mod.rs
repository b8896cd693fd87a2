//! Tests of the layer through its own interface: bytes in, result out.

mod arrow;
mod containers;
mod encodings;
mod folders;
mod keys;
mod limits;
mod misreads;
mod output;
#[cfg(feature = "parquet")]
mod parquet;
mod rows;
mod rules;
mod tables;
#[cfg(feature = "xlsx")]
mod workbooks;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use sha2::{Digest, Sha256};
use tempfile::TempDir;

use super::base::{KeyHash, Result};
use super::{Destination, Input, Matches, ReadOptions, Rows, Rule};

fn sha256(keys: &[&[u8]], hashes: &mut [KeyHash]) {
    for (key, hash) in keys.iter().zip(hashes) {
        *hash = Sha256::digest(key).into();
    }
}

fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in files {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[track_caller]
fn assert_mentions(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}

/// A file in a directory of its own, and how to read it.
struct Case {
    directory: TempDir,
    path: PathBuf,
    options: ReadOptions,
    rules: Vec<Rule>,
    rows: Rows,
}

fn file(name: &str, content: impl AsRef<[u8]>) -> Case {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join(name);
    fs::write(&path, content).unwrap();
    Case {
        directory,
        path,
        options: ReadOptions::default(),
        rules: vec![Rule::Text],
        rows: Rows::Matched,
    }
}

fn csv(content: impl AsRef<[u8]>) -> Case {
    file("in.csv", content)
}

fn list(content: impl AsRef<[u8]>) -> Case {
    file("in.txt", content)
}

impl Case {
    fn column(mut self, column: &str) -> Self {
        self.options.columns.push(column.into());
        self.rules.resize(self.options.columns.len(), Rule::Text);
        self
    }

    /// Sets the rule of the last column.
    fn rule(mut self, rule: Rule) -> Self {
        *self.rules.last_mut().unwrap() = rule;
        self
    }

    fn rows(self, rows: Rows) -> Self {
        Self { rows, ..self }
    }

    fn with(mut self, change: impl FnOnce(&mut ReadOptions)) -> Self {
        change(&mut self.options);
        self
    }

    fn read(&self) -> Result<(Input, Vec<KeyHash>)> {
        Input::read(&self.path, &self.options, &self.rules, sha256)
    }

    #[track_caller]
    fn input(&self) -> Input {
        self.read().unwrap().0
    }

    #[track_caller]
    fn warnings(&self) -> String {
        self.input().summary().warnings.join("\n")
    }

    #[track_caller]
    fn assert_refused(&self, parts: &[&str]) {
        assert_mentions(
            &self
                .read()
                .err()
                .expect("the input was accepted")
                .to_string(),
            parts,
        );
    }

    /// Checks the distinct keys, in the order in which they first appear.
    #[track_caller]
    fn assert_keys(&self, keys: &[&str]) {
        let expected: Vec<KeyHash> = keys.iter().map(|key| Sha256::digest(key).into()).collect();
        assert!(
            self.read().unwrap().1 == expected,
            "not {keys:?} in {:?}",
            self.result()
        );
    }

    /// The rows of the distinct keys at the positions that `is_common` picks.
    #[track_caller]
    fn matches(&self, is_common: impl Fn(u32) -> bool) -> Matches {
        let (input, hashes) = self.read().unwrap();
        let matching: Vec<u32> = (0..hashes.len() as u32)
            .rev()
            .filter(|&key| is_common(key))
            .collect();
        input.collect(&matching, self.rows).unwrap()
    }

    #[track_caller]
    fn write(&self, matches: &Matches, name: &str) -> Vec<u8> {
        let output = self.directory.path().join(name);
        let (staged, sink) = Destination::check(Some(&output), std::slice::from_ref(&self.path))
            .unwrap()
            .stage()
            .unwrap();
        matches.write(sink).unwrap();
        staged.commit().unwrap();
        fs::read(output).unwrap()
    }

    /// The result when every key matches.
    #[track_caller]
    fn result_as(&self, name: &str) -> Vec<u8> {
        self.write(&self.matches(|_| true), name)
    }

    /// That result as an input, to be read with the same options.
    #[track_caller]
    fn through(&self, name: &str) -> Self {
        Self {
            options: self.options.clone(),
            rules: self.rules.clone(),
            ..file(name, self.result_as(name))
        }
    }

    #[track_caller]
    fn result(&self) -> String {
        String::from_utf8(self.result_as("out")).unwrap()
    }

    #[track_caller]
    fn result_of(&self, is_common: impl Fn(u32) -> bool) -> String {
        String::from_utf8(self.write(&self.matches(is_common), "out")).unwrap()
    }
}
