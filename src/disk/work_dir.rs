//! The folder for spill and progress, and the words for what goes wrong in it.

use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::memory::Bytes;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug)]
pub struct Error {
    pub cause: String,
    pub fix: String,
    /// Whether the ring may hear the cause, which then holds no path.
    pub is_public: bool,
}

impl From<Error> for crate::Error {
    fn from(
        Error {
            cause,
            fix,
            is_public,
        }: Error,
    ) -> Self {
        let error = Self::config(cause).with_hint(fix);
        if is_public { error.public() } else { error }
    }
}

#[derive(Clone)]
pub struct WorkDir {
    path: Arc<Path>,
    needed: Arc<AtomicU64>,
}

impl WorkDir {
    /// The system's temporary folder, which is not touched until it is needed.
    pub fn temporary() -> Self {
        Self::at(&std::env::temp_dir())
    }

    /// Makes the folder if it is missing, and finds out now whether it takes files.
    pub fn open(path: &Path) -> Result<Self> {
        let folder = Self::at(path);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
        made.map_err(|error| folder.failure(error))?;
        folder.unnamed_file().map(|_| folder)
    }

    fn at(path: &Path) -> Self {
        Self {
            path: path.into(),
            needed: Arc::default(),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Notes that the run will want about `bytes` here at once, for the message if it cannot have them.
    pub fn expect(&self, bytes: u64) {
        self.needed.fetch_max(bytes, Relaxed);
    }

    pub fn free_bytes(&self) -> Option<u64> {
        let system = rustix::fs::statvfs(&*self.path).ok()?;
        Some(system.f_bavail.saturating_mul(system.f_frsize))
    }

    /// An owner-only file that vanishes with the process.
    pub fn unnamed_file(&self) -> Result<File> {
        tempfile::tempfile_in(&self.path).map_err(|error| self.failure(error))
    }

    pub fn failure(&self, error: io::Error) -> Error {
        let needed = match self.needed.load(Relaxed) {
            0 => String::new(),
            bytes => format!("; this run needs about {} there, or more", Bytes(bytes)),
        };
        Error {
            cause: format!(
                "the work folder {} cannot be used: {error}{needed}",
                self.path.display()
            ),
            fix: "give --work-dir a folder that has space and that you may write to, or give more --memory".into(),
            is_public: false,
        }
    }

    pub(super) fn damage(&self) -> Error {
        Error {
            cause: format!(
                "a spill file in {} is damaged: it does not read back as it was written",
                self.path.display()
            ),
            fix: "check the disk, or choose another --work-dir, and run again".into(),
            is_public: false,
        }
    }
}
