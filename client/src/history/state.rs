//! The file that remembers the last snapshot seen.
//!
//! It is replaced whole, so readers need no lock. A writer holds a lock on it from its last look to the replacement.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use skyveil_catalog::{Mark, Snapshot, Verdict};
use skyveil_store::WholeFile;
use skyveil_values::printable;

use super::{doubt, refusal};
use crate::{Error, ErrorKind};

/// The most that is read of a file, which may be anything that a user has named by mistake.
const MAX_LEN: u64 = 4096;

/// A state file, and what it held at one moment.
///
/// Read it before fetching the snapshot to check. Another command may move it on at any time, and a snapshot that was
/// the newest when it was fetched must not be taken for an old one.
#[derive(Debug)]
pub struct State {
    path: PathBuf,
    seen: Option<Mark>,
    needs_proof: bool,
}

impl State {
    /// A file that does not exist has seen nothing.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let mut state = Self { path: path.to_owned(), seen: None, needs_proof: false };
        state.seen = state.look()?;
        Ok(state)
    }

    /// For a job that builds on the snapshot, and would so make a fork the owner's own: a doubt is a refusal.
    pub fn needing_proof(self) -> Self {
        Self { needs_proof: true, ..self }
    }

    /// The last snapshot that it had seen.
    pub fn seen(&self) -> Option<Mark> {
        self.seen
    }

    /// Fails unless the snapshot may follow the one that was seen, and then remembers it. Returns what could not be
    /// checked, in words. `earlier` gives the stored manifest of a number.
    pub fn admit(
        mut self,
        snapshot: &Snapshot,
        mut earlier: impl FnMut(u64) -> Result<Option<Bytes>, Error>,
    ) -> Result<Option<String>, Error> {
        let new = Mark::of(snapshot);
        loop {
            let doubt = match self.seen {
                None => new.store.is_none().then(|| {
                    let name = self.name();
                    format!(
                        "this index has format 1, whose snapshots name no store and no parent, so {name} can refuse an \
                         older one but not every other table or fork; `skyveil update --upgrade` mends that"
                    )
                }),
                Some(seen) => match seen.judge(snapshot, &mut earlier)? {
                    Verdict::Same => return Ok(None),
                    Verdict::Follows => None,
                    Verdict::Unproved(gap) if self.needs_proof => {
                        let why = doubt(gap, &seen, &new, &self.name());
                        let advice = "nothing is built on it until `skyveil verify` with the same --state has taken \
                                      it, so run that if this is the right snapshot";
                        return Err(Error::new(ErrorKind::History, format!("{why}; {advice}")));
                    }
                    Verdict::Unproved(gap) => Some(doubt(gap, &seen, &new, &self.name())),
                    Verdict::Refused(breach) => {
                        let why = refusal(breach, &seen, &new, &self.name());
                        let advice = "if the owner confirms that this is right, remove that file";
                        return Err(Error::new(ErrorKind::History, format!("{why}; {advice}")));
                    }
                },
            };
            if self.replace(&new)? {
                return Ok(doubt);
            }
            self.seen = self.look()?;
            if self.seen.is_some_and(|seen| seen.number > new.number && !seen.is_of_another_store(&new)) {
                return Ok(doubt);
            }
        }
    }

    /// Remembers a snapshot that the caller has just published, unless another command has seen a later one since.
    pub fn note(
        path: &Path,
        snapshot: &Snapshot,
        earlier: impl FnMut(u64) -> Result<Option<Bytes>, Error>,
    ) -> Result<(), Error> {
        Self { path: path.to_owned(), seen: None, needs_proof: false }.admit(snapshot, earlier).map(drop)
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        format!("the state file {}", printable(&self.path.to_string_lossy()))
    }

    fn failed(&self, action: &str, error: impl std::error::Error + Send + Sync + 'static) -> Error {
        Error::new(ErrorKind::History, format!("cannot {action} {}: {error}", self.name())).with_source(error)
    }

    fn look(&self) -> Result<Option<Mark>, Error> {
        // Opening a pipe would wait, and a device must never be replaced.
        let open = |found: fs::Metadata| match found.is_file() {
            true => File::open(&self.path),
            false => Err(io::Error::other("it is not a plain file")),
        };
        match fs::metadata(&self.path).and_then(open) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            file => self.parse(&file.map_err(|error| self.failed("read", error))?),
        }
    }

    fn parse(&self, file: &File) -> Result<Option<Mark>, Error> {
        let mut bytes = Vec::new();
        file.take(MAX_LEN).read_to_end(&mut bytes).map_err(|error| self.failed("read", error))?;
        Mark::parse(&bytes).map_err(|why| self.failed("use", why))
    }

    /// Returns false, and changes nothing, if the file no longer holds what was seen.
    fn replace(&self, new: &Mark) -> Result<bool, Error> {
        if self.look()? != self.seen {
            return Ok(false);
        }
        let unwritable = |error| self.failed("write", error);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&self.path);
        let file = file.and_then(|file| file.lock().map(|()| file)).map_err(unwritable)?;
        // The file may have been replaced before it was opened, or while the lock was awaited. It only ever moves on,
        // so if both ways to it show what was seen, this is the lock on the current one.
        // Windows lets no second handle read a locked file, and no file be replaced under one who waits for its lock.
        if self.parse(&file)? != self.seen || (cfg!(unix) && self.look()? != self.seen) {
            return Ok(false);
        }
        write_over(&self.path, &file, new).map(|()| true).map_err(unwritable)
    }
}

fn write_over(path: &Path, old: &File, new: &Mark) -> io::Result<()> {
    let mut whole = WholeFile::create(path, WholeFile::PRIVATE)?;
    whole.file.set_permissions(old.metadata()?.permissions())?;
    whole.file.write_all(new.to_string().as_bytes())?;
    whole.finish()
}
