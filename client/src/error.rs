//! The client's one error type.

use std::fmt;

use skyveil_store as store;

/// Why a call failed. Its text says what, where and what to do.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The key cannot be read, or does not open the index.
    Key,
    /// The query lacks a column, names an unknown one, or has a value that cannot be read.
    Query,
    /// The store or the nodes cannot be reached, or hold no index. Trying later may help.
    Unavailable,
    /// A node refused the request, for instance for its token.
    Refused,
    /// A request or reply is above a limit of the node or of this client.
    TooLarge,
    /// What came back is not what the owner stored, or not all of it. No answer is given from it.
    Integrity,
    /// The index has a newer format than this library reads.
    Version,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn of_store(error: impl Into<store::Error>) -> Self {
        let error = error.into();
        let kind = match error {
            _ if error.is_damage() => ErrorKind::Integrity,
            store::Error::Newer { .. } => ErrorKind::Version,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
