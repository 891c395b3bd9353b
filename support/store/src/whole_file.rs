//! A file outside a store that gets its name when it is whole.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};

/// Whoever reads its path finds the old file or the new one, even after a crash.
pub struct WholeFile {
    /// Where the new bytes go.
    pub file: File,
    /// `None` for a pipe or a device, which is written to as it is.
    place: Option<Destination>,
}

struct Destination {
    path: PathBuf,
    /// The name that the file has just before it gets its own, and all along where it cannot do without one.
    draft: PathBuf,
    is_named: bool,
}

impl WholeFile {
    /// The permissions of a file that only its owner can read.
    pub const PRIVATE: u32 = 0o600;
    /// Those of any other, before the umask.
    pub const USUAL: u32 = 0o666;

    /// Starts a file with those permissions, where the system has such.
    pub fn create(path: &Path, mode: u32) -> io::Result<Self> {
        if let Some(file) = open_stream(path) {
            return Ok(Self { file: file?, place: None });
        }
        let path = match fs::metadata(path) {
            Ok(found) if !found.is_file() => {
                return Ok(Self { file: File::options().write(true).open(path)?, place: None });
            }
            // A link stays a link.
            Ok(_) => path.canonicalize()?,
            Err(_) => std::path::absolute(path)?,
        };
        let draft = path.with_file_name(format!(".skyveil-{:016x}.tmp", RandomState::new().hash_one(&path)));
        let nameless = path.parent().and_then(|folder| nameless::create(folder, mode));
        let is_named = nameless.is_none();
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
        let file = nameless.map_or_else(|| options.write(true).create_new(true).open(&draft), Ok)?;
        Ok(Self { file, place: Some(Destination { path, draft, is_named }) })
    }

    /// Syncs the file, and gives it its name.
    pub fn finish(self) -> io::Result<()> {
        let Some(Destination { path, draft, is_named }) = &self.place else { return Ok(()) };
        self.file.sync_all()?;
        if !is_named {
            nameless::link(&self.file, draft)?;
        }
        fs::rename(draft, path)?;
        // Not every system can sync a folder.
        _ = path.parent().map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
        Ok(())
    }
}

/// Opens a path like `/dev/stdout` or `/dev/fd/3` so that it is written on from where it stands. Opened in the usual
/// way, the file behind it would be replaced. `None` for any other path.
#[cfg(unix)]
pub fn open_stream(path: &Path) -> Option<io::Result<File>> {
    use std::os::fd::AsFd;
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;

    let handles = Path::new("/dev/fd").canonicalize().ok()?;
    let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    let mut links = std::iter::successors(std::path::absolute(path).ok(), follow).take(MOST_LINKS);
    let handle =
        links.find(|link| link.parent().and_then(|folder| folder.canonicalize().ok()).as_ref() == Some(&handles))?;
    Some(match handle.file_name()?.to_str() {
        Some("1") => io::stdout().as_fd().try_clone_to_owned().map(File::from),
        _ => File::options().append(true).open(&handle),
    })
}

/// Only Unix has such paths.
#[cfg(not(unix))]
pub fn open_stream(_: &Path) -> Option<io::Result<File>> {
    None
}

impl Drop for Destination {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.draft);
    }
}

/// A file with no name goes with its process, so a kill leaves no plain text behind.
#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::*;

    /// `None` where the file system has no such files, or there is no way to name one later.
    pub(super) fn create(folder: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
        fs::metadata(handle(&file)).is_ok().then_some(file)
    }

    pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::*;

    pub(super) fn create(_: &Path, _: u32) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
