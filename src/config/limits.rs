//! What a party spends, and what it consents to.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

/// Parties may differ in these.
#[derive(Clone, Debug)]
pub struct Limits {
    /// `None` for all cores.
    pub threads: Option<NonZeroUsize>,
    pub connect_timeout: Duration,
    pub idle_timeout: Duration,
    /// For the whole run, reading and waiting included.
    pub deadline: Option<Duration>,
    /// Bounds on the size that each other party announces.
    pub min_keys: Option<u64>,
    pub max_keys: Option<u64>,
    /// In bytes. `None` for half of what the system allows.
    pub memory: Option<usize>,
    /// For spill and progress. `None` for the temporary folder.
    pub work_dir: Option<PathBuf>,
    /// Whether to keep progress, and take up what is there.
    pub resume: bool,
    /// How often to wait for the ring again after a lost link.
    pub retries: u32,
    /// Lets a test cut small sets into this many shards, if every party asks for as many.
    pub least_shards: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            threads: None,
            connect_timeout: Duration::from_secs(600),
            idle_timeout: Duration::from_secs(60),
            min_keys: None,
            max_keys: None,
            deadline: None,
            memory: None,
            work_dir: None,
            resume: false,
            retries: 0,
            least_shards: (std::env::var("RINGPSI_SHARDS").ok())
                .and_then(|count| count.parse().ok())
                .map_or(1, |count: usize| {
                    count.clamp(1, 1 << 16).next_power_of_two()
                }),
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
        for timeout in [self.connect_timeout, self.idle_timeout]
            .into_iter()
            .chain(self.deadline)
        {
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
        timeout
            .ok_or_else(|| "a timeout or a deadline must be from 0.2 seconds to a year".to_owned())
    }

    /// The bytes of a size such as `512MiB` or `1.5 GB`.
    pub fn size(text: &str) -> Result<usize, String> {
        let number = text.trim_end_matches(char::is_alphabetic);
        let unit: u64 = match text[number.len()..].to_lowercase().as_str() {
            "b" => 1,
            "kb" => 1000,
            "mb" => 1000_u64.pow(2),
            "gb" => 1000_u64.pow(3),
            "tb" => 1000_u64.pow(4),
            "k" | "kib" => 1 << 10,
            "m" | "mib" => 1 << 20,
            "g" | "gib" => 1 << 30,
            "t" | "tib" => 1 << 40,
            _ => 0,
        };
        match number.trim().parse().map(|count: f64| count * unit as f64) {
            Ok(bytes) if (1.0..usize::MAX as f64).contains(&bytes) => Ok(bytes as usize),
            _ => Err("give a size with its unit, such as 512MiB or 8GB".to_owned()),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_needs_a_number_and_a_unit() {
        for (text, bytes) in [
            ("512MiB", 512 << 20),
            ("8GB", 8_000_000_000),
            ("1.5 gib", 3 << 29),
            ("2G", 2 << 30),
        ] {
            assert_eq!(Limits::size(text), Ok(bytes));
        }
        for text in [
            "", "512", "MiB", "0GB", "-1GB", "1e30TB", "NaN GB", "8 gigs", "8é",
        ] {
            assert!(Limits::size(text).is_err(), "{text}");
        }
    }
}
