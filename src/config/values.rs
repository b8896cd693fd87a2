//! The values of options, read alike from a flag and from a node file.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 60 * 60);
const MOST_THREADS: usize = 1024;

/// A timeout or a deadline, written in seconds, or as in `90s`, `30m`, `2h` or `7d`.
#[derive(Clone, Copy, Debug)]
pub struct Timeout(pub Duration);

impl TryFrom<f64> for Timeout {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        match Duration::try_from_secs_f64(seconds) {
            Ok(time) if (SHORTEST_TIMEOUT..=LONGEST_TIMEOUT).contains(&time) => Ok(Self(time)),
            _ => Err("a timeout or a deadline must be from 0.2 seconds to a year"),
        }
    }
}

impl FromStr for Timeout {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const ADVICE: &str = "give a number of seconds, or a time such as 90s, 30m or 2h";
        let number = text.trim_end_matches(char::is_alphabetic);
        let unit_seconds = match &text[number.len()..] {
            "" | "s" => 1,
            "m" => 60,
            "h" => 60 * 60,
            "d" => 24 * 60 * 60,
            _ => return Err(ADVICE),
        };
        let count: f64 = number.trim_end().parse().map_err(|_| ADVICE)?;
        (count * f64::from(unit_seconds)).try_into()
    }
}

impl<'de> Deserialize<'de> for Timeout {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let time = match toml::Value::deserialize(deserializer)? {
            toml::Value::Integer(seconds) => (seconds as f64).try_into(),
            toml::Value::Float(seconds) => seconds.try_into(),
            other => other.as_str().unwrap_or_default().parse(),
        };
        time.map_err(D::Error::custom)
    }
}

/// A number of threads.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "usize")]
pub struct Threads(pub NonZeroUsize);

impl TryFrom<usize> for Threads {
    type Error = String;

    fn try_from(count: usize) -> Result<Self, String> {
        NonZeroUsize::new(count)
            .filter(|_| count <= MOST_THREADS)
            .map(Self)
            .ok_or_else(|| format!("the number of threads must be from 1 to {MOST_THREADS}"))
    }
}

impl FromStr for Threads {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count: usize = text.parse().map_err(|_| "give a whole number, such as 4")?;
        count.try_into()
    }
}

/// A number of bytes, written as in `512MiB` or `1.5 GB`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MemorySize(pub usize);

impl FromStr for MemorySize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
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
            Ok(bytes) if (1.0..usize::MAX as f64).contains(&bytes) => Ok(Self(bytes as usize)),
            _ => Err("give a size with its unit, such as 512MiB or 8GB".to_owned()),
        }
    }
}

impl<'de> Deserialize<'de> for MemorySize {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // A bare number gets the same advice as any other text that is no size.
        let value = toml::Value::deserialize(deserializer)?;
        let text = value.as_str().unwrap_or_default();
        text.parse().map_err(D::Error::custom)
    }
}

/// Reads a path that is not empty, as a `PathBuf` or an `Option` of one.
pub fn file_path<'de, D: Deserializer<'de>, T: From<PathBuf>>(value: D) -> Result<T, D::Error> {
    let path = PathBuf::deserialize(value)?;
    if path.as_os_str().is_empty() {
        return Err(D::Error::custom("the path is empty; name a file"));
    }
    Ok(path.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_in_seconds_unless_it_has_a_unit() {
        let seconds = |text: &str| text.parse().map(|Timeout(time)| time.as_secs_f64());
        let times = ["90", "0.5", "1e3", "90s", "30m", "1.5 h", "7d"].map(seconds);
        assert_eq!(
            times,
            [90.0, 0.5, 1e3, 90.0, 1800.0, 5400.0, 604_800.0].map(Ok)
        );
        for text in [
            "", "h", "2w", "500ms", "1M", "1h30m", "-1h", "366d", "inf", "NaN s",
        ] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_size_needs_a_number_and_a_unit() {
        for (text, bytes) in [
            ("512MiB", 512 << 20),
            ("8GB", 8_000_000_000),
            ("1.5 gib", 3 << 29),
            ("2G", 2 << 30),
        ] {
            assert_eq!(text.parse(), Ok(MemorySize(bytes)));
        }
        for text in [
            "", "512", "MiB", "0GB", "-1GB", "1e30TB", "NaN GB", "8 gigs", "8é",
        ] {
            assert!(text.parse::<MemorySize>().is_err(), "{text}");
        }
    }
}
