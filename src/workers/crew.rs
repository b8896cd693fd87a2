//! The threads of a run inside another program, which goes on living when the run has ended.

use std::cell::OnceCell;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tracing::{Dispatch, dispatcher};

/// A thread that takes longer to leave is blocked, as on a pipe, and leaves when it wakes.
const PATIENCE: Duration = Duration::from_millis(600);

thread_local! {
    static MEMBERS: OnceCell<Arc<Members>> = const { OnceCell::new() };
}

#[derive(Default)]
struct Members {
    is_dismissed: AtomicBool,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

/// All threads that this one starts, directly or not. They log where it does, and end when this is dropped.
pub struct Crew(Arc<Members>);

impl Crew {
    /// A thread can lead only one crew in its life.
    pub fn of_this_thread() -> Self {
        Self(MEMBERS.with(|members| members.get_or_init(Arc::default).clone()))
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.0.is_dismissed.store(true, Relaxed);
        let deadline = Instant::now() + PATIENCE;
        while !self.0.at_work().is_empty() && Instant::now() < deadline {
            thread::sleep(Duration::from_micros(500));
        }
    }
}

impl Members {
    fn at_work(&self) -> MutexGuard<'_, Vec<JoinHandle<()>>> {
        let mut threads = super::lock(&self.threads);
        for thread in threads.extract_if(.., |thread| thread.is_finished()) {
            // Each job passes on its own panic.
            let _ = thread.join();
        }
        threads
    }
}

/// Starts a thread, in this one's crew if it has one.
pub fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let Some(members) = MEMBERS.with(|members| members.get().cloned()) else {
        return thread::Builder::new().spawn(work).map(drop);
    };
    let (own, log) = (members.clone(), dispatcher::get_default(Dispatch::clone));
    let thread = thread::Builder::new().spawn(move || {
        MEMBERS.with(|members| drop(members.set(own)));
        dispatcher::with_default(&log, work);
    })?;
    members.at_work().push(thread);
    Ok(())
}

/// Unwinds, without a message, out of a long job whose run has ended.
pub fn checkpoint() {
    let is_dismissed = |members: &Arc<Members>| members.is_dismissed.load(Relaxed);
    if MEMBERS.with(|members| members.get().is_some_and(is_dismissed)) && !thread::panicking() {
        std::panic::resume_unwind(Box::new("the run has ended"));
    }
}
