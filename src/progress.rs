//! Where a run stands, and how long each phase took.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

/// A stage of a run. A party skips those that its role or the ring's terms do not call for.
// The order of the variants is part of the wire version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Phase {
    /// Reading and hashing this party's keys.
    Read,
    /// Linking to both neighbours.
    Connect,
    /// Agreeing on sizes, parameters and the run id with the whole ring.
    Hello,
    /// Oblivious transfers, and sorting keys into blocks.
    Setup,
    /// Encoding, passing on or decoding the sum of the tables, under `okvs` and `vole`.
    Table,
    /// The bulk of the OPRF: the matrix under `soprf`, and otherwise the leader's table.
    Matrix,
    /// The last party sends its values, and the leader looks for its own.
    Compare,
    /// The leader tells the others which keys are common.
    Reveal,
    /// Writing the result.
    Write,
    /// Waiting for the leader to confirm that the run is complete.
    Confirm,
}

impl fmt::Display for Phase {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The phase under way.
    pub phase: Phase,
    /// Steps of this phase that are done.
    pub done: u64,
    /// Steps in this phase, or zero if it is not counted in steps.
    pub total: u64,
}

pub type Observer = Arc<dyn Fn(Progress) + Send + Sync>;

/// Follows one run through its phases. Clones share their state.
#[derive(Clone)]
pub struct Tracker {
    state: Arc<Mutex<State>>,
    observer: Option<Observer>,
}

struct State {
    progress: Progress,
    since: Instant,
    spent: Vec<(Phase, Duration)>,
}

impl State {
    fn book_time(&mut self) {
        let elapsed = std::mem::replace(&mut self.since, Instant::now()).elapsed();
        match self
            .spent
            .iter_mut()
            .find(|(phase, _)| *phase == self.progress.phase)
        {
            Some((_, spent)) => *spent += elapsed,
            None => self.spent.push((self.progress.phase, elapsed)),
        }
    }
}

impl Tracker {
    pub fn new(observer: Option<Observer>) -> Self {
        let progress = Progress {
            phase: Phase::Read,
            done: 0,
            total: 0,
        };
        let state = State {
            progress,
            since: Instant::now(),
            spent: Vec::new(),
        };
        Self {
            state: Arc::new(Mutex::new(state)),
            observer,
        }
    }

    pub fn begin(&self, phase: Phase, steps: usize) {
        tracing::debug!("{phase} phase");
        self.update(|state| {
            state.book_time();
            state.progress = Progress {
                phase,
                done: 0,
                total: steps as u64,
            };
        });
    }

    pub fn step(&self) {
        self.update(|state| state.progress.done += 1);
    }

    pub fn phase(&self) -> Phase {
        self.state().progress.phase
    }

    /// The time spent so far in each phase, in the order in which they began.
    pub fn durations(&self) -> Vec<(Phase, Duration)> {
        let mut state = self.state();
        state.book_time();
        state.spent.clone()
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        let progress = {
            let mut state = self.state();
            change(&mut state);
            state.progress
        };
        if let Some(observer) = &self.observer {
            observer(progress);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
