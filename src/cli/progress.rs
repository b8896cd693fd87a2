//! The progress bar on a terminal.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::progress::Progress;

const COUNTED: &str = "{spinner} {msg:8} [{bar:30}] {percent:>3}%  {elapsed}, ETA {eta}";
const UNCOUNTED: &str = "{spinner} {msg:8} {elapsed}";

/// Shows the phase under way, with a bar of its own, so that each ETA is for that phase.
#[derive(Clone)]
pub struct Bar(Arc<Mutex<Option<ProgressBar>>>);

impl Bar {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn show(&self, Progress { phase, done, total }: Progress) {
        if done > 0 {
            return self.current().iter().for_each(|bar| bar.set_position(done));
        }
        self.clear();
        let style = ProgressStyle::with_template(if total > 0 { COUNTED } else { UNCOUNTED });
        let style = style
            .expect("the templates are valid")
            .progress_chars("=> ");
        let bar = ProgressBar::new(total)
            .with_style(style)
            .with_message(phase.to_string());
        bar.enable_steady_tick(Duration::from_millis(100));
        *self.current() = Some(bar);
    }

    pub fn clear(&self) {
        self.current()
            .take()
            .iter()
            .for_each(ProgressBar::finish_and_clear);
    }

    /// Runs `write` with the bar out of the way. It gets what to start its line with.
    pub fn above(&self, write: impl FnOnce(&'static str)) {
        match &*self.current() {
            Some(bar) => bar.suspend(|| write("")),
            // Under `local`, the leader's process may be drawing on this line.
            None => write("\r\x1b[K"),
        }
    }

    fn current(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
