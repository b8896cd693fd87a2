//! One party's way through a run, for the library and the command alike: join, hello, work, confirm.

mod transport;

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

pub use transport::Transport;

pub use crate::config::Task;
use crate::config::{Limits, Terms};
use crate::crypto::hash::Hash;
use crate::error::{Error, ErrorKind, Result};
use crate::net::{Alarm, Introduction, Network, Ring, Traffic, Window};
use crate::progress::{Observer, Phase, Tracker};
use crate::protocol::hello::{self, Credentials, Hello};
use crate::protocol::{Inputs, Plan, Role, Session, confirm};
use crate::workers::Workers;

/// Lets the neighbours of a missing party, who can name it, be the first to give up.
const HELLO_GRACE: Duration = Duration::from_millis(1500);

pub struct Runner {
    pub terms: Terms,
    pub plan: Plan,
    pub workers: Workers,
    pub tracker: Tracker,
    pub alarm: Alarm,
    /// Whether to log the run id. Of parties that share a log, only one does.
    pub announces_run: bool,
    pub window: Window,
    limits: Limits,
}

/// A party whose two links are up. It must [`finish`](Joined::finish).
pub struct Joined<'a> {
    pub ring: Ring,
    runner: &'a Runner,
    network: Network,
    task: Task,
    credentials: Credentials,
    /// For the rest of the ring to link up.
    deadline: Instant,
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

    /// Adds the fillers of `pad_to`. This comes before joining, since its time shows the real size.
    pub async fn fill_up(&self, hashes: Vec<Hash>) -> Inputs {
        let pad_to = self.plan.pad_to;
        self.workers.run(move || Inputs::new(hashes, pad_to)).await
    }

    /// Links up with the ring, and returns with it what `reading` gives.
    pub async fn join<T>(
        &self,
        transport: &mut Transport,
        task: Task,
        reading: impl Future<Output = Result<T>>,
    ) -> Result<(Joined<'_>, T)> {
        let read = reading.await?;
        let credentials = transport.credentials(&self.terms, &self.plan)?;
        self.tracker.begin(Phase::Connect, 0);
        let patience = self.limits.connect_timeout;
        let deadline = Instant::now() + patience + HELLO_GRACE;
        let mut network = Network::new(self.alarm.clone(), self.window);
        match transport
            .link_up(&mut network, self.introduction(task), patience)
            .await
        {
            Ok(ring) => Ok((
                Joined {
                    ring,
                    runner: self,
                    network,
                    task,
                    credentials,
                    deadline,
                },
                read,
            )),
            Err(error) => Err(network.abort(error).await),
        }
    }

    pub fn introduction(&self, task: Task) -> Introduction {
        Introduction {
            parties: self.plan.parties.clone(),
            name: self.name().to_owned(),
            terms: self.terms.on_the_wire(task),
            idle_timeout: self.limits.idle_timeout,
        }
    }

    /// Says now and then why the hello has not come, and gives up at the `deadline`.
    async fn wait_for_far_links(&self, deadline: Instant) -> Error {
        let mut reminder = Instant::now() + Duration::from_secs(2);
        while reminder < deadline {
            sleep_until(reminder).await;
            tracing::info!(
                "both neighbours are linked; waiting for the rest of the ring to link up"
            );
            reminder += Duration::from_secs(15);
        }
        sleep_until(deadline).await;
        let (name, seconds) = (self.name(), self.limits.connect_timeout.as_secs_f64());
        let message = format!(
            "{name} gave up after {seconds} s: its own links are up, but another in the ring is not"
        );
        Error::new(ErrorKind::Timeout, message)
            .with_hint("the other parties' logs say whom they wait for")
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
        let session = tokio::select! {
            session = hello.run(keys, secrets, &mut self.ring) => session?,
            error = runner.wait_for_far_links(self.deadline) => return Err(error),
        };
        if runner.announces_run {
            let (sizes, run_id) = (&session.sizes, session.run_id());
            tracing::info!("the ring has formed, with sizes {sizes:?}; run id {run_id}");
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
