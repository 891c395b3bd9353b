//! How the process's limit on open files (`ulimit -n`) is divided.
//!
//! A quarter is for calls to a folder that are under way, a quarter for files that are kept open, and half for a
//! node's connections. What else the process has open comes out of the kept files, which are closed in a shortage.

use std::error::Error;
use std::{io, iter};

/// Standard streams, the runtimes' own handles, a lease and a few calls need this many.
pub(crate) const LEAST: usize = 20;
/// More calls at once, or more kept files, gain little.
const MAX_SHARE: usize = 256;

/// The most files and sockets that the process may have open.
#[cfg(unix)]
pub(crate) fn open_files() -> usize {
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

#[cfg(not(unix))]
pub(crate) fn open_files() -> usize {
    usize::MAX
}

/// How many calls may be under way, and how many files may be kept open.
pub(crate) fn share() -> usize {
    (open_files() / 4).clamp(1, MAX_SHARE)
}

/// How many connections a server can hold, and still have handles left to read its store.
pub fn spare_handles() -> usize {
    open_files().saturating_sub((2 * share()).max(LEAST - 2)).max(1)
}

/// Whether an error came of the process, or the system, having no handle left.
pub(crate) fn is_reached(error: &(dyn Error + 'static)) -> bool {
    iter::successors(Some(error), |&error| error.source()).filter_map(|error| error.downcast_ref()).any(is_shortage)
}

#[cfg(unix)]
fn is_shortage(error: &io::Error) -> bool {
    use rustix::io::Errno;
    matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE))
}

#[cfg(not(unix))]
fn is_shortage(_: &io::Error) -> bool {
    false
}
