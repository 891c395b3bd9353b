//! What can go wrong with stored bytes.

/// Bytes that do not follow the format. Whoever knows where they came from names the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

impl Malformed {
    /// The same fault, in a named object.
    pub fn of(self, object: impl ToString) -> Error {
        Error::Damaged { object: object.to_string(), why: self.0 }
    }
}

/// Why an object cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Its bytes do not follow the format.
    #[error("{object} is damaged: {why}")]
    Damaged {
        /// Its path in the store.
        object: String,
        /// What is wrong with its bytes.
        why: &'static str,
    },
    /// It was written by a later release.
    #[error(
        "{object} has format version {version}, and this skyveil reads up to version {}; upgrade skyveil, \
         or if no release has that version, restore the object from a copy",
        crate::Format::NEWEST.version()
    )]
    Newer {
        /// Its path in the store.
        object: String,
        /// The format version in its header.
        version: u16,
    },
}
