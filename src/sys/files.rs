//! Files and folders: owners and modes, positioned reads and writes, and files without a name.

use std::fs::{DirBuilder, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{
    DirBuilderExt, FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt,
};
use std::path::Path;

use rustix::fs::{Access, AtFlags, CWD, OFlags};
use rustix::io::Errno;

/// What tells one file from another, and one version of it from the next.
#[derive(Clone, Copy)]
pub struct FileStatus {
    pub device: u64,
    pub inode: u64,
    pub length: u64,
    /// In seconds and nanoseconds.
    pub modified: (i64, i64),
    /// Of the content or the metadata. Unlike `modified`, it cannot be set back.
    pub changed: (i64, i64),
}

impl FileStatus {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            length: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }
}

pub fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.dev() == other.dev() && one.ino() == other.ino()
}

pub fn is_socket(metadata: &Metadata) -> bool {
    metadata.file_type().is_socket()
}

pub fn is_owned_by_this_user(metadata: &Metadata) -> bool {
    metadata.uid() == rustix::process::geteuid().as_raw()
}

/// Whether nobody but the owner has any access.
pub fn is_private(metadata: &Metadata) -> bool {
    metadata.mode() & 0o077 == 0
}

pub fn permissions(mode: u32) -> Permissions {
    Permissions::from_mode(mode)
}

/// Options under which a new file is its owner's alone.
pub fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.mode(0o600);
    options
}

/// Makes folders that are their owner's alone.
pub fn private_folder() -> DirBuilder {
    let mut builder = DirBuilder::new();
    builder.mode(0o700);
    builder
}

/// Fails unless this user may write to `path`. It opens nothing, so a FIFO does not block.
pub fn check_writable(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(path, Access::WRITE_OK)?)
}

pub fn is_stdout_writable() -> bool {
    rustix::fs::fcntl_getfl(io::stdout())
        .is_ok_and(|flags| flags.intersects(OFlags::WRONLY | OFlags::RDWR))
}

/// A handle on standard input or output that bypasses the standard library's buffer.
pub fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Waits for the disk, unless the file system has no way to.
pub fn sync(file: &File) -> io::Result<()> {
    settle_for_less(file, file.sync_all())
}

/// As [`sync`], without the file's times.
pub fn sync_data(file: &File) -> io::Result<()> {
    settle_for_less(file, file.sync_data())
}

/// On macOS the standard library asks for a full flush, which an SMB share refuses. It may take a plain one.
fn settle_for_less(file: &File, synced: io::Result<()>) -> io::Result<()> {
    let refusals = [
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
        Errno::NOSYS,
        Errno::INVAL,
        Errno::NOTTY,
    ];
    let is_refusal = |errno: Errno| refusals.contains(&errno);
    match synced {
        Err(error) if Errno::from_io_error(&error).is_some_and(is_refusal) => {
            match rustix::fs::fsync(file) {
                Err(errno) if !is_refusal(errno) => Err(errno.into()),
                _ => Ok(()),
            }
        }
        synced => synced,
    }
}

/// The space that this user can still fill on the file system of `folder`.
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let system = rustix::fs::statvfs(folder).ok()?;
    Some(system.f_bavail.saturating_mul(system.f_frsize))
}

/// Gives back the disk space of a `range` of bytes, where the system can.
#[cfg(target_os = "linux")]
pub fn punch_hole(file: &File, range: Range<u64>) {
    use rustix::fs::FallocateFlags;
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    let _ = rustix::fs::fallocate(file, flags, range.start, range.end - range.start);
}

#[cfg(not(target_os = "linux"))]
pub fn punch_hole(_: &File, _: Range<u64>) {}

/// A private file in `folder` that has no name until [`link_unnamed`] gives it one.
#[cfg(target_os = "linux")]
pub fn unnamed_in(folder: &Path) -> Option<File> {
    use rustix::fs::Mode;
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let opened = rustix::fs::open(folder, flags, Mode::RUSR | Mode::WUSR);
    opened.ok().map(File::from)
}

#[cfg(not(target_os = "linux"))]
pub fn unnamed_in(_: &Path) -> Option<File> {
    None
}

/// Fails if `path` exists.
pub fn link_unnamed(file: &File, path: &Path) -> io::Result<()> {
    let source = format!("/proc/self/fd/{}", file.as_raw_fd());
    let linked = rustix::fs::linkat(CWD, source, CWD, path, AtFlags::SYMLINK_FOLLOW);
    Ok(linked?)
}
