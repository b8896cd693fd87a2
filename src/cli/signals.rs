//! SIGHUP, SIGINT and SIGTERM: tell the neighbours, remove partial files, and exit as the signal says.

use futures_util::future::OptionFuture;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::commands::Failure;
use crate::error::{Error, Result};

pub struct Signals {
    /// `None` under `nohup`, which catching it would undo.
    hangup: Option<Signal>,
    interrupt: Signal,
    terminate: Signal,
}

impl Signals {
    pub fn catch() -> Result<Self> {
        let catch = |kind| {
            signal(kind).map_err(|error| Error::config(format!("cannot catch signals: {error}")))
        };
        // Once caught, a limit on the size of files fails a write like a full disk, and does not kill.
        drop(catch(SignalKind::from_raw(libc::SIGXFSZ))?);
        let hangup = (!crate::os::ignores(libc::SIGHUP)).then(|| catch(SignalKind::hangup()));
        Ok(Self {
            hangup: hangup.transpose()?,
            interrupt: catch(SignalKind::interrupt())?,
            terminate: catch(SignalKind::terminate())?,
        })
    }

    pub async fn received(&mut self) -> Failure {
        let hangup = OptionFuture::from(self.hangup.as_mut().map(Signal::recv));
        tokio::select! {
            Some(_) = hangup => Failure::new(129, "stopped by SIGHUP"),
            _ = self.interrupt.recv() => Failure::new(Failure::INTERRUPTED, "interrupted by SIGINT"),
            _ = self.terminate.recv() => Failure::new(143, "stopped by SIGTERM"),
        }
    }
}
