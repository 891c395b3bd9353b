//! The client's one error type.

use std::fmt;
use std::panic::AssertUnwindSafe;

use skyveil_store as store;

pub(crate) type Source = Box<dyn std::error::Error + Send + Sync>;

/// Why a call failed. Its text says what, where and what to do.
///
/// The text is complete in itself. [`source`](std::error::Error::source) leads to the underlying failure, such as an
/// [`io::Error`](std::io::Error), for a program to look into.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// Nothing can change it, so the error stays fit to cross `catch_unwind`.
    source: Option<AssertUnwindSafe<Source>>,
}

/// What a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The key cannot be read, or does not open the index.
    Key,
    /// The query lacks a column, names an unknown one, has a value or condition that cannot be read, or passes a limit.
    Query,
    /// The store or the nodes cannot be reached, or hold no index. Trying later may help.
    Unavailable,
    /// A node refused the request, for instance for its token, or the nodes are unfit for private reads.
    Refused,
    /// A request or reply is above a limit of the node or of this client.
    TooLarge,
    /// What came back is not what the owner stored, or not all of it. No answer is given from it.
    Integrity,
    /// The index has a newer format than this library reads.
    Version,
    /// The index has no views, so it answers only the plain question, or it cannot be read privately. The text says
    /// what its owner can do.
    Unsupported,
    /// The snapshot does not follow one that was seen before: it is of another table, older, on a fork, or of format 1
    /// after format 2. Or the [state file](crate::Connection::state) cannot be used.
    History,
    /// The newest snapshot is older than [`Connection::max_age`](crate::Connection::max_age), or its age is unknown.
    Stale,
    /// The owner's flags are missing or do not go together. Only the owner's jobs have this and the next two kinds.
    #[doc(hidden)]
    Usage,
    /// A table, a row of it or a job file cannot be used.
    #[doc(hidden)]
    Table,
    /// All else. It is also for a job that may have published, which no program should simply repeat.
    #[doc(hidden)]
    Other,
}

/// The kind of a store's failure.
pub fn kind_of_store(error: &store::Error) -> ErrorKind {
    match error {
        _ if error.is_damage() => ErrorKind::Integrity,
        store::Error::Newer { .. } => ErrorKind::Version,
        store::Error::LastNumber => ErrorKind::Other,
        _ => ErrorKind::Unavailable,
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), source: None }
    }

    /// A failure that `source` puts into words well enough.
    pub(crate) fn of(kind: ErrorKind, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self::new(kind, &source).with_source(source)
    }

    pub(crate) fn with_source(self, source: impl Into<Source>) -> Self {
        Self { source: Some(AssertUnwindSafe(source.into())), ..self }
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn of_store(error: impl Into<store::Error>) -> Self {
        let error = error.into();
        Self::of(kind_of_store(&error), error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&*self.source.as_ref()?.0)
    }
}
