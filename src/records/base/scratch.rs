//! Files without a name: temporary copies, and the standard streams.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use super::error::{Error, Result};

pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A handle on standard input or output that bypasses the standard library's buffer.
pub fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// An owner-only file with no name, which vanishes with the process.
pub fn scratch_file() -> Result<File> {
    tempfile::tempfile().map_err(scratch_failure)
}

pub fn scratch_failure(cause: impl std::fmt::Display) -> Error {
    let folder = std::env::temp_dir();
    Error::new(
        format!("a temporary file in {} failed: {cause}", folder.display()),
        "Set TMPDIR to a folder that exists, has space and that you may write to",
    )
}
