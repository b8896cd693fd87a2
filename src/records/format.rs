//! Which format a file has.

use std::path::Path;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{Error, ReadOptions, Result};

/// The format of an input. Any of them may also be compressed with gzip.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// One key a line
    List,
    /// A text table, whose delimiter is detected
    Csv,
    /// A text table with tabs between its cells
    Tsv,
    /// Apache Parquet
    Parquet,
    /// An Excel workbook
    Xlsx,
}

/// Files that would otherwise be reported as text in an unknown encoding.
const FOREIGN_SIGNATURES: [(&[u8], &str); 7] = [
    (
        b"\xd0\xcf\x11\xe0",
        "an old or password-protected Excel workbook",
    ),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"BZh91AY&SY", "compressed with bzip2"),
    (b"\x1f\x8b", "compressed with gzip twice"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"SQLite format 3\0", "an SQLite database"),
];

impl Format {
    /// The table format that a file's extension stands for.
    pub(super) fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "csv" => Some(Self::Csv),
            "tsv" => Some(Self::Tsv),
            "parquet" => Some(Self::Parquet),
            "xlsx" => Some(Self::Xlsx),
            _ => None,
        }
    }

    /// Decides by the options, then by the first bytes, then by the name.
    pub(super) fn of_input(path: &Path, start: &[u8], options: &ReadOptions) -> Result<Self> {
        if let Some((_, what)) = FOREIGN_SIGNATURES
            .iter()
            .find(|(mark, _)| start.starts_with(mark))
        {
            return Err(Error::new(
                format!("the file is {what}"),
                "Unpack it, or save it as CSV, Parquet or xlsx",
            ));
        }
        let by_content = match start {
            // The fifth byte opens a Thrift header, and tells Parquet from a key like PAR123.
            [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Self::Parquet),
            [b'P', b'K', 3, 4, ..] => Some(Self::Xlsx),
            _ => None,
        };
        let by_name = match path.extension() {
            Some(last) if last.eq_ignore_ascii_case("gz") => {
                Self::of_name(&path.with_extension(""))
            }
            _ => Self::of_name(path),
        };
        let fallback = if options.columns.is_empty() {
            Self::List
        } else {
            Self::Csv
        };
        Ok(
            match options
                .format
                .or(by_content)
                .or(by_name)
                .unwrap_or(fallback)
            {
                // A file of no bytes is an empty set whatever it is called.
                Self::Parquet | Self::Xlsx if start.is_empty() => Self::Csv,
                format => format,
            },
        )
    }

    pub(super) fn require_support(self) -> Result<()> {
        let missing_feature = match self {
            Self::Parquet if !cfg!(feature = "parquet") => "parquet",
            Self::Xlsx if !cfg!(feature = "xlsx") => "xlsx",
            _ => return Ok(()),
        };
        Err(Error::new(
            format!("this build has no {missing_feature} support"),
            format!("Use CSV, or build with the cargo feature `{missing_feature}`"),
        ))
    }
}
