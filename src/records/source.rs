//! An input's bytes, readable any number of times even when they come from a pipe.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use flate2::read::MultiGzDecoder;

use super::{Error, Result};

pub(super) struct Source {
    /// The input itself, or an unlinked copy of what the pipe has given so far.
    file: File,
    /// Drained on demand, so that an endless line is refused without being stored first.
    pipe: Mutex<Option<File>>,
    path: Option<PathBuf>,
    stamp: Option<Stamp>,
    gzip: bool,
}

#[derive(PartialEq)]
struct Stamp {
    identity: (u64, u64),
    length: u64,
    modified: (i64, i64),
}

impl From<Metadata> for Stamp {
    fn from(metadata: Metadata) -> Self {
        Self {
            identity: (metadata.dev(), metadata.ino()),
            length: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
        }
    }
}

pub(super) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A handle on standard input or output that bypasses the standard library's buffer.
pub(super) fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// An owner-only file with no name, which vanishes with the process.
pub(super) fn scratch_file() -> io::Result<File> {
    tempfile::tempfile().map_err(scratch_failure)
}

fn scratch_failure(error: io::Error) -> io::Error {
    let directory = std::env::temp_dir();
    io::Error::other(format!(
        "a temporary copy in {} (TMPDIR) failed: {error}",
        directory.display()
    ))
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::new("this is a directory", "Name one file"));
        }
        let mut source = Self::open_raw(path).map_err(Error::unreadable)?;
        source.gzip = source.first_bytes(2)? == [0x1f, 0x8b];
        Ok(source)
    }

    fn open_raw(path: &Path) -> io::Result<Self> {
        let path = (!is_standard_stream(path)).then(|| path.to_owned());
        let mut file = path
            .as_ref()
            .map_or_else(|| duplicate(io::stdin()), File::open)?;
        let metadata = file.metadata()?;
        let (file, pipe, stamp) = if metadata.is_file() && file.stream_position()? == 0 {
            (file, None, Some(metadata.into()))
        } else {
            (scratch_file()?, Some(file), None)
        };
        Ok(Self {
            file,
            pipe: Mutex::new(pipe),
            path,
            stamp,
            gzip: false,
        })
    }

    pub fn is_gzip(&self) -> bool {
        self.gzip
    }

    /// The content's length, if it is known without reading it.
    pub fn length(&self) -> Option<u64> {
        self.stamp
            .as_ref()
            .filter(|_| !self.gzip)
            .map(|stamp| stamp.length)
    }

    /// The decompressed content from its start.
    pub fn reader(&self) -> Box<dyn Read + Send + '_> {
        let raw = RawReader {
            source: self,
            offset: 0,
        };
        if self.gzip {
            Box::new(MultiGzDecoder::new(raw))
        } else {
            Box::new(raw)
        }
    }

    pub fn first_bytes(&self, limit: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(limit);
        self.reader()
            .take(limit as u64)
            .read_to_end(&mut bytes)
            .map_err(Error::unreadable)?;
        Ok(bytes)
    }

    pub fn verify_unchanged(&self) -> Result<()> {
        let Some(stamp) = &self.stamp else {
            return Ok(());
        };
        let now = self
            .path
            .as_ref()
            .map_or_else(|| self.file.metadata(), fs::metadata);
        if now.is_ok_and(|now| Stamp::from(now) == *stamp) {
            Ok(())
        } else {
            Err(Error::changed())
        }
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let stored = self.file.read_at(buffer, offset)?;
        if stored > 0 || buffer.is_empty() {
            return Ok(stored);
        }
        let mut pipe = self.pipe.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(open_pipe) = pipe.as_mut() else {
            return Ok(0);
        };
        let fresh = open_pipe.read(buffer)?;
        if fresh == 0 {
            *pipe = None;
        }
        (&self.file)
            .write_all(&buffer[..fresh])
            .map_err(scratch_failure)?;
        Ok(fresh)
    }
}

struct RawReader<'a> {
    source: &'a Source,
    offset: u64,
}

impl Read for RawReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// The whole decompressed content, for formats that are read out of order.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(super) struct WholeFile {
    file: File,
    checksum: u32,
}

#[cfg(any(feature = "parquet", feature = "xlsx"))]
impl WholeFile {
    pub fn of(source: &Source) -> Result<Self> {
        let load = || {
            let file = if source.gzip {
                let mut unpacked = scratch_file()?;
                io::copy(&mut source.reader(), &mut unpacked)?;
                unpacked
            } else {
                if source.stamp.is_none() {
                    io::copy(&mut source.reader(), &mut io::sink())?;
                }
                source.file.try_clone()?
            };
            io::Result::Ok(Self {
                checksum: Self::checksum(&file)?,
                file,
            })
        };
        load().map_err(Error::unreadable)
    }

    /// A handle at the start of the file. All handles share one position.
    pub fn handle(&self) -> Result<File> {
        (&self.file)
            .rewind()
            .and_then(|()| self.file.try_clone())
            .map_err(Error::unreadable)
    }

    pub fn verify_content(&self) -> Result<()> {
        let now = Self::checksum(&self.file).map_err(Error::unreadable)?;
        if now == self.checksum {
            Ok(())
        } else {
            Err(Error::changed())
        }
    }

    fn checksum(file: &File) -> io::Result<u32> {
        let mut checksum = crc32fast::Hasher::new();
        let mut buffer = vec![0; 64 << 10];
        let mut offset = 0;
        loop {
            let count = file.read_at(&mut buffer, offset)?;
            if count == 0 {
                return Ok(checksum.finalize());
            }
            checksum.update(&buffer[..count]);
            offset += count as u64;
        }
    }
}
