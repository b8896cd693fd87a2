//! Thin calls into the operating system that the standard library lacks.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// What this process has used so far.
pub struct Usage {
    pub cpu_seconds: f64,
    pub peak_rss_bytes: u64,
}

pub fn usage() -> Usage {
    // SAFETY: all zeros is a valid `rusage`, and `getrusage` writes only to the one it is given.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let rss_unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Usage {
        cpu_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        peak_rss_bytes: own_peak_rss().unwrap_or(usage.ru_maxrss as u64 * rss_unit),
    }
}

/// On Linux, `ru_maxrss` starts from the peak of whichever process spawned this one.
fn own_peak_rss() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(peak.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024)
}

/// The least of the machine's memory, the control groups' limits and the process's own.
pub fn memory_limit() -> usize {
    let own = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    (own.into_iter().flatten().map(|bytes| bytes as usize))
        .chain(physical_memory())
        .chain(control_group_limit())
        .fold(usize::MAX, usize::min)
}

/// glibc reserves 64 MiB of addresses for each thread's heap, which `ulimit -v` counts as if it were used.
pub fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if getrlimit(Resource::As).current.is_some() {
        // SAFETY: it only sets a number in the allocator, under the allocator's own lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

fn control_group_limit() -> Option<usize> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit_of = |line: &str| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(':')? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let read =
            |group: &Path| std::fs::read_to_string(format!("{root}{}/{file}", group.display()));
        let limits = Path::new(group)
            .ancestors()
            .filter_map(|group| read(group).ok()?.trim().parse().ok());
        limits.min()
    };
    groups.lines().filter_map(limit_of).min()
}

fn physical_memory() -> Option<usize> {
    // SAFETY: `sysconf` only returns a number.
    let [pages, page_size] =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    usize::try_from(pages)
        .ok()?
        .checked_mul(usize::try_from(page_size).ok()?)
}

/// Asks for huge pages under a large allocation. It is only advice, so a refusal is ignored.
pub fn prefer_huge_pages<T>(memory: &[T]) {
    const WORTHWHILE: usize = 4 << 20;
    // Advice for part of a mapping would split it, and growing it would then take a copy.
    let skew = memory.as_ptr().addr() % 4096;
    let (start, length) = (
        memory.as_ptr().wrapping_byte_sub(skew),
        skew + size_of_val(memory),
    );
    if length >= WORTHWHILE {
        // SAFETY: this advice changes neither the contents nor the validity of any memory.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(start.cast_mut().cast(), length, libc::MADV_HUGEPAGE);
        }
    }
}

/// Whether the parent had this process ignore `signal`, as `nohup` does.
pub fn ignores(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only writes to it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current);
        current.sa_sigaction == libc::SIG_IGN
    }
}

/// A handle of our own on the socket that the parent process left open as `descriptor`.
pub fn inherited_socket(descriptor: RawFd) -> io::Result<UnixStream> {
    // SAFETY: duplicating a descriptor touches no memory, and fails if it is not open.
    let duplicate = unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0) };
    if duplicate < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the duplicate is new, so nothing else owns it.
    Ok(unsafe { UnixStream::from_raw_fd(duplicate) })
}
