//! Why a cluster could not form or had to stop.

use std::fmt::{self, Display};
use std::io;
use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// Another process, as messages name it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    /// Its index in the hosts file.
    pub process: usize,
    /// Its `host:port`.
    pub address: String,
}

impl Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "process {} ({})", self.process, self.address)
    }
}

/// The system's error, shared, because every worker gets a copy. Two are equal if they read the same.
#[derive(Clone, Debug)]
pub struct Cause(Arc<io::Error>);

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        Self(error.into())
    }
}

impl Deref for Cause {
    type Target = io::Error;

    fn deref(&self) -> &io::Error {
        &self.0
    }
}

impl Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl PartialEq for Cause {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Eq for Cause {}

/// What is wrong with a list of hosts. Lines count from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HostsProblem {
    /// The file cannot be read.
    #[error("{0}")]
    Unreadable(#[source] Cause),
    /// A line is no address.
    #[error("line {line}: {entry:?} is not host:port with a port from 1 to 65535, as in 10.0.0.1:2101")]
    NotAnAddress {
        /// Its number.
        line: usize,
        /// Its text.
        entry: String,
    },
    /// Two lines have one address.
    #[error("line {line}: {host} is also on line {first}; give each process its own address")]
    Repeated {
        /// The later line.
        line: usize,
        /// The earlier line.
        first: usize,
        /// The address.
        host: String,
    },
    /// No line has an address.
    #[error("there are no hosts; write one host:port a line")]
    Empty,
    /// This process has no line.
    #[error("there is no process {process}; the hosts are numbered 0 to {last}")]
    NoSuchProcess {
        /// The index that it was given.
        process: usize,
        /// The highest index that has a line.
        last: usize,
    },
}

/// Why a cluster could not form or had to stop. The text includes that of the source, since peers get only the text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The hosts file is unreadable or wrong.
    #[error("hosts file {}: {source}", path.display())]
    Hosts {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        source: HostsProblem,
    },
    /// This process cannot listen.
    #[error(
        "cannot listen as {own}: {source}; the address must be a free port of this machine, \
         and --listen sets another than the hosts file's"
    )]
    Listen {
        /// This process, with the address that it tried.
        own: Peer,
        /// The system's reason.
        source: Cause,
    },
    /// The deadline passed.
    #[error(
        "no connection within {timeout:?} to {}{}",
        peers.iter().map(Peer::to_string).collect::<Vec<_>>().join(", "),
        hints.iter().flat_map(|hint| ["; ", hint]).collect::<String>()
    )]
    Missing {
        /// Those that did not appear.
        peers: Vec<Peer>,
        /// How long they were awaited.
        timeout: Duration,
        /// What went wrong with the attempts to connect.
        hints: Vec<String>,
    },
    /// A peer holds the key, but was started for other work.
    #[error("{peer} disagrees on {term}: {difference}")]
    Disagreement {
        /// The other process.
        peer: Peer,
        /// The name of the first term that differs.
        term: String,
        /// Its value on each side.
        difference: String,
    },
    /// A peer is gone or unreachable.
    #[error("lost {peer}: {source}")]
    Lost {
        /// The other process.
        peer: Peer,
        /// How its connection ended.
        source: Cause,
    },
    /// A peer gave up and said why.
    #[error("{peer} failed: {reason}")]
    Remote {
        /// The process that failed first.
        peer: Peer,
        /// The text of its error.
        reason: String,
        /// As in [`Error::Failed`].
        code: u8,
    },
    /// A worker of this process panicked.
    #[error("worker {worker} panicked: {message}")]
    Panicked {
        /// Its index among the workers of all processes.
        worker: usize,
        /// The panic's text.
        message: String,
    },
    /// This process gave up, for a reason of the caller's.
    #[error("{reason}")]
    Failed {
        /// The caller's words.
        reason: String,
        /// The caller's own number for this kind of failure, or 0. All processes hear of it.
        code: u8,
    },
}

impl Error {
    /// An error of the caller's own, which displays exactly `reason`.
    pub fn failed(reason: impl Display) -> Self {
        Self::Failed { reason: reason.to_string(), code: 0 }
    }

    /// The number that the failing caller gave, in whichever process that was, or 0.
    pub fn code(&self) -> u8 {
        match self {
            Self::Failed { code, .. } | Self::Remote { code, .. } => *code,
            _ => 0,
        }
    }
}
