//! The process that the user started: it introduces the children and reports for all of them.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::process::Child;
use tokio::time::{Instant, timeout_at};

use super::Flags;
use super::control::{Contact, Control, start_child};
use crate::cli::interrupt::Signals;
use crate::cli::{Failure, summary};
use crate::config::Terms;
use crate::error::{Error, Result};
use crate::node::{Report, ReportFile};

/// Time for the children to remove partial files before they are killed.
const GRACE: Duration = Duration::from_millis(1500);

#[derive(Serialize)]
struct RingReport<'a> {
    parties: &'a [Report],
}

pub async fn run(flags: &Flags, terms: &Terms) -> Result<(), Failure> {
    let mut signals = Signals::catch()?;
    let report_file = prepare_files(flags, terms)?;
    let started = (0..flags.files.len())
        .map(start_child)
        .collect::<Result<Vec<_>, _>>();
    let (mut children, mut controls): (Vec<_>, Vec<_>) = started
        .map_err(|error| Error::config(format!("cannot start a process for each file: {error}")))?
        .into_iter()
        .unzip();

    let mut outcome = tokio::select! {
        biased;
        failure = signals.received() => Err(failure),
        outcome = supervise(&mut controls, &terms.parties) => outcome,
        failure = first_killed(&mut children, &terms.parties) => Err(failure),
    };
    drop(controls);
    let deadline = Instant::now() + GRACE;
    for (child, name) in children.iter_mut().zip(&terms.parties) {
        match timeout_at(deadline, child.wait()).await {
            // Any other fault of its own comes over the control socket.
            Ok(Ok(status)) if status.code() == Some(Failure::OWN_FAULT.into()) => {
                let message = format!("the process of {name} ran out of memory");
                outcome = Err(Failure::new(Failure::OWN_FAULT, message));
            }
            Ok(_) => {}
            // It may have ended by itself just now.
            Err(_) => drop(child.kill().await),
        }
    }

    let reports = outcome?;
    report_file.map_or(Ok(()), |file| file.write(&RingReport { parties: &reports }))?;
    let mut outputs = Vec::from_iter(flags.output.iter().chain(&flags.output_dir).map(Path::new));
    if outputs.is_empty() {
        outputs.push(Path::new("-"));
    }
    tracing::info!("{}", summary::of_ring(&reports, &outputs));
    Ok(())
}

fn prepare_files(flags: &Flags, terms: &Terms) -> Result<Option<ReportFile>> {
    if flags
        .files
        .iter()
        .filter(|file| *file == Path::new("-"))
        .count()
        > 1
    {
        return Err(Error::config("only one party can read standard input")
            .with_hint("give the others files"));
    }
    if let Some(folder) = &flags.output_dir {
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::output(format!("{}: cannot be made: {error}", folder.display()))
                .with_hint("give --output-dir a folder that you may write to")
        })?;
    }
    flags.audit_log(terms)?;
    let results = flags.all_outputs(terms);
    flags
        .report
        .as_ref()
        .map(|path| ReportFile::check(path, &flags.files, &results))
        .transpose()
}

async fn supervise(controls: &mut [Control], names: &[String]) -> Result<Vec<Report>, Failure> {
    let contacts: Vec<Contact> = hear_from_all(controls, names).await?;
    for control in controls.iter_mut() {
        control.send(&contacts).await;
    }
    hear_from_all(controls, names).await
}

/// The next word of each child, in ring order, or else the cause of their failure.
async fn hear_from_all<T: DeserializeOwned>(
    controls: &mut [Control],
    names: &[String],
) -> Result<Vec<T>, Failure> {
    let mut outcomes = FuturesUnordered::from_iter(controls.iter_mut().zip(names).enumerate().map(
        |(position, (control, name))| async move { (position, hear_from(control, name).await) },
    ));
    let (mut words, mut failures) = (BTreeMap::new(), BTreeMap::new());
    let mut deadline = None;
    // After the first failure the others follow at once, unless a child is frozen or still reading.
    while let Some((position, outcome)) = next_before(deadline, outcomes.next()).await {
        match outcome {
            Ok(word) => drop(words.insert(position, word)),
            Err(failure) => {
                failures.insert(position, failure);
                deadline.get_or_insert(Instant::now() + GRACE / 3);
            }
        }
    }
    // A party's own fault is the cause, and what the others say of it only the effect.
    match failures.into_values().min_by_key(|failure| failure.status) {
        Some(cause) => Err(cause),
        None => Ok(words.into_values().collect()),
    }
}

async fn next_before<T>(
    deadline: Option<Instant>,
    next: impl Future<Output = Option<T>>,
) -> Option<T> {
    match deadline {
        Some(deadline) => timeout_at(deadline, next).await.ok()?,
        None => next.await,
    }
}

async fn hear_from<T: DeserializeOwned>(control: &mut Control, name: &str) -> Result<T, Failure> {
    control.receive().await.unwrap_or_else(|| Err(killed(name)))
}

/// Notices a child that dies while no word from it is due. One that ends by itself exits 0.
async fn first_killed(children: &mut [Child], names: &[String]) -> Failure {
    let ends = children
        .iter_mut()
        .zip(names)
        .map(async |(child, name)| (child.wait().await, name));
    let mut ends = FuturesUnordered::from_iter(ends);
    while let Some((status, name)) = ends.next().await {
        if !status.is_ok_and(|status| status.success()) {
            return killed(name);
        }
    }
    std::future::pending().await
}

fn killed(name: &str) -> Failure {
    Failure::new(
        Failure::RING_FAILED,
        format!("the process of {name} was killed, or ran out of memory"),
    )
}
