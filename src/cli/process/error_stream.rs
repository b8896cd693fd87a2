//! Standard error, written by a thread of its own, so that a reader that stalls holds up nothing.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::progress_bar::TerminalBar;
use crate::progress::Progress;
use crate::sys::threads::lock;

/// A line is waited for this long, so that it keeps its place among those of standard output.
const PATIENCE: Duration = Duration::from_millis(100);
const PATIENCE_AT_EXIT: Duration = Duration::from_secs(1);
const MOST_LINES: usize = 1024;
const STACK_BYTES: usize = 256 << 10;

/// One thing to show.
enum Entry {
    Line(String),
    Progress(Progress),
    ClearProgress,
}

/// A handle on standard error, and on the progress bar if there is one.
#[derive(Clone)]
pub struct ErrorStream {
    entries: Sender<Entry>,
    shared: Arc<Shared>,
}

struct Shared {
    bar: Option<TerminalBar>,
    backlog: Mutex<Backlog>,
    drained: Condvar,
}

#[derive(Default)]
struct Backlog {
    entries: usize,
    /// Once waiting has been in vain, nobody waits until all is written.
    is_stalled: bool,
    dropped_lines: u64,
}

impl ErrorStream {
    pub fn start(bar: Option<TerminalBar>) -> Self {
        let (entries, queue) = mpsc::channel();
        let shared = Arc::new(Shared {
            bar,
            backlog: Mutex::default(),
            drained: Condvar::new(),
        });
        let writer = shared.clone();
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        // If it cannot start, the queue closes, and each caller writes for itself.
        let _ = thread.spawn(move || writer.serve(queue));
        Self { entries, shared }
    }

    pub fn has_bar(&self) -> bool {
        self.shared.bar.is_some()
    }

    /// Whether another line may be added. If not, that line counts as dropped.
    pub fn admits_line(&self) -> bool {
        let mut backlog = lock(&self.shared.backlog);
        let has_room = backlog.entries < MOST_LINES;
        backlog.dropped_lines += u64::from(!has_room);
        has_room
    }

    /// The number of lines that were dropped since this was last asked.
    pub fn take_dropped_lines(&self) -> u64 {
        std::mem::take(&mut lock(&self.shared.backlog).dropped_lines)
    }

    pub fn write_line(&self, line: String) {
        self.send(Entry::Line(line));
        self.wait_unless_stalled();
    }

    pub fn show_progress(&self, progress: Progress) {
        // The room is for lines.
        if lock(&self.shared.backlog).entries < MOST_LINES / 16 {
            self.send(Entry::Progress(progress));
        }
    }

    pub fn clear_progress(&self) {
        if self.has_bar() {
            self.send(Entry::ClearProgress);
            self.wait_unless_stalled();
        }
    }

    /// Gives what is left a last moment to be written.
    pub fn flush(&self) {
        drop(self.shared.wait(PATIENCE_AT_EXIT));
    }

    fn send(&self, entry: Entry) {
        lock(&self.shared.backlog).entries += 1;
        if let Err(unsent) = self.entries.send(entry) {
            self.shared.show(unsent.0);
        }
    }

    fn wait_unless_stalled(&self) {
        if !lock(&self.shared.backlog).is_stalled {
            let mut backlog = self.shared.wait(PATIENCE);
            backlog.is_stalled = backlog.entries > 0;
        }
    }
}

impl Shared {
    fn serve(&self, queue: Receiver<Entry>) {
        queue.into_iter().for_each(|entry| self.show(entry));
    }

    fn show(&self, entry: Entry) {
        // One write keeps the lines of `local`'s processes apart. Without a log, the run goes on.
        let write = |text: String| drop(io::stderr().write_all(text.as_bytes()));
        match (entry, &self.bar) {
            (Entry::Line(line), Some(bar)) => bar.above(|start| write(format!("{start}{line}\n"))),
            (Entry::Line(line), None) => write(line + "\n"),
            (Entry::Progress(progress), Some(bar)) => bar.show(progress),
            (Entry::ClearProgress, Some(bar)) => bar.clear(),
            (_, None) => {}
        }
        let mut backlog = lock(&self.backlog);
        backlog.entries -= 1;
        if backlog.entries == 0 {
            backlog.is_stalled = false;
            self.drained.notify_all();
        }
    }

    fn wait(&self, patience: Duration) -> MutexGuard<'_, Backlog> {
        let is_waiting = |backlog: &mut Backlog| backlog.entries > 0;
        let waited = (self.drained).wait_timeout_while(lock(&self.backlog), patience, is_waiting);
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}
