//! One party's way through a run, for the library and the command alike: join, hello, work, confirm.

mod attempts;
mod record;
mod storage;
#[cfg(test)]
mod tests;
mod transport;

use std::future::ready;
use std::pin::pin;
use std::time::Duration;

use futures_util::future::Either;
use indicatif::{HumanCount, HumanDuration};
use tokio::time::{Instant, timeout_at};

pub use attempts::Concluded;
pub use record::{Facts, Hashed, InputHash, Learned, Outcome, Record};
pub use storage::Storage;
pub use transport::Transport;

pub use crate::config::Task;
use crate::config::{Limits, Terms};
use crate::error::{Error, ErrorKind, Result};
use crate::memory::Budget;
use crate::net::{
    self, Alarm, FAR_LINK_GRACE, Formed, Introduction, Network, Ring, Side, Traffic, Window,
};
use crate::progress::{Observer, Phase, Progress, Tracker};
use crate::protocol::hello::{self, Credentials, Hello};
use crate::protocol::{Agreed, Fineness, Holdings, Plan, Role, Session, confirm};
use crate::store::{Salt, Source};
use crate::workers::Workers;

pub struct Runner {
    pub terms: Terms,
    pub plan: Plan,
    pub workers: Workers,
    pub tracker: Tracker,
    pub alarm: Alarm,
    pub record: Record,
    /// Whether to log the run id. Of parties that share a log, only one does.
    pub announces_run: bool,
    pub window: Window,
    pub limits: Limits,
    pub budget: Budget,
    /// From the terms as they were at the start.
    salt: Salt,
    /// A fault in it comes out with the reading, so that the neighbours hear of it.
    storage: Result<Storage>,
    started: Instant,
}

/// A party whose hello may start. It must [`finish`](Joined::finish).
pub struct Joined<'a> {
    pub ring: Ring,
    runner: &'a Runner,
    network: Network,
    task: Task,
    credentials: Credentials,
    hello_deadline: Instant,
}

/// A run that the leader has confirmed.
pub struct Completed<T> {
    pub result: T,
    pub session: Session,
    pub traffic: Traffic,
}

impl Runner {
    pub fn new(
        name: &str,
        terms: Terms,
        limits: Limits,
        observer: Option<Observer>,
    ) -> Result<Self> {
        limits.check().map_err(Error::config)?;
        let plan = terms.plan_for(name)?;
        let (workers, salt) = (Workers::new(limits.threads)?, terms.salt());
        let budget = storage::budget(&limits, &plan, workers.threads())?;
        if limits.least_shards > 1 {
            tracing::warn!(
                "RINGPSI_SHARDS is for tests: more shards let a leader that cheats ask about more keys"
            );
        }
        let tracker = Tracker::new(observer);
        if plan.learns_matches() {
            tracker.expect_writing();
        }
        tracker.begin(Phase::Read, 0);
        Ok(Self {
            record: Record::new(name, &terms, &limits),
            storage: Storage::open(&limits, &plan, budget, salt, tracker.gauge.clone()),
            budget,
            salt,
            started: Instant::now(),
            plan,
            terms,
            workers,
            alarm: Alarm::new(name, tracker.clone()),
            tracker,
            announces_run: true,
            window: Window::STANDARD,
            limits,
        })
    }

    pub fn name(&self) -> &str {
        self.alarm.own_name()
    }

    pub fn storage(&self) -> Result<Storage> {
        self.storage.clone()
    }

    pub fn holdings<S: Source>(&self, source: S) -> Result<Holdings<S>> {
        let (Storage { space, ledger }, may_retry) = (self.storage()?, self.limits.retries > 0);
        Ok(Holdings::new(source, ledger, space, &self.plan, may_retry))
    }

