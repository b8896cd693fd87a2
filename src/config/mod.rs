//! What a party is told: the ring's terms, its node file and its key file.

mod diagnose;
pub mod key_file;
mod node_file;
pub mod template;
mod terms;
#[cfg(test)]
mod tests;
mod wire_terms;

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

pub use terms::{Terms, check_name, word_for};
pub use wire_terms::Task;

use crate::net::{Address, Neighbour};
use crate::records::{ReadOptions, Rows};

/// A node file that has been checked, with its paths resolved.
#[derive(Clone, Debug)]
pub struct NodeConfig {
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
}

/// What a party spends, and what it consents to. Parties may differ in these.
#[derive(Clone, Debug)]
pub struct Limits {
    /// `None` for all cores.
    pub threads: Option<NonZeroUsize>,
    pub connect_timeout: Duration,
    pub idle_timeout: Duration,
    /// The most bytes that a run may call for, beyond what this party's own keys take.
    pub spare_memory: usize,
    /// Bounds on the size that each other party announces.
    pub min_keys: Option<u64>,
    pub max_keys: Option<u64>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            threads: None,
            connect_timeout: Duration::from_secs(600),
            idle_timeout: Duration::from_secs(60),
            spare_memory: crate::os::memory_limit() / 2,
            min_keys: None,
            max_keys: None,
        }
    }
}

impl Limits {
    const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
    const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 60 * 60);
    const MOST_THREADS: usize = 1024;

    pub fn accepted_sizes(&self) -> RangeInclusive<u64> {
        self.min_keys.unwrap_or(0)..=self.max_keys.unwrap_or(u64::MAX)
    }

    /// Finds what is wrong with limits that came from several sources, or from a program.
    pub fn check(&self) -> Result<(), String> {
        for timeout in [self.connect_timeout, self.idle_timeout] {
            Self::timeout(timeout.as_secs_f64())?;
        }
        match self.accepted_sizes().into_inner() {
            (least, most) if least > most => Err(format!(
                "min_keys is {least} and max_keys is {most}, so no party could take part; change one of them"
            )),
            _ => Ok(()),
        }
    }

    pub fn timeout(seconds: f64) -> Result<Duration, String> {
        let allowed = Self::SHORTEST_TIMEOUT..=Self::LONGEST_TIMEOUT;
        let timeout = Duration::try_from_secs_f64(seconds)
            .ok()
            .filter(|timeout| allowed.contains(timeout));
        timeout.ok_or_else(|| "a timeout must be from 0.2 seconds to a year".to_owned())
    }

    pub fn threads(count: usize) -> Result<NonZeroUsize, String> {
        let threads = NonZeroUsize::new(count).filter(|_| count <= Self::MOST_THREADS);
        threads.ok_or_else(|| {
            format!(
                "the number of threads must be from 1 to {}",
                Self::MOST_THREADS
            )
        })
    }
}
