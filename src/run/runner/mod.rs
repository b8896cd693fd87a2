//! A party's settings and resources for one run, and its way into the ring and out of it.

mod data_record;
mod joined;
mod refusals;
mod settings;
mod storage;
#[cfg(test)]
mod tests;
mod transport;

use std::pin::pin;

use tokio::time::{Instant, timeout_at};

#[cfg(test)]
pub use joined::Completed;
pub use joined::Joined;
pub use settings::RunSettings;
pub use storage::Storage;
pub use transport::Transport;

use super::record::RunRecord;
use crate::config::{Limits, Safeguards, Task, Terms};
use crate::error::{Error, ErrorKind, Result};
use crate::net::{Alarm, Introduction};
use crate::progress::{Phase, Tracker};
use crate::protocol::{PartyInput, Plan, ShardLimit, ShardSource};
use crate::records::SumColumns;
use crate::store::{Budget, Checkpoint};
use crate::sys::workers::Workers;

/// All that one party's run works with, apart from its data and its links.
pub struct Runner {
    settings: RunSettings,
    plan: Plan,
    budget: Budget,
    workers: Workers,
    tracker: Tracker,
    alarm: Alarm,
    record: RunRecord,
    /// A failure to open it is reported while the input is read, so that the neighbours hear of it.
    storage: Result<Storage>,
    started: Instant,
}

impl Runner {
    pub fn new(settings: RunSettings) -> Result<Self> {
        let RunSettings {
            name,
            terms,
            limits,
            ..
        } = &settings;
        limits.check().map_err(Error::config)?;
        let plan = terms.plan_for(name)?;
        let workers = Workers::new(limits.threads.map(|threads| threads.0))?;
        let budget = storage::budget(limits, &plan, workers.threads())?;
        let tracker = Tracker::new(settings.observer.clone());
        if plan.learns_matches() {
            tracker.expect_writing();
        }
        tracker.begin(Phase::Read, 0);
        Ok(Self {
            record: RunRecord::new(name, terms, limits, &settings.safeguards),
            storage: Storage::open(&settings, &plan, budget, tracker.gauge.clone()),
            alarm: Alarm::new(name, tracker.clone()),
            started: Instant::now(),
            settings,
            plan,
            budget,
            workers,
            tracker,
        })
    }

    /// Lets a test go below the least budget that a user may give.
    #[cfg(test)]
    pub fn with_memory_for_a_shard(mut self, bytes: Option<usize>) -> Self {
        if let Some(bytes) = bytes {
            self.budget = Budget::new(self.budget.total_for(bytes), self.workers.threads());
        }
        self
    }

    pub fn name(&self) -> &str {
        &self.settings.name
    }

    pub fn terms(&self) -> &Terms {
        &self.settings.terms
    }

    pub fn limits(&self) -> &Limits {
        &self.settings.limits
    }

    pub fn safeguards(&self) -> &Safeguards {
        &self.settings.safeguards
    }

    pub fn records_hashes(&self) -> bool {
        self.settings.records_hashes
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The columns that this party brings for sums.
    pub fn value_columns(&self) -> SumColumns {
        SumColumns {
            names: self.terms().value_columns(self.plan.position),
            decimals: self.terms().sum_decimals(),
        }
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    pub fn workers(&self) -> &Workers {
        &self.workers
    }

    pub fn tracker(&self) -> &Tracker {
        &self.tracker
    }

    pub fn alarm(&self) -> &Alarm {
        &self.alarm
    }

    pub fn record(&self) -> &RunRecord {
        &self.record
    }

    /// How often to wait for the ring again after a lost link.
    pub fn retries(&self) -> u32 {
        self.settings.recovery.retries()
    }

    pub fn shard_limit(&self) -> ShardLimit {
        ShardLimit::AtLeast(self.settings.least_shards)
    }

    pub fn storage(&self) -> Result<Storage> {
        self.storage.clone()
    }

    /// Joins a `source` of keys to this party's progress.
    pub fn input_from<S: ShardSource>(&self, source: S) -> Result<PartyInput<S, Checkpoint>> {
        let checkpoint = self.storage()?.checkpoint;
        Ok(PartyInput::new(
            source,
            checkpoint,
            &self.plan,
            self.retries() > 0,
        ))
    }

    pub fn is_past_deadline(&self) -> bool {
        let allowed = self.limits().deadline();
        allowed.is_some_and(|allowed| self.started.elapsed() >= allowed)
    }

    /// Runs `work`, which must be all that is left of the run, until this party's deadline at most.
    /// Its error is redacted if this party asks for that.
    pub async fn supervise<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = self.within_deadline(pin!(work)).await;
        outcome.map_err(|error| error.with_excerpts(self.safeguards().excerpts()))
    }

    async fn within_deadline<T>(
        &self,
        mut work: impl Future<Output = Result<T>> + Unpin,
    ) -> Result<T> {
        let Some(allowed) = self.limits().deadline() else {
            return work.await;
        };
        if let Ok(outcome) = timeout_at(self.started + allowed, &mut work).await {
            return outcome;
        }
        let name = self.name();
        let seconds = allowed.as_secs_f64();
        let late = Error::new(
            ErrorKind::Timeout,
            format!("the run has outlasted {name}'s deadline of {seconds} s"),
        )
        .with_hint("see what the other parties were doing, or raise --deadline");
        self.alarm.cut_short(late, work).await
    }

    /// What this party says of itself when it greets a neighbour.
    pub fn introduction(&self, task: Task) -> Introduction {
        Introduction {
            parties: self.plan.parties.clone(),
            name: self.name().to_owned(),
            terms: self.terms().on_the_wire(task),
            idle_timeout: self.limits().idle_timeout(),
        }
    }
}