    /// Runs `work`, which must be all that is left of the run, until this party's deadline at most.
    pub async fn within_deadline<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let Some(allowed) = self.limits.deadline else {
            return work.await;
        };
        let mut work = pin!(work);
        if let Ok(outcome) = timeout_at(self.started + allowed, &mut work).await {
            return outcome;
        }
        let (name, seconds) = (self.name(), allowed.as_secs_f64());
        let late = Error::new(
            ErrorKind::Timeout,
            format!("the run has outlasted {name}'s deadline of {seconds} s"),
        )
        .with_hint("see what the other parties were doing, or raise --deadline");
        self.alarm.cut_short(late, work).await
    }

    /// Links up with the ring while `reading` goes on, and returns what that gives once the hello
    /// may start. If either fails, the neighbours that can be reached are told.
    pub async fn join<T>(
        &self,
        transport: &mut Transport,
        task: Task,
        reading: impl Future<Output = Result<T>>,
    ) -> Result<(Joined<'_>, T)> {
        let credentials = transport.credentials(&self.terms, &self.plan)?;
        self.record.note(|facts| {
            let parties = facts.parties.iter_mut().zip(&credentials.pins);
            parties.for_each(|(party, pin)| party.fingerprint = *pin);
        });
        let reading = async {
            let read = self.alarm.guard(reading).await?;
            self.tracker.begin(Phase::Connect, 0);
            Ok(read)
        };
        // A neighbour could time the reading, and so estimate the size that `pad_to` hides.
        let reading = if self.plan.pad_to.is_some() || transport.is_streams() {
            if let Some(address) = transport.listening_address() {
                // A fault in it is found now, and not after a long read.
                net::listen(address).await?;
            }
            Either::Left(ready(reading.await))
        } else {
            Either::Right(reading)
        };

        let (began, patience) = (Instant::now(), self.limits.connect_timeout);
        let mut network = Network::new(self.alarm.clone(), self.window);
        let linking = transport.link_up(&mut network, self.introduction(task), patience, reading);
        let Formed { ring, waits, read } = match linking.await {
            Ok(formed) => formed,
            Err(error) => return Err(network.abort(error).await),
        };
        if let Some(waits) = waits.filter(|_| self.announces_run) {
            tracing::info!("{}", self.describe_waits(waits));
        }
        // Over streams, only the hello shows that the far links are up.
        let since = if transport.is_streams() {
            began
        } else {
            Instant::now()
        };
        let joined = Joined {
            ring,
            runner: self,
            network,
            task,
            credentials,
            hello_deadline: since + patience + FAR_LINK_GRACE,
        };
        Ok((joined, read))
    }

    pub fn introduction(&self, task: Task) -> Introduction {
        Introduction {
            parties: self.plan.parties.clone(),
            name: self.name().to_owned(),
            terms: self.terms.on_the_wire(task),
            idle_timeout: self.limits.idle_timeout,
        }
    }

    fn describe_ring(&self, agreed: &Agreed) -> String {
        let named = |(name, size): (_, &usize)| format!("{name} {}", HumanCount(*size as u64));
        let sizes = Vec::from_iter(self.plan.parties.iter().zip(&agreed.sizes).map(named));
        let shards = match (agreed.sharding.count, agreed.sharding.first()) {
            (1, 0) => String::new(),
            (count, 0) => format!("; {count} shards"),
            (count, done) => format!("; resuming with {done} of {count} shards done"),
        };
        let (sizes, run_id) = (sizes.join(", "), agreed.run_id());
        format!("the ring has formed, with these numbers of keys: {sizes}{shards}; run id {run_id}")
    }

    /// Saves all that this party needs to finish without the ring.
    async fn record_ready(&self, agreed: &Agreed, is_confirmed: bool) -> Result<()> {
        let (Storage { space, ledger }, agreed) = (self.storage()?, agreed.clone());
        if space.kept.is_none() && self.limits.retries == 0 {
            return Ok(());
        }
        ledger
            .aside(move |ledger| Ok(ledger.record_ready(&agreed, is_confirmed)?))
            .await
    }

    /// A neighbour that has waited for days may be left over from another run.
    fn describe_waits(&self, waits: [Duration; 2]) -> String {
        let parties = &self.plan.parties;
        let [before, after] =
            Side::BOTH.map(|side| &parties[side.of(self.plan.position, parties.len())]);
        let [first, second] = waits.map(HumanDuration);
        if before == after {
            return format!("{before} has been waiting for {first}");
        }
        format!("{before} has been waiting for {first}, and {after} for {second}")
    }
}

