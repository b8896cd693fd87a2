//! The first failure of a run, shared by everything that must stop because of it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use crate::error::{AbortNotice, Error, Result, printable};
use crate::progress::Tracker;

/// Time for an abort to reach the neighbours.
const ABORT_GRACE: Duration = Duration::from_millis(700);

/// A shared cancellation signal that holds the run's first error.
#[derive(Clone)]
pub struct Alarm {
    own_name: Arc<str>,
    tracker: Tracker,
    state: watch::Sender<AlarmState>,
}

/// Whether the run is in progress, has failed or is complete.
enum AlarmState {
    Armed,
    Raised(Error),
    /// The run is complete, so links that close are no failure.
    Disarmed,
}

impl Alarm {
    pub fn new(own_name: &str, tracker: Tracker) -> Self {
        Self {
            own_name: own_name.into(),
            tracker,
            state: watch::Sender::new(AlarmState::Armed),
        }
    }

    pub fn own_name(&self) -> &str {
        &self.own_name
    }

    /// Records `error` unless the run has already ended. Returns the first failure, since later ones
    /// are only its effects.
    pub fn raise(&self, error: Error) -> Error {
        let error = error.witnessed(&self.own_name, self.tracker.phase());
        self.end_with(AlarmState::Raised(error.clone()));
        self.failure().unwrap_or(error)
    }

    pub fn disarm(&self) {
        self.end_with(AlarmState::Disarmed);
    }

    /// Forgets the failure of an attempt whose links are closed, so that another can follow.
    pub fn rearm(&self) {
        self.state.send_replace(AlarmState::Armed);
    }

    /// Whether the run is still in progress.
    pub fn is_armed(&self) -> bool {
        matches!(*self.state.borrow(), AlarmState::Armed)
    }

    pub fn failure(&self) -> Option<Error> {
        match &*self.state.borrow() {
            AlarmState::Raised(error) => Some(error.clone()),
            AlarmState::Armed | AlarmState::Disarmed => None,
        }
    }

    pub async fn raised(&self) -> Error {
        let mut changes = self.state.subscribe();
        loop {
            if let Some(error) = self.failure() {
                return error;
            }
            // This cannot fail while `self` holds a sender.
            let _ = changes.changed().await;
        }
    }

    /// Waits for a failure, and returns the notice of it that is sent to the neighbours.
    pub async fn notice(&self) -> AbortNotice {
        let notice = self.raised().await.notice(&self.own_name);
        // A text that quotes a peer could outgrow a frame, and this party would be blamed for that.
        AbortNotice {
            message: printable(&notice.message),
            ..notice
        }
    }

    /// Runs `work` until it ends or the alarm is raised. A failure of `work` raises the alarm.
    pub async fn guard<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            error = self.raised() => Err(error),
            result = work => result.map_err(|error| self.raise(error)),
        }
    }

    /// Cancels `work` with `cause`, and gives it a moment to send its aborts. It still succeeds if
    /// the run was already confirmed, since its result is then complete.
    pub async fn cut_short<T>(
        &self,
        cause: Error,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let first = self.raise(cause);
        tokio::time::timeout(ABORT_GRACE, work)
            .await
            .unwrap_or(Err(first))
    }

    fn end_with(&self, ending: AlarmState) {
        self.state.send_if_modified(|state| {
            let armed = matches!(state, AlarmState::Armed);
            if armed {
                *state = ending;
            }
            armed
        });
    }
}
