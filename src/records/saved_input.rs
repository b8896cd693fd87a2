//! What another process needs to take up an input without reading its keys again.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::base::{ReadOptions, Result, Summary};
use super::read::InputFile;

/// An input as saved progress holds it. The names of its fields are part of the stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SavedInput {
    pub(super) options: ReadOptions,
    pub(super) doubts_utf8: bool,
    /// False in what release 0.1.0 saved. See [`Request::reads_as_0_1`](super::read::Request::reads_as_0_1).
    #[serde(default)]
    pub(super) skips_footers: bool,
    pub(super) editions: FileVersions,
    /// `None` in what release 0.1.0 saved, and if no progress is kept.
    #[serde(default)]
    pub(super) contents: Option<Vec<FileContent>>,
    pub(super) summary: Summary,
}

/// Each file's path within the input, and what identifies its version.
type FileVersions = Vec<(String, Option<[i64; 6]>)>;

/// A file's path within the input, its length and its CRC-32.
type FileContent = (String, u64, u32);

impl SavedInput {
    /// Whether these `files` of the `input` are those that were read. Mounting or copying a volume
    /// changes every edition, so then their content decides.
    pub(super) fn is_of(&self, files: &[Arc<InputFile>], input: &Path) -> Result<bool> {
        if editions(files, input) == self.editions {
            return Ok(true);
        }
        match &self.contents {
            Some(saved) => Ok(contents(files, input)? == *saved),
            None => Ok(false),
        }
    }

    /// Whether two readings had the same files and gave the same keys.
    pub fn is_same_reading(&self, other: &Self) -> bool {
        let counts = |summary: &Summary| (summary.rows, summary.keys);
        self.options.is_equivalent_to(&other.options)
            && self.contents == other.contents
            && counts(&self.summary) == counts(&other.summary)
    }
}

pub fn editions(files: &[Arc<InputFile>], input: &Path) -> FileVersions {
    let edition = |file: &Arc<InputFile>| (name_within(input, file), file.edition());
    files.iter().map(edition).collect()
}

pub fn contents(files: &[Arc<InputFile>], input: &Path) -> Result<Vec<FileContent>> {
    let content = |file: &Arc<InputFile>| {
        let (length, checksum) = file.length_and_checksum()?;
        Ok((name_within(input, file), length, checksum))
    };
    files.iter().map(content).collect()
}

fn name_within(input: &Path, file: &InputFile) -> String {
    let name = file.path().strip_prefix(input).unwrap_or(file.path());
    name.to_string_lossy().into_owned()
}
