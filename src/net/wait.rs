//! The clock of a party that waits for the ring, and its reminders of what it waits for.

use std::time::Duration;

use tokio::time::Instant;

use super::Side;
use super::joiner::Joiner;
use crate::error::ErrorKind;

const REMINDER_PERIOD: Duration = Duration::from_secs(15);

/// Lets the neighbours of a missing party, who can name it, be the first to give up.
pub const FAR_LINK_GRACE: Duration = Duration::from_millis(1500);

/// What holds the run up.
#[derive(Default, PartialEq)]
pub struct Holdup {
    pub missing: Vec<Side>,
    pub is_reading: bool,
    pub other_reader: Option<usize>,
    pub has_failed: bool,
}

pub struct Wait {
    holdup: Holdup,
    since: Instant,
    /// What was left of the connect timeout at `since`.
    allowance: Duration,
    pub next_reminder: Instant,
}

impl Wait {
    pub fn new(allowance: Duration) -> Self {
        Self {
            holdup: Holdup::default(),
            since: Instant::now(),
            allowance,
            next_reminder: Instant::now(),
        }
    }

    pub fn held_up_by(&mut self, holdup: Holdup) {
        if holdup != self.holdup {
            self.book_time();
            self.next_reminder = self.since + holdup.first_reminder();
            self.holdup = holdup;
        }
    }

    pub fn shorten_to(&mut self, allowance: Duration) {
        self.book_time();
        self.allowance = self.allowance.min(allowance);
    }

    /// When to give up, unless the clock stands still.
    pub fn end(&self) -> Option<Instant> {
        let grace = FAR_LINK_GRACE * u32::from(self.holdup.missing.is_empty());
        self.holdup
            .counts()
            .then(|| self.since + self.allowance + grace)
    }

    pub fn remind(&mut self, joiner: &Joiner) {
        self.next_reminder = Instant::now() + REMINDER_PERIOD;
        self.holdup.log(joiner);
    }

    fn book_time(&mut self) {
        let elapsed = std::mem::replace(&mut self.since, Instant::now()).elapsed();
        if self.holdup.counts() {
            self.allowance = self.allowance.saturating_sub(elapsed);
        }
    }
}

impl Holdup {
    /// Whether this time counts against the connect timeout.
    fn counts(&self) -> bool {
        self.has_failed || !self.is_reading && self.other_reader.is_none()
    }

    fn first_reminder(&self) -> Duration {
        let is_vague = self.missing.is_empty() && self.other_reader.is_none();
        Duration::from_millis(if is_vague { 2000 } else { 500 })
    }

    fn log(&self, joiner: &Joiner) {
        let waits = self.missing.iter().map(|side| joiner.describe_wait(*side));
        if let Some(failure) = joiner.alarm.failure() {
            for wait in waits.filter(|_| failure.kind() == ErrorKind::Mismatch) {
                tracing::warn!(
                    "the run cannot go on: {failure}. Waiting for {wait} to tell it so; Ctrl-C stops now"
                );
            }
            return;
        }
        waits.for_each(|wait| tracing::info!("waiting for {wait}"));
        if let Some(reader) = self.other_reader {
            tracing::info!(
                "{} is still reading its input, which does not count against the connect timeout",
                joiner.introduction.parties[reader]
            );
        } else if self.missing.is_empty() && !self.is_reading {
            tracing::info!(
                "both neighbours are linked; waiting for the rest of the ring to link up"
            );
        }
    }
}
