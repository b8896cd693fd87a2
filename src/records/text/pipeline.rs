//! Works through a text's blocks on several threads, and merges the results in order.
//!
//! A thread takes a block from reading to merging, so that the data stays in its cache.
//! While one thread reads or merges, the others parse and hash.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::blocks::{Block, Blocks};
use crate::records::{Error, Result};

/// Reading and merging take turns, so more threads than this would only wait.
const MAX_THREADS: usize = 4;

struct Pipeline<'a, Work, Merge> {
    blocks: Mutex<Blocks<'a>>,
    work: Work,
    turn: Mutex<Turn<Merge>>,
    turn_passed: Condvar,
}

struct Turn<Merge> {
    block: usize,
    lines_before: u64,
    merge: Merge,
    /// The fault that comes first in the file, whichever thread met one first.
    failure: Option<Error>,
    stopped: bool,
}

/// Calls `work` on every block, then `merge` on each in order with the lines before it.
///
/// `work` returns its block's number of lines, and counts lines in errors from the block's
/// start. Each thread has one state from `new_state`, which it uses for block after block.
pub(super) fn run<State>(
    blocks: Blocks,
    lines_before: u64,
    new_state: impl Fn() -> State + Sync,
    work: impl Fn(&Block, &mut State) -> Result<u64> + Sync,
    merge: impl FnMut(&Block, &mut State, u64) -> Result<()> + Send,
) -> Result<()> {
    let pipeline = Pipeline {
        blocks: Mutex::new(blocks),
        work,
        turn: Mutex::new(Turn {
            block: 0,
            lines_before,
            merge,
            failure: None,
            stopped: false,
        }),
        turn_passed: Condvar::new(),
    };
    let (mut block, mut state) = (Block::default(), new_state());
    // A file of one block starts no thread.
    if pipeline.step(&mut block, &mut state) && !lock(&pipeline.blocks).is_finished() {
        rayon::in_place_scope(|scope| {
            for _ in 1..rayon::current_num_threads().min(MAX_THREADS) {
                scope.spawn(|_| pipeline.drain(&mut Block::default(), &mut new_state()));
            }
            pipeline.drain(&mut block, &mut state);
        });
    }
    lock(&pipeline.turn).failure.take().map_or(Ok(()), Err)
}

impl<Work, Merge> Pipeline<'_, Work, Merge> {
    fn drain<State>(&self, block: &mut Block, state: &mut State)
    where
        Work: Fn(&Block, &mut State) -> Result<u64>,
        Merge: FnMut(&Block, &mut State, u64) -> Result<()>,
    {
        let _guard = StopOnPanic(self);
        while self.step(block, state) {}
    }

    /// Handles one block, and says whether to try for another.
    fn step<State>(&self, block: &mut Block, state: &mut State) -> bool
    where
        Work: Fn(&Block, &mut State) -> Result<u64>,
        Merge: FnMut(&Block, &mut State, u64) -> Result<()>,
    {
        let filled = match lock(&self.blocks) {
            blocks if blocks.is_finished() => return false,
            mut blocks => blocks.fill(block),
        };
        let lines = filled.and_then(|()| {
            block.update_checksum();
            (self.work)(block, state)
        });

        let waiting = |turn: &mut Turn<Merge>| turn.block != block.number && !turn.stopped;
        let mut turn = self
            .turn_passed
            .wait_while(lock(&self.turn), waiting)
            .unwrap_or_else(PoisonError::into_inner);
        if turn.stopped {
            return false;
        }
        let lines_before = turn.lines_before;
        let merged = lines
            .map_err(|error| error.after_lines(lines_before))
            .and_then(|lines| (turn.merge)(block, state, lines_before).map(|()| lines));
        match merged {
            Ok(lines) => turn.lines_before += lines,
            Err(error) => (turn.failure, turn.stopped) = (Some(error), true),
        }
        turn.block += 1;
        let go_on = !turn.stopped;
        drop(turn);
        self.turn_passed.notify_all();
        go_on
    }
}

/// Releases the threads that wait for a block which will never be merged.
struct StopOnPanic<'p, 'a, Work, Merge>(&'p Pipeline<'a, Work, Merge>);

impl<Work, Merge> Drop for StopOnPanic<'_, '_, Work, Merge> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            lock(&self.0.turn).stopped = true;
            self.0.turn_passed.notify_all();
        }
    }
}

/// The scope passes a panic on, so a poisoned lock needs no report of its own.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
