//! The open end of a destination.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use crate::records::Format;
use crate::records::error::Origin;

/// Takes the bytes for a [`Destination`](super::Destination), without buffering them.
///
/// Once the reader of a pipe has gone, the rest is dropped without an error.
#[derive(Debug)]
pub struct Sink {
    state: State,
    format: Format,
    origin: Origin,
}

#[derive(Debug)]
pub(super) enum State {
    /// Opening a FIFO waits for its reader, so it is left to the thread that writes.
    Unopened(PathBuf),
    Open(File),
    ReaderGone,
}

impl Sink {
    pub(super) fn new(state: State, format: Format, origin: Origin) -> Self {
        Self {
            state,
            format,
            origin,
        }
    }

    pub(super) fn format(&self) -> Format {
        self.format
    }

    pub(super) fn origin(&self) -> &Origin {
        &self.origin
    }

    fn open(&mut self) -> io::Result<()> {
        if let State::Unopened(path) = &self.state {
            self.state = State::Open(OpenOptions::new().append(true).open(path)?);
        }
        Ok(())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.open()?;
        if let State::Open(file) = &mut self.state {
            match file.write(bytes) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                    self.state = State::ReaderGone
                }
                result => return result,
            }
        }
        Ok(bytes.len())
    }

    /// Opens the destination if nothing was written, so that a FIFO's reader sees the end.
    fn flush(&mut self) -> io::Result<()> {
        self.open()
    }
}
