//! The process of one party. It reports to its parent, which alone prints a failure.

use super::control::Control;
use crate::cli::logging::Console;
use crate::cli::signals::Signals;
use crate::commands::Failure;
use crate::commands::local::{Contact, Organiser, Ring};
use crate::node::Data;

struct Parent<'a> {
    control: &'a mut Control,
    signals: Signals,
}

pub async fn run(ring: &Ring, position: usize, mut control: Control, console: &Console) {
    let playing = async {
        let mut parent = Parent {
            control: &mut control,
            signals: Signals::catch()?,
        };
        let played = ring.play(position, Data::default(), console, &mut parent);
        Ok::<_, Failure>(played.await?.report)
    };
    let outcome = playing.await;
    control.send(&outcome).await;
}

impl Organiser for Parent<'_> {
    /// Waits for a signal, or for the parent to give up or die.
    async fn stopped(&mut self) -> Failure {
        tokio::select! {
            failure = self.signals.received() => failure,
            _ = self.control.receive::<()>() => orphaned(),
        }
    }

    async fn meet(&mut self, own: Contact) -> Result<Vec<Contact>, Failure> {
        self.control.send(&Ok::<_, Failure>(own)).await;
        tokio::select! {
            failure = self.signals.received() => Err(failure),
            contacts = self.control.receive() => contacts.ok_or_else(orphaned),
        }
    }
}

fn orphaned() -> Failure {
    Failure::new(Failure::RING_FAILED, "`ringpsi local` has ended")
}
