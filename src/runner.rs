//! One party's way through a run, for the library and the command alike: join, hello, work, confirm.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::config::{Limits, NodeConfig, Terms, key_file};
use crate::crypto::hash::Hash;
use crate::error::{Error, ErrorKind, Result};
use crate::net::{
    self, Address, Alarm, Identity, Introduction, Neighbour, Network, Ring, Stream, Traffic, Wiring,
};
use crate::progress::{Observer, Phase, Tracker};
use crate::protocol::hello::hello;
use crate::protocol::{Inputs, Plan, Session, confirm};
use crate::workers::Workers;

/// Lets the neighbours of a missing party, who can name it, be the first to give up.
const HELLO_GRACE: Duration = Duration::from_millis(1500);

/// How a party reaches its neighbours. Pairs are by [`net::Side`].
pub enum Transport {
    Configured {
        identity: Identity,
        listen: Option<Address>,
        neighbours: [Neighbour; 2],
    },
    Listening(Wiring),
    Streams([Box<dyn Stream>; 2]),
}

impl Transport {
    pub fn of(config: &NodeConfig) -> Result<Self> {
        key_file::load(&config.key).map(|identity| Self::with_identity(config, identity))
    }

    pub fn with_identity(config: &NodeConfig, identity: Identity) -> Self {
        Self::Configured {
            identity,
            listen: config.listen.clone(),
            neighbours: config.neighbours.clone(),
        }
    }

    /// Finds a fault in the listening address now, and not after a long read. The port stays closed
    /// until the input is read, so that neighbours do not link to a party that may yet stop.
    pub async fn check_port(&self) -> Result<()> {
        match self {
            Self::Configured {
                listen: Some(address),
                ..
            } => net::listen(address).await.map(drop),
            _ => Ok(()),
        }
    }
}

/// What the ring has come together for. All parties must have the same in mind.
#[derive(Clone, Copy)]
pub enum Task {
    Intersect,
    Oprf,
    Check,
}

pub struct Runner {
    pub terms: Terms,
    pub plan: Plan,
    pub workers: Workers,
    pub tracker: Tracker,
    pub alarm: Alarm,
    /// Whether to log the run id. Of parties that share a log, only one does.
    pub announces_run: bool,
    limits: Limits,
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

    /// Joins the ring with `keys` distinct keys and does `work` in it. If anything fails, here or
    /// elsewhere, both neighbours are told before the first failure is returned.
    pub async fn take_part<T>(
        &self,
        transport: Transport,
        task: Task,
        keys: usize,
        work: impl AsyncFnOnce(&Session, &mut Ring) -> Result<T>,
    ) -> Result<Completed<T>> {
        self.tracker.begin(Phase::Connect, 0);
        let deadline = Instant::now() + self.limits.connect_timeout + HELLO_GRACE;
        let mut network = Network::new(self.alarm.clone());
        let mut ring = match self.join(&mut network, transport, task).await {
            Ok(ring) => ring,
            Err(error) => return Err(network.abort(error).await),
        };
        let steps = async {
            let session = tokio::select! {
                session = hello(self.plan.clone(), keys, &mut ring, self.workers.clone(), self.tracker.clone()) => session?,
                error = self.wait_for_far_links(deadline) => return Err(error),
            };
            if self.announces_run {
                tracing::info!(
                    "the ring has formed, with sizes {:?}; run id {}",
                    session.sizes,
                    session.run_id()
                );
            }
            let result = work(&session, &mut ring).await?;
            confirm(&session, &mut ring).await?;
            Ok((result, session))
        };
        match self.alarm.guard(steps).await {
            Ok((result, session)) => Ok(Completed {
                result,
                session,
                traffic: network.close(ring).await,
            }),
            Err(error) => Err(network.abort(error).await),
        }
    }

    async fn join(&self, network: &mut Network, transport: Transport, task: Task) -> Result<Ring> {
        let (introduction, patience) = (self.introduction(task), self.limits.connect_timeout);
        let wiring = match transport {
            Transport::Streams(streams) => {
                return network.adopt(streams, introduction, patience).await;
            }
            Transport::Listening(wiring) => wiring,
            Transport::Configured {
                identity,
                listen: None,
                neighbours,
            } => Wiring {
                identity,
                listener: None,
                neighbours,
            },
            Transport::Configured {
                identity,
                listen: Some(address),
                neighbours,
            } => Wiring {
                identity,
                listener: Some(net::listen(&address).await?),
                neighbours,
            },
        };
        network.join(wiring, introduction, patience).await
    }

    pub fn introduction(&self, task: Task) -> Introduction {
        let task = match task {
            Task::Intersect => "`run`",
            Task::Oprf => "the OPRF alone",
            Task::Check => "`check --connect`",
        };
        let terms = self
            .terms
            .settings()
            .map(|(key, value)| (format!("ring.{key}"), value));
        Introduction {
            parties: self.plan.parties.clone(),
            name: self.name().to_owned(),
            settings: terms
                .into_iter()
                .chain([("the command".to_owned(), task.to_owned())])
                .collect(),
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
