//! One party's way through a run, for the library and the command alike: join, hello, work, confirm.

mod record;
#[cfg(test)]
mod tests;
mod transport;

use std::future::ready;
use std::pin::pin;
use std::time::Duration;

use futures_util::future::Either;
use indicatif::{HumanCount, HumanDuration};
use tokio::time::{Instant, timeout_at};

pub use record::{Facts, Hashed, InputHash, Learned, Outcome, Record};
pub use transport::Transport;

pub use crate::config::Task;
use crate::config::{Limits, Terms};
use crate::crypto::hash::Hash;
use crate::error::{Error, ErrorKind, Result};
use crate::net::{
    self, Alarm, FAR_LINK_GRACE, Formed, Introduction, Network, Ring, Side, Traffic, Window,
};
use crate::progress::{Observer, Phase, Tracker};
use crate::protocol::hello::{self, Credentials, Hello};
use crate::protocol::{Inputs, Plan, Role, Session, confirm};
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
        Inputs::check_room(plan.pad_to)?;
        let tracker = Tracker::new(observer);
        tracker.begin(Phase::Read, 0);
        Ok(Self {
            record: Record::new(name, &terms, &limits),
            started: Instant::now(),
            plan,
            terms,
            workers: Workers::new(limits.threads)?,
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

    /// Adds the fillers of `pad_to`. Its time shows the real size, so it belongs to the reading.
    pub async fn fill_up(&self, hashes: Vec<Hash>) -> Inputs {
        let pad_to = self.plan.pad_to;
        self.workers.run(move || Inputs::new(hashes, pad_to)).await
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
        work: impl AsyncFnOnce(&Session, &mut Ring) -> Result<T>,
    ) -> Result<Completed<T>> {
        let alarm = &self.runner.alarm;
        let steps = async {
            let session = self.hello(keys, hello::Secrets::draw()).await?;
            Ok((work(&session, &mut self.ring).await?, session))
        };
        let outcome = alarm.guard(steps).await;
        self.finish(outcome).await
    }

    /// Agrees on a run in which this party has `keys` distinct keys.
    pub async fn hello(&mut self, keys: usize, secrets: hello::Secrets) -> Result<Session> {
        let runner = self.runner;
        let hello = Hello {
            plan: runner.plan.clone(),
            terms: runner.introduction(self.task).encoded_terms(),
            credentials: self.credentials.clone(),
            spare_memory: runner.limits.spare_memory,
            accepted_sizes: runner.limits.accepted_sizes(),
            workers: runner.workers.clone(),
            tracker: runner.tracker.clone(),
        };
        runner.record.learn(Learned::Sizes);
        let session = timeout_at(
            self.hello_deadline,
            hello.run(keys, secrets, &mut self.ring),
        )
        .await
        .map_err(|_| net::far_link_is_down(runner.name(), runner.limits.connect_timeout))??;
        runner.record.note(|facts| {
            facts.run_id = Some(session.run_id());
            let parties = facts.parties.iter_mut().zip(&session.sizes);
            parties.for_each(|(party, size)| party.size = Some(*size));
        });
        if runner.announces_run {
            let named = |(name, size): (_, &usize)| format!("{name} {}", HumanCount(*size as u64));
            let sizes = Vec::from_iter(runner.plan.parties.iter().zip(&session.sizes).map(named));
            let (sizes, run_id) = (sizes.join(", "), session.run_id());
            tracing::info!(
                "the ring has formed, with these numbers of keys: {sizes}; run id {run_id}"
            );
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
        let confirming = async {
            let (result, session) = outcome?;
            confirm(&session, &mut self.ring).await?;
            Ok((result, session))
        };
        match self.runner.alarm.guard(confirming).await {
            Ok((result, session)) => Ok(Completed {
                result,
                session,
                traffic: self.network.close(self.ring).await,
            }),
            Err(error) => {
                let is_late = !matches!(
                    self.runner.tracker.phase(),
                    Phase::Connect | Phase::Hello | Phase::Setup
                );
                let has_result = !matches!(self.task, Task::Check);
                if is_late && has_result && self.runner.plan.role() != Role::Leader {
                    tracing::warn!(
                        "the run failed late, so the leader may have learnt some or all of its result"
                    );
                }
                Err(self.network.abort(error).await)
            }
        }
    }
}
