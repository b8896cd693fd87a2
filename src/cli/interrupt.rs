//! SIGINT and SIGTERM: tell the neighbours, remove partial files, and exit as the signal says.

use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::Failure;
use crate::error::{Error, ErrorKind, Result};
use crate::net::Alarm;

/// Time for the abort to reach the neighbours.
const GRACE: Duration = Duration::from_millis(700);

pub struct Signals {
    interrupt: Signal,
    terminate: Signal,
}

impl Signals {
    pub fn catch() -> Result<Self> {
        let catch = |kind| {
            signal(kind).map_err(|error| Error::config(format!("cannot catch signals: {error}")))
        };
        Ok(Self {
            interrupt: catch(SignalKind::interrupt())?,
            terminate: catch(SignalKind::terminate())?,
        })
    }

    pub async fn received(&mut self) -> Failure {
        tokio::select! {
            _ = self.interrupt.recv() => Failure { status: 130, message: "interrupted by SIGINT".to_owned() },
            _ = self.terminate.recv() => Failure { status: 143, message: "stopped by SIGTERM".to_owned() },
        }
    }
}

/// Runs a party's `work` unless `stop` comes first.
pub async fn unless<T>(
    stop: impl Future<Output = Failure>,
    alarm: &Alarm,
    work: impl Future<Output = Result<T>>,
) -> Result<T, Failure> {
    let mut work = std::pin::pin!(work);
    let failure = tokio::select! {
        biased;
        failure = stop => failure,
        result = &mut work => return Ok(result?),
    };
    let name = alarm.own_name();
    alarm.raise(
        Error::new(
            ErrorKind::Stopped,
            format!("{name} was interrupted by a signal"),
        )
        .blaming(name),
    );
    match tokio::time::timeout(GRACE, work).await {
        // The run was already confirmed, and its result is whole.
        Ok(Ok(result)) => Ok(result),
        _ => Err(failure),
    }
}
