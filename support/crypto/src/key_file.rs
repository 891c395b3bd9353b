//! The key file: one line of text with a checksum, readable by its owner alone.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use aws_lc_rs::digest::{SHA256, digest};
use zeroize::Zeroizing;

use crate::Key;

pub(crate) const PREFIX: &str = "SKYVEIL-KEY-";
const COMMENT: &str = "# A skyveil key. Whoever has it can read the table; without it, nobody can.\n";
const MAX_FILE_LEN: usize = 4096;

/// Why a key cannot be saved or read. No message quotes a key's text.
#[derive(Debug, thiserror::Error)]
pub enum KeyFileError {
    /// Something lies where the key was to be saved.
    #[error("{} exists, and a key is never overwritten; choose another name", .path.display())]
    Exists {
        /// The place that is taken.
        path: PathBuf,
    },
    /// The system refused.
    #[error("cannot {action} the key file {}: {source}", .path.display())]
    Io {
        /// `read` or `write`.
        action: &'static str,
        /// The key file.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// The text has no line with a key.
    #[error("{name} is not a skyveil key; `skyveil keygen` makes one")]
    NotAKey {
        /// Where the text came from.
        name: String,
    },
    /// The key was changed or cut short.
    #[error("{name} is a damaged key: it does not match its checksum")]
    Damaged {
        /// Where the text came from.
        name: String,
    },
    /// A later release made the key.
    #[error("{name} is a key of a newer format than this skyveil reads; upgrade skyveil")]
    Newer {
        /// Where the text came from.
        name: String,
    },
}

impl Key {
    /// Writes the key to a file that does not exist yet.
    pub fn save(&self, path: &Path) -> Result<(), KeyFileError> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let failed = |source: io::Error| match source.kind() {
            io::ErrorKind::AlreadyExists => KeyFileError::Exists { path: path.to_owned() },
            _ => KeyFileError::Io { action: "write", path: path.to_owned(), source },
        };
        let mut file = options.write(true).create_new(true).open(path).map_err(failed)?;
        let digits = Zeroizing::new(hex::encode(self.0.as_slice()));
        let written =
            writeln!(file, "{COMMENT}{PREFIX}1-{}-{}", *digits, self.checksum()).and_then(|()| file.sync_all());
        if written.is_err() {
            // Half a key would stand in the way of the next try.
            let _ = std::fs::remove_file(path);
        }
        written.map_err(failed)?;
        // An index outlives a crash, so the name of its key must too. Not every system can sync a folder.
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Reads a key file.
    pub fn load(path: &Path) -> Result<Self, KeyFileError> {
        // With room to spare the buffer never moves, so no copy is left unwiped.
        let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_LEN));
        let read = File::open(path).and_then(|file| file.take(MAX_FILE_LEN as u64).read_to_end(&mut bytes));
        read.map_err(|source| KeyFileError::Io { action: "read", path: path.to_owned(), source })?;
        Self::from_file_bytes(&bytes, &path.display().to_string())
    }

    pub(crate) fn from_file_bytes(bytes: &[u8], name: &str) -> Result<Self, KeyFileError> {
        Self::parse(str::from_utf8(&bytes[..bytes.len().min(MAX_FILE_LEN)]).unwrap_or_default(), name)
    }

    /// Reads the text of a key file. `name` is for messages, which never quote the text.
    pub fn parse(text: &str, name: &str) -> Result<Self, KeyFileError> {
        let line = text.trim_start_matches('\u{feff}').lines().find_map(|line| line.trim().strip_prefix(PREFIX));
        let (version, rest) =
            line.and_then(|line| line.split_once('-')).ok_or(KeyFileError::NotAKey { name: name.to_owned() })?;
        if version.parse::<u32>().is_ok_and(|version| version > 1) {
            return Err(KeyFileError::Newer { name: name.to_owned() });
        }
        let mut key = Self(Zeroizing::new([0; 32]));
        let (digits, checksum) = rest.split_once('-').unwrap_or_default();
        let sound = version == "1" && hex::decode_to_slice(digits, &mut *key.0).is_ok();
        if sound && checksum.eq_ignore_ascii_case(&key.checksum()) {
            Ok(key)
        } else {
            Err(KeyFileError::Damaged { name: name.to_owned() })
        }
    }

    fn checksum(&self) -> String {
        hex::encode(&digest(&SHA256, &*self.0).as_ref()[..4])
    }
}