impl Joined<'_> {
    /// Announces `keys` distinct keys and does `work` in the ring. If anything fails, here or
    /// elsewhere, both neighbours are told before the first failure is returned.
    pub async fn take_part<T>(
        mut self,
        keys: usize,
        work: impl AsyncFnOnce(&mut Session, &mut Ring) -> Result<T>,
    ) -> Result<Completed<T>> {
        let alarm = &self.runner.alarm;
        let steps = async {
            let mut session = self.hello(keys, hello::Secrets::draw()).await?;
            Ok((work(&mut session, &mut self.ring).await?, session))
        };
        let outcome = alarm.guard(steps).await;
        self.finish(outcome).await
    }

    /// Agrees on a run in which this party has `keys` distinct keys.
    pub async fn hello(&mut self, keys: usize, secrets: hello::Secrets) -> Result<Session> {
        let runner = self.runner;
        let ledger = runner.storage()?.ledger.lock().await;
        let hello = Hello {
            plan: runner.plan.clone(),
            terms: runner.introduction(self.task).encoded_terms(),
            credentials: self.credentials.clone(),
            budget: runner.budget,
            fineness: match self.task {
                Task::Oprf => Fineness::Whole,
                Task::Intersect | Task::Check => {
                    Fineness::of(&runner.plan, runner.limits.least_shards)
                }
            },
            salt: runner.salt,
            job: ledger.job().cloned(),
            has_result: ledger.is_ready() && runner.plan.learns_result(),
            how_to_start_over: ledger.how_to_start_over(),
            accepted_sizes: runner.limits.accepted_sizes(),
            workers: runner.workers.clone(),
            tracker: runner.tracker.clone(),
        };
        drop(ledger);
        runner.record.learn(Learned::Sizes);
        let session = timeout_at(
            self.hello_deadline,
            hello.run(keys, secrets, &mut self.ring),
        )
        .await
        .map_err(|_| net::far_link_is_down(runner.name(), runner.limits.connect_timeout))??;
        runner.record.attempt(&session.agreed);
        if runner.announces_run {
            tracing::info!("{}", runner.describe_ring(&session.agreed));
        }
        if self.credentials.pins.contains(&None) {
            tracing::warn!(
                "there is no roster, so this party trusts its neighbours to say who the others are; \
                 list every party's fingerprint in ring.fingerprints"
            );
        }
        Ok(session)
    }

    /// Confirms a run that went well and closes the links, or tells both neighbours what failed.
    pub async fn finish<T>(mut self, outcome: Result<(T, Session)>) -> Result<Completed<T>> {
        let (runner, is_leader) = (self.runner, self.runner.plan.role() == Role::Leader);
        let confirming = async {
            let (result, session) = outcome?;
            let last_step = runner.record_ready(&session.agreed, is_leader);
            confirm(&session, &mut self.ring, last_step).await?;
            Ok((result, session))
        };
        match self.runner.alarm.guard(confirming).await {
            Ok((result, session)) => {
                let traffic = self.network.close(self.ring).await;
                if !is_leader {
                    runner.record_ready(&session.agreed, true).await?;
                }
                Ok(Completed {
                    result,
                    session,
                    traffic,
                })
            }
            Err(error) => {
                let Progress { phase, shard, .. } = runner.tracker.progress();
                let is_late =
                    shard > 0 || !matches!(phase, Phase::Connect | Phase::Hello | Phase::Setup);
                let has_result = !matches!(self.task, Task::Check);
                if is_late && has_result && !is_leader {
                    tracing::warn!(
                        "the run failed late, so the leader may have learnt some or all of its result"
                    );
                }
                Err(self.network.abort(error).await)
            }
        }
    }
}
