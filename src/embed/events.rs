//! What a call tells its caller.

use std::path::PathBuf;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tracing::{Dispatch, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::cli::{Host, is_about_records, message_of};
use crate::error::{Error, Result};
use crate::joining::Membership;
use crate::progress::{Observer, Phase, Progress};
use crate::run::{Finished, Found};
use crate::sys::threads::lock;

/// Within a phase, progress is told no more often than this.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Something that happened in a call.
#[non_exhaustive]
pub enum Event {
    /// How far the run has come. Under `local`, it is the leader's.
    Progress(Progress),
    /// A line of the log.
    #[non_exhaustive]
    Log {
        /// From debug to error.
        level: Level,
        /// The party that speaks, once that is known.
        party: Option<String>,
        /// Whether it is about how the user's rows were read or written.
        is_about_rows: bool,
        /// Its text.
        message: String,
    },
    /// What the command would print.
    Printed(String),
    /// `join` without `--yes` waits for an answer to this.
    Consent(ConsentRequest),
    /// `invite` or `join` has formed the ring.
    #[non_exhaustive]
    Formed {
        /// This party's node file.
        node_file: PathBuf,
        /// What it must compare with every other party.
        ring_code: String,
    },
    /// The last event: the outcome of each party that took part in a run, or why the call failed.
    Ended(Result<Vec<Outcome>, Error>),
    /// The last event after a panic, with its message.
    Crashed(String),
}

/// Asks whether to join a ring. Dropping it declines.
pub struct ConsentRequest {
    terms: String,
    consent: oneshot::Sender<()>,
}

impl ConsentRequest {
    /// The ring's terms, in plain words.
    pub fn terms(&self) -> &str {
        &self.terms
    }

    /// Joins the ring on these terms.
    pub fn agree(self) {
        // A call that has been stopped needs no answer.
        let _ = self.consent.send(());
    }
}

/// How a run ended for one party.
#[non_exhaustive]
pub struct Outcome {
    /// The report, as JSON.
    pub report: String,
    /// `None` at a party that does not learn the result, or wants no rows back.
    pub found: Option<Found>,
}

impl From<Finished> for Outcome {
    fn from(Finished { report, found }: Finished) -> Self {
        let report = serde_json::to_string(&report).expect("a report is plain data");
        Self { report, found }
    }
}

/// Turns what one party shows into events.
#[derive(Clone)]
pub(super) struct Reporter {
    events: Sender<Event>,
    party: Arc<OnceLock<String>>,
}

impl Reporter {
    pub fn new(events: Sender<Event>) -> Self {
        let party = Arc::default();
        Self { events, party }
    }

    pub fn for_another_party(&self) -> Self {
        Self::new(self.events.clone())
    }

    pub fn send(&self, event: Event) {
        // A caller that has gone has also stopped the run.
        let _ = self.events.send(event);
    }

    pub async fn ask_consent(&self, terms: String) -> bool {
        let (consent, answer) = oneshot::channel();
        self.send(Event::Consent(ConsentRequest { terms, consent }));
        answer.await.is_ok()
    }

    pub fn formed(&self, membership: Membership) {
        self.send(Event::Formed {
            node_file: membership.node_file,
            ring_code: membership.ring_code,
        });
    }

    pub fn log(&self) -> Dispatch {
        let own = Targets::new().with_target("ringpsi", Level::DEBUG);
        Dispatch::new(tracing_subscriber::registry().with(own).with(self.clone()))
    }
}

impl Host for Reporter {
    fn set_party(&self, party: &str) {
        self.party.get_or_init(|| party.to_owned());
    }

    fn observer(&self) -> Option<Observer> {
        let reporter = self.clone();
        let last = Mutex::new(None::<(Phase, Instant)>);
        Some(Arc::new(move |progress| {
            let mut last = lock(&last);
            if last.is_none_or(|(phase, at)| {
                phase != progress.phase || at.elapsed() >= PROGRESS_INTERVAL
            }) {
                *last = Some((progress.phase, Instant::now()));
                reporter.send(Event::Progress(progress));
            }
        }))
    }

    fn print(&self, text: &str) -> Result<()> {
        self.send(Event::Printed(text.to_owned()));
        Ok(())
    }

    fn prints_results(&self) -> bool {
        false
    }
}

impl<S: Subscriber> Layer<S> for Reporter {
    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        self.send(Event::Log {
            level: *event.metadata().level(),
            party: self.party.get().cloned(),
            is_about_rows: is_about_records(event.metadata()),
            message: message_of(event),
        });
    }
}
