//! Ends a party's work from outside, and tells its neighbours.

use super::Failure;
use crate::error::{Error, ErrorKind, Result};
use crate::run::Runner;

/// Runs a party's `work` unless `stop` or its deadline comes first.
pub async fn unless<T>(
    stop: impl Future<Output = Failure>,
    runner: &Runner,
    work: impl Future<Output = Result<T>>,
) -> Result<T, Failure> {
    let mut work = std::pin::pin!(runner.supervise(work));
    let failure = tokio::select! {
        biased;
        failure = stop => failure,
        result = &mut work => return Ok(result?),
    };
    let name = runner.name();
    let cause = Error::new(ErrorKind::Stopped, format!("{name} was interrupted"));
    let ending = runner.alarm().cut_short(cause.blaming(name), work).await;
    ending.map_err(|_| failure)
}
