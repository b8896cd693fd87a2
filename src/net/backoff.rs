//! The pauses between attempts to connect.

use std::time::Duration;

const FIRST_PAUSE: Duration = Duration::from_millis(2);
pub const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// A pause that grows each time it is taken.
pub struct Backoff(Duration);

impl Default for Backoff {
    fn default() -> Self {
        Self(FIRST_PAUSE)
    }
}

impl Backoff {
    pub async fn wait(&mut self) {
        tokio::time::sleep(self.0).await;
        self.0 = (self.0 + self.0 / 4).min(LONGEST_PAUSE);
    }
}
