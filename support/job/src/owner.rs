//! What every job of the owner's has at hand.

use std::path::PathBuf;
use std::sync::Arc;

use skyveil_crypto::Key;
use skyveil_store::{self as store, Store, block_on};

use crate::collective::Collective;
use crate::error::Error;
use crate::machine::Limits;
use crate::progress::Progress;

/// The store that a job writes to, its key, and the job's surroundings.
#[derive(Clone)]
pub struct Owner {
    /// Where the snapshots go.
    pub store: Store,
    /// What they are sealed under.
    pub key: Key,
    /// How much a job may write and hold.
    pub limits: Limits,
    /// A file with the last snapshot seen. A job builds only on what follows that, and notes there what it publishes.
    pub state: Option<PathBuf>,
    /// Where it tells of its progress.
    pub progress: Arc<Progress>,
}

impl Owner {
    /// Fails unless every process sees the first one's lease. Otherwise its manifest would name objects that lie
    /// elsewhere.
    pub fn check_same_store(&self, processes: &mut impl Collective, lease: &str) -> Result<(), Error> {
        let seen = match (!processes.id().is_first()).then(|| block_on(self.store.get(lease))).transpose() {
            Err(store::Error::Missing { .. }) => Err(Error::Usage(format!(
                "{} is not the store that process 0 writes to; all processes need the same one",
                self.store
            ))),
            found => found.map(drop).map_err(Error::from),
        };
        processes.all_succeed(seen)
    }
}
