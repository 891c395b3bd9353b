//! Why a cluster could not form or had to stop.

use std::fmt::{self, Display};
use std::path::PathBuf;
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

/// Why a cluster could not form or had to stop. Causes are text, because every worker gets a copy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The hosts file is unreadable or wrong.
    #[error("hosts file {}: {problem}", path.display())]
    Hosts { path: PathBuf, problem: String },
    /// This process cannot listen on its own line of the hosts file.
    #[error("cannot listen as {own}: {cause}; the address must be a free port of this machine")]
    Listen { own: Peer, cause: String },
    /// The deadline passed. `hints` say what went wrong with the attempts to connect.
    #[error(
        "no connection within {timeout:?} to {}{}",
        peers.iter().map(Peer::to_string).collect::<Vec<_>>().join(", "),
        hints.iter().flat_map(|hint| ["; ", hint]).collect::<String>()
    )]
    Missing { peers: Vec<Peer>, timeout: Duration, hints: Vec<String> },
    /// A peer holds the key, but was started for other work.
    #[error("{peer} disagrees on {term}: {difference}")]
    Disagreement { peer: Peer, term: String, difference: String },
    /// A peer is gone or unreachable.
    #[error("lost {peer}: {cause}")]
    Lost { peer: Peer, cause: String },
    /// A peer gave up and said why.
    #[error("{peer} failed: {reason}")]
    Remote { peer: Peer, reason: String },
    /// A worker of this process panicked.
    #[error("worker {worker} panicked: {message}")]
    Panicked { worker: usize, message: String },
    /// This process gave up.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// An error of the caller's own, which displays exactly `reason`.
    pub fn failed(reason: impl Display) -> Self {
        Self::Failed(reason.to_string())
    }
}
