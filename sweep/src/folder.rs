//! The folder of a sweep's results, and its memory of the settings that are finished.

use std::collections::HashMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use skyveil_owner::Error;

use crate::figures::Measured;
use crate::results::Results;

/// The first line names the scratch store. Each other has the fingerprint and the figures of a finished setting.
const MEMORY: &str = "finished.jsonl";

pub(crate) struct Folder {
    path: PathBuf,
    /// Locked for as long as the sweep runs.
    memory: File,
    finished: HashMap<String, Measured>,
    /// The same on every run, so that one clears away what a killed one has left, and nobody else's.
    pub(crate) scratch_name: String,
}

impl Folder {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let open = || {
            fs::create_dir_all(path.join("jobs"))?;
            let mut memory = OpenOptions::new().read(true).append(true).create(true).open(path.join(MEMORY))?;
            // A file system without locks is no reason to refuse.
            if let Err(TryLockError::WouldBlock) = memory.try_lock() {
                return Err(io::Error::other("another sweep is using it"));
            }
            let mut bytes = Vec::new();
            memory.read_to_end(&mut bytes)?;
            let text = String::from_utf8_lossy(&bytes);
            let id = text.lines().next().and_then(|line| serde_json::from_str::<u64>(line).ok());
            // A line that was cut short, or is of another version, only means that its setting runs again.
            let finished = text.lines().filter_map(|line| id.and(serde_json::from_str(line).ok())).collect();
            let id = match id {
                Some(id) if text.ends_with('\n') => id,
                Some(id) => writeln!(memory).map(|()| id)?,
                None => {
                    let id = u64::from_le_bytes(skyveil_crypto::random());
                    memory.set_len(0).and_then(|()| writeln!(memory, "{id}")).map(|()| id)?
                }
            };
            let scratch_name = format!("scratch-{id:016x}");
            Ok(Self { path: std::path::absolute(path)?, memory, finished, scratch_name })
        };
        open().map_err(cannot_write(path))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn finished(&self, fingerprint: &str) -> Option<&Measured> {
        self.finished.get(fingerprint)
    }

    pub(crate) fn finish(&self, fingerprint: &str, measured: &Measured) -> Result<(), Error> {
        let append = || (&self.memory).write_all((serde_json::to_string(&(fingerprint, measured))? + "\n").as_bytes());
        append().map_err(cannot_write(&self.path.join(MEMORY)))
    }

    pub(crate) fn table(&self, name: &str) -> PathBuf {
        self.path.join("tables").join(name)
    }

    pub(crate) fn write_table(&self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        replace(&self.table(name), bytes)
    }

    /// Settings are numbered anew on each run, so the job files of the last would mislead.
    pub(crate) fn remove_jobs(&self) -> Result<(), Error> {
        let jobs = self.path.join("jobs");
        let is_ours = |name: &str| name.strip_prefix("setting-")?.strip_suffix(".toml")?.parse::<usize>().ok();
        let remove = |entry: io::Result<fs::DirEntry>| {
            let entry = entry?;
            entry.file_name().to_str().and_then(is_ours).map_or(Ok(()), |_| fs::remove_file(entry.path()))
        };
        fs::read_dir(&jobs).and_then(|mut entries| entries.try_for_each(remove)).map_err(cannot_write(&jobs))
    }

    /// Writes `results.csv`, and the job file of the newest trial.
    pub(crate) fn save(&self, results: &Results) -> Result<(), Error> {
        if let Some(trial) = results.trials.last().filter(|trial| trial.measured().is_some()) {
            replace(&self.path.join(trial.job_path()), trial.job_file().as_bytes())?;
        }
        let path = self.path.join("results.csv");
        let mut csv = Vec::new();
        results.write_csv(&mut csv).map_err(cannot_write(&path))?;
        replace(&path, &csv)
    }
}

/// Whoever reads the file meanwhile finds the old one or the new.
fn replace(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut whole = skyveil_store::WholeFile::create(path, skyveil_store::WholeFile::USUAL)?;
        whole.file.write_all(bytes)?;
        whole.finish()
    };
    write().map_err(cannot_write(path))
}

fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |source| Error::Output { path: path.to_owned(), source }
}

#[cfg(test)]
mod tests {
    use std::error::Error as _;

    #[test]
    fn a_folder_that_cannot_be_made_is_named_and_keeps_the_systems_error() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let error = super::Folder::open(file.path()).err().unwrap();
        assert!(error.to_string().contains(&file.path().display().to_string()), "{error}");
        assert_eq!(
            error.source().unwrap().downcast_ref::<std::io::Error>().unwrap().kind(),
            std::io::ErrorKind::NotADirectory
        );
    }
}
