//! The options that say where a party's rows come from, and where its result goes.

use std::path::PathBuf;

use super::values::file_path;
use crate::options::option_group;
use crate::records::{ResultRequest, Rows};

option_group!(
    /// Where a party's rows come from.
    pub struct InputPath {
        /// This party's keys: a file, a folder of parts, or - for standard input
        #[arg(id = "input", long, value_name = "FILE")]
        #[serde(deserialize_with = "file_path")]
        pub path: Option<PathBuf>,
    }
);

option_group!(
    /// What a party's result consists of.
    pub struct ResultOptions {
        /// Which of its own rows a party writes [default: matched]
        #[arg(long, value_name = "WHICH")]
        pub rows: Option<Rows>,
        /// Add a column match_id, by which the parties' results can be joined
        #[arg(long)]
        pub match_id: bool,
    }
);

impl ResultOptions {
    pub fn request(&self) -> ResultRequest {
        ResultRequest {
            rows: self.rows.unwrap_or_default(),
            match_id: self.match_id,
        }
    }
}

option_group!(
    /// The files that a run writes.
    pub struct OutputPaths {
        /// Where the result goes; the name's ending picks the format [default: standard output]
        #[arg(id = "output", long, value_name = "FILE")]
        #[serde(rename = "path", deserialize_with = "file_path")]
        pub result: Option<PathBuf>,
        /// Write a JSON report of the run
        #[arg(long, value_name = "FILE")]
        #[serde(deserialize_with = "file_path")]
        pub report: Option<PathBuf>,
        /// Add a line of JSON to this file for the run, even if it fails
        #[arg(long, value_name = "FILE")]
        #[serde(deserialize_with = "file_path")]
        pub audit_log: Option<PathBuf>,
    }
);

impl OutputPaths {
    /// Whether the run's facts are written anywhere.
    pub fn keeps_record(&self) -> bool {
        self.report.is_some() || self.audit_log.is_some()
    }
}
