//! Recognises lake tables, whose files keep deleted rows and old values.

use std::fs;
use std::path::{Path, PathBuf};

use crate::records::base::DataError;
use crate::records::base::Warning;
use crate::records::base::wording::shown_path;

/// A format of table that only its own library can read.
#[derive(Clone, Copy)]
enum LakeFormat {
    Delta,
    Iceberg,
    Hudi,
    Paimon,
    DuckLake,
    HiveAcid,
}

/// A file or folder that only a lake table has.
pub struct LakeMarker {
    format: LakeFormat,
    path: PathBuf,
}

impl LakeMarker {
    /// The file or folder itself, if its name makes it a marker.
    pub fn named(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_str()?;
        let format = match name {
            "_delta_log" => LakeFormat::Delta,
            ".hoodie" => LakeFormat::Hudi,
            "_metadata_acid" | "_orc_acid_version" => LakeFormat::HiveAcid,
            _ if name.starts_with(".hoodie_partition_metadata") => LakeFormat::Hudi,
            _ if is_ducklake_part(name) => LakeFormat::DuckLake,
            _ if is_acid_folder(name) && path.is_dir() => LakeFormat::HiveAcid,
            _ => return None,
        };
        let path = path.to_owned();
        Some(Self { format, path })
    }

    /// As [`LakeMarker::named`], for what lies among the parts. There, any `.metadata.json` counts.
    pub fn among_parts(path: &Path) -> Option<Self> {
        let iceberg = || Self {
            format: LakeFormat::Iceberg,
            path: path.to_owned(),
        };
        let name = path.file_name()?.to_string_lossy();
        Self::named(path).or_else(|| name.ends_with(".metadata.json").then(iceberg))
    }

    /// The marker of the table that has this folder as its root or as one of its own folders.
    fn of_folder(folder: &Path) -> Option<Self> {
        let inside = [
            (LakeFormat::Delta, "_delta_log"),
            (LakeFormat::Hudi, ".hoodie"),
            (LakeFormat::Hudi, ".hoodie_partition_metadata"),
            (LakeFormat::Paimon, "schema/schema-0"),
        ];
        let mut candidates = inside.into_iter().map(|(format, name)| Self {
            format,
            path: folder.join(name),
        });
        (candidates.find(|marker| marker.path.exists()))
            .or_else(|| Self::of_iceberg_root(folder))
            .or_else(|| Self::named(folder))
    }

    /// The marker of a table that this file or folder lies in, however its path is spelt.
    pub fn around(path: &Path) -> Option<Self> {
        // What stands before a `..` is not around the path.
        fn outer<'a>(path: &&'a Path) -> Option<&'a Path> {
            path.file_name().and(path.parent())
        }
        spellings_of(path).iter().find_map(|spelling| {
            std::iter::successors(Some(spelling.as_path()), outer).find_map(Self::of_folder)
        })
    }

    fn of_iceberg_root(folder: &Path) -> Option<Self> {
        let mut entries = fs::read_dir(folder.join("metadata")).ok()?.flatten();
        let entry =
            entries.find(|entry| entry.file_name().to_str().is_some_and(is_iceberg_metadata))?;
        Some(Self {
            format: LakeFormat::Iceberg,
            path: entry.path(),
        })
    }

    pub fn refusal(&self) -> DataError {
        DataError::new(
            format!("these files belong to {}", self.table()),
            self.fix(),
        )
    }

    /// For a `file` that was chosen by itself, and that may well be live.
    pub fn warning(&self, file: &str) -> Warning {
        let text = format!("{file} belongs to {}. {}.", self.table(), self.fix());
        Warning::new("lake_table", text)
    }

    fn table(&self) -> String {
        let table = match self.format {
            LakeFormat::Delta => "a Delta table",
            LakeFormat::Iceberg => "an Iceberg table",
            LakeFormat::Hudi => "a Hudi table",
            LakeFormat::Paimon => "a Paimon table",
            LakeFormat::DuckLake => "a DuckLake table",
            LakeFormat::HiveAcid => "a transactional Hive table",
        };
        let marker = shown_path(&self.path);
        format!("{table} (see {marker}), whose files keep deleted rows and old values")
    }

    fn fix(&self) -> String {
        let python = |rows| format!("pass `{rows}` to ringpsi.intersect in Python");
        let spark = |rows| format!("pass `{rows}` to ringpsi.spark.intersect");
        let recipes = match self.format {
            LakeFormat::Delta => vec![
                python("deltalake.DeltaTable(root).scan()"),
                spark("spark.read.format('delta').load(root)"),
            ],
            LakeFormat::Iceberg => vec![
                python("catalog.load_table(name).scan().to_arrow_batch_reader()"),
                spark("spark.table(name)"),
            ],
            LakeFormat::Hudi => vec![spark("spark.read.format('hudi').load(root)")],
            LakeFormat::Paimon => vec![spark("spark.table(name)")],
            LakeFormat::DuckLake => vec![python("duckdb.sql('from lake.name')")],
            LakeFormat::HiveAcid => return "Export the table's live rows with Hive".into(),
        };
        format!("Export the table's live rows, or {}", recipes.join(", or "))
    }
}

/// The path with and without its links resolved, since a link may lead into a table or out of one.
pub fn spellings_of(path: &Path) -> Vec<PathBuf> {
    let spellings = [fs::canonicalize(path), std::path::absolute(path)];
    let mut spellings = Vec::from_iter(spellings.into_iter().flatten());
    spellings.dedup();
    spellings
}

pub fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn starts_with_uuid(text: &str) -> bool {
    let groups = text.get(..36).unwrap_or_default().split('-');
    let is_hex = |group: &&str| group.bytes().all(|byte| byte.is_ascii_hexdigit());
    groups.filter(is_hex).map(str::len).eq([8, 4, 4, 4, 12])
}

/// DuckLake keeps its catalogue in a database elsewhere, so only the parts' names show it.
fn is_ducklake_part(name: &str) -> bool {
    name.ends_with(".parquet") && name.strip_prefix("ducklake-").is_some_and(starts_with_uuid)
}

/// `v3.metadata.json` or `00003-<uuid>.metadata.json`, perhaps with `.gz` in it.
fn is_iceberg_metadata(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default();
    let is_versioned = match stem.split_once('-') {
        Some((version, rest)) => is_number(version) && starts_with_uuid(rest),
        None => stem.strip_prefix('v').is_some_and(is_number),
    };
    is_versioned && name.trim_end_matches(".gz").ends_with(".metadata.json")
}

/// `base_0000002` or `delta_0000003_0000003_0000`. Hive pads to seven digits, which no date has.
fn is_acid_folder(name: &str) -> bool {
    let is_write_id = |text: &str| text.len() == 7 && is_number(text);
    match name.split('_').collect::<Vec<_>>()[..] {
        ["base", id, ..] => is_write_id(id),
        ["delta", first, last, ..] | ["delete", "delta", first, last, ..] => {
            is_write_id(first) && is_write_id(last)
        }
        _ => false,
    }
}
