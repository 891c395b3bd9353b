//! What can go wrong with a store.

use std::io;

use skyveil_index_format as format;
use skyveil_index_format::snapshot_name;

/// Why a store cannot be opened, read or written. Its text includes that of its source, since it is often passed on as
/// text alone: to other processes, to clients and to logs.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The location is no store, or names no object.
    #[error("cannot open {url}: {source}")]
    Open {
        /// The location as it was given.
        url: String,
        /// What is wrong with it.
        source: Unopened,
    },
    /// The store has no snapshot.
    #[error("{store} holds no index; `skyveil build` makes one")]
    Empty {
        /// The store's location.
        store: String,
    },
    /// An object is not there.
    #[error("{object} is missing from the store")]
    Missing {
        /// Its path in the store.
        object: String,
    },
    /// An object's bytes are not what they should be.
    #[error("{}", format::Error::Damaged { object: object.clone(), why })]
    Damaged {
        /// Its path in the store.
        object: String,
        /// What is wrong with them.
        why: &'static str,
    },
    /// An object was written by a later release.
    #[error("{}", format::Error::Newer { object: object.clone(), version: *version })]
    Newer {
        /// Its path in the store.
        object: String,
        /// The format version that it has.
        version: u16,
    },
    /// A file that no job can have written stands where the newest manifest is looked for.
    #[error(
        "{} is no manifest, and its number is far beyond any that this store has used; \
         move it out of the store, and the snapshots before it count again",
        snapshot_name(*number)
    )]
    Stray {
        /// The number in its name.
        number: u64,
    },
    /// No snapshot can follow the newest.
    #[error("{} has the last number that a snapshot can have; build into a new store", snapshot_name(u64::MAX))]
    LastNumber,
    /// A call to the store failed.
    #[error("cannot {action} {object}: {source}")]
    Storage {
        /// Such as `read`.
        action: &'static str,
        /// What the call was about.
        object: String,
        /// The store's own words, which may name endpoints and accounts.
        source: Box<object_store::Error>,
    },
}

/// Why a location cannot be opened.
#[derive(Debug, thiserror::Error)]
pub enum Unopened {
    /// The path is that of a file.
    #[error("it is a file, and a store is a folder")]
    File,
    /// Nothing is at the path.
    #[error("there is no such folder")]
    NoFolder,
    /// Nothing is at the URL of an input.
    #[error("there is no such object as \"{name}\"")]
    NoObject {
        /// The name that was looked for, with the URL's escapes decoded.
        name: String,
    },
    /// The URL has parts that would be dropped or decoded.
    #[error(
        "it would be read as {meant}, since a URL is cut at # and ?, and escapes such as %3A are decoded; \
         a store that was built under this URL lies there, so give that, or for a new store choose a plainer name"
    )]
    Ambiguous {
        /// The plain spelling of the place that the URL comes to.
        meant: String,
    },
    /// The limit on open files is too low for any work.
    #[error("this process may have only {limit} files open, and needs {needed}; raise the limit with `ulimit -n`")]
    FewHandles {
        /// The process's limit.
        limit: usize,
        /// The least that will do.
        needed: usize,
    },
    /// A `file://` URL names another host.
    #[error("it is not a path on this machine")]
    OtherHost,
    /// The URL is of no kind of store.
    #[error("a store is a folder, or an s3://, gs:// or az:// URL")]
    Scheme,
    /// The clients of buckets were not compiled in.
    #[error(
        "this program was compiled without the feature `buckets`, which a default install has, so it opens only folders"
    )]
    NoBuckets,
    /// It is no URL.
    #[error(transparent)]
    Url(#[from] url::ParseError),
    /// The folder cannot be made or looked at.
    #[error(transparent)]
    Folder(#[from] io::Error),
    /// The store's client refuses the URL or the environment's settings.
    #[error(transparent)]
    Client(Box<object_store::Error>),
}

impl From<object_store::Error> for Unopened {
    fn from(error: object_store::Error) -> Self {
        Self::Client(error.into())
    }
}

impl From<format::Error> for Error {
    fn from(error: format::Error) -> Self {
        match error {
            format::Error::Damaged { object, why } => Self::Damaged { object, why },
            format::Error::Newer { object, version } => Self::Newer { object, version },
        }
    }
}

impl Error {
    /// Names the object that a call to the store failed on.
    pub fn storage(action: &'static str, object: impl ToString) -> impl FnOnce(object_store::Error) -> Self {
        move |error| match error {
            object_store::Error::NotFound { .. } if action == "read" => Self::Missing { object: object.to_string() },
            error => Self::Storage { action, object: object.to_string(), source: error.into() },
        }
    }

    /// Whether the store answered, with something other than what the owner stored.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Missing { .. } | Self::Damaged { .. } | Self::Stray { .. })
    }
}
