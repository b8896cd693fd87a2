//! One party's run, for the library and the command alike.
//!
//! [`run_party`](steps::run_party) is the one way through a run. It takes a [`Runner`], which holds
//! the party's settings and joins the ring, and a [`Dataset`](dataset::Dataset), which has the keys
//! and takes the result. From the top down:
//!
//! - `party`: the library's [`Party`], with the datasets for keys in memory and for a [`KeySource`].
//! - `data`: the datasets for a file, a frame or a stream, and for a cluster.
//! - `report`: the report and the audit log.
//! - `steps` and `attempts`: the run itself, and its retries.
//! - `answer`: what is done with each kind of result.
//! - `dataset`, `result_files`, `runner`, `record` and `sum`: what those build on.

mod answer;
mod attempts;
mod data;
mod dataset;
mod party;
mod record;
mod report;
mod result_files;
mod runner;
mod steps;
mod sum;

pub use answer::destination;
pub use data::{
    Cluster, Data, Delivery, Finished, Found, InputRequest, LoadedTable, Selection, run_on_data,
    run_on_table,
};
pub use party::{
    Intersection, Key, KeyHash, KeyHasher, KeySource, OprfOutput, OprfValue, Party, RunInfo,
    ShardedIntersection, SourceError,
};
pub use record::{HashedContent, RunStatus};
pub use report::{AuditLine, AuditLog, Report, ReportFile, require_first_run};
#[cfg(test)]
pub use runner::Completed;
pub use runner::{RunSettings, Runner, Transport};
pub use sum::Sum;
