//! The bridge from tokio to rayon, so that no long computation holds up the links' heartbeats.

mod crew;

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{Mutex, OwnedMutexGuard, mpsc, oneshot};

pub use crew::{Crew, checkpoint};

use crate::error::{Error, Result};

/// Jobs that a pipeline holds at most, which bounds its memory on machines with many cores.
const DEEPEST_PIPELINE: usize = 24;

/// Each job passes on its own panic, so a poisoned lock needs no report.
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone)]
pub struct Workers(Arc<ThreadPool>);

impl Workers {
    /// Starts `threads` threads, or one for each core.
    pub fn new(threads: Option<NonZeroUsize>) -> Result<Self> {
        match ThreadPoolBuilder::new()
            .num_threads(threads.map_or(0, usize::from))
            .spawn_handler(|thread| crew::spawn(|| thread.run()))
            .build()
        {
            Ok(pool) => Ok(Self(Arc::new(pool))),
            Err(error) => Err(
                Error::config(format!("cannot start the worker threads: {error}"))
                    .with_hint("ask for fewer threads"),
            ),
        }
    }

    pub fn threads(&self) -> usize {
        self.0.current_num_threads()
    }

    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        self.start(work).finished().await
    }

    /// A bounded queue of jobs that run side by side, and whose results come out in order.
    pub fn pipeline<T>(&self) -> (Jobs<T>, Results<T>) {
        let (queue, results) = mpsc::channel((2 * self.threads()).min(DEEPEST_PIPELINE));
        (
            Jobs {
                workers: self.clone(),
                queue,
            },
            Results(results),
        )
    }

    fn start<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Job<T> {
        let (job, work) = Job::of(work);
        self.0.spawn_fifo(work);
        job
    }
}

/// A value on which other threads work, in the order in which they were asked to. Work that a failed
/// attempt left behind is therefore over before the next attempt sees the value.
pub struct Shared<T>(Arc<Mutex<T>>);

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Send + 'static> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(Mutex::new(value)))
    }

    pub async fn lock(&self) -> OwnedMutexGuard<T> {
        self.0.clone().lock_owned().await
    }

    /// Runs `work`, which mostly waits for a disk or a caller, on a thread that is none of the workers.
    pub async fn aside<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let mut value = self.lock().await;
        let (job, work) = Job::of(move || work(&mut value));
        crew::spawn(work).map_err(Error::no_thread)?;
        job.finished().await
    }
}

struct Job<T>(oneshot::Receiver<std::thread::Result<T>>);

impl<T> Job<T> {
    /// A job, and what some thread must call for it.
    fn of(work: impl FnOnce() -> T) -> (Self, impl FnOnce()) {
        let (done, job) = oneshot::channel();
        let call = move || {
            if !done.is_closed() {
                // Nobody listens once the run is cancelled.
                let _ = done.send(catch_unwind(AssertUnwindSafe(work)));
            }
        };
        (Self(job), call)
    }

    async fn finished(self) -> T {
        let result = self.0.await.expect("every job is run");
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

pub struct Jobs<T> {
    workers: Workers,
    queue: mpsc::Sender<Job<T>>,
}

impl<T: Send + 'static> Jobs<T> {
    /// Waits for room in the pipeline, then starts `work`.
    pub async fn push(&self, work: impl FnOnce() -> T + Send + 'static) {
        if let Ok(room) = self.queue.reserve().await {
            room.send(self.workers.start(work));
        }
    }
}

pub struct Results<T>(mpsc::Receiver<Job<T>>);

impl<T> Results<T> {
    /// The next result, or `None` once the [`Jobs`] are dropped and drained.
    pub async fn next(&mut self) -> Option<T> {
        Some(self.0.recv().await?.finished().await)
    }
}
