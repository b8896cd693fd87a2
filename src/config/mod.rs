//! What a party is told: the ring's terms, its node file and its key file.

mod diagnose;
pub mod key_file;
mod limits;
mod node_file;
pub mod template;
mod terms;
#[cfg(test)]
mod tests;
mod wire_terms;

use std::path::PathBuf;

pub use limits::Limits;
pub use terms::{Terms, check_name, word_for};
pub use wire_terms::Task;

use crate::net::{Address, Neighbour};
use crate::records::{ReadOptions, Rows};

/// A node file that has been checked, with its paths resolved.
#[derive(Clone, Debug)]
pub struct NodeConfig {
    /// `None` for a party that a program described.
    pub file: Option<PathBuf>,
    pub name: String,
    pub key: PathBuf,
    /// Set just when a neighbour calls this party.
    pub listen: Option<Address>,
    /// By [`crate::net::Side`].
    pub neighbours: [Neighbour; 2],
    pub terms: Terms,
    pub limits: Limits,
    pub input: Option<PathBuf>,
    pub read_options: ReadOptions,
    pub output: Option<PathBuf>,
    pub rows: Rows,
    pub report: Option<PathBuf>,
    pub audit_log: Option<PathBuf>,
}

impl NodeConfig {
    /// What messages call it.
    pub fn origin(&self) -> String {
        diagnose::origin(self.file.as_deref())
    }
}
