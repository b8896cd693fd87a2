//! The log of callers that were dropped. Anyone can call, so most are only counted.

use std::fmt::Display;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::sys::threads::lock;

/// The first caller for each reason gets a line, since it may be a neighbour with a fault.
const MOST_REASONS: usize = 10;
const SUMMARY_INTERVAL: Duration = Duration::from_secs(600);

/// Logs a summary now and then, and when it is dropped.
#[derive(Default)]
pub struct Strangers(Mutex<Seen>);

#[derive(Default)]
struct Seen {
    reasons: Vec<String>,
    /// The callers since the last summary that got no line.
    unreported: Option<Unreported>,
}

struct Unreported {
    since: Instant,
    count: u64,
    latest: String,
}

impl Strangers {
    pub fn note(&self, caller: impl Display, reason: &str) {
        let mut seen = lock(&self.0);
        let event = format!("{caller}: {reason}");
        if seen.reasons.len() < MOST_REASONS && !seen.reasons.iter().any(|known| known == reason) {
            seen.reasons.push(reason.to_owned());
            return tracing::warn!("dropped a connection from {event}");
        }
        let earlier = seen.unreported.take();
        let (since, count) = earlier.map_or((Instant::now(), 0), |all| (all.since, all.count));
        seen.unreported = Some(Unreported {
            since,
            count: count + 1,
            latest: event,
        });
        if since.elapsed() >= SUMMARY_INTERVAL {
            seen.summarize();
        }
    }
}

impl Seen {
    fn summarize(&mut self) {
        if let Some(Unreported { count, latest, .. }) = self.unreported.take() {
            let noun = if count == 1 {
                "connection"
            } else {
                "connections"
            };
            tracing::warn!("dropped {count} more {noun}, the last from {latest}");
        }
    }
}

impl Drop for Strangers {
    fn drop(&mut self) {
        lock(&self.0).summarize();
    }
}
