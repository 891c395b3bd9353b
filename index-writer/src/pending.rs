//! Making sure that a batch is applied once.
//!
//! A store may keep a manifest and yet answer as if another job's had come first. So each commit has a random id, which
//! the catalogs carry on, and all are looked for before the batch is applied again or its objects are removed.

use bytes::Bytes;
use skyveil_catalog::{self as catalog, BatchId, Snapshot};
use skyveil_crypto::Key;
use skyveil_store::{self as store, Store, block_on};

use crate::{Lease, Uploader};

/// A manifest with the batch at hand that was sent to the store, and is not known to have been published.
pub struct PendingCommit<R> {
    /// The id that its catalog has.
    pub batch: BatchId,
    /// The number that it was sent under.
    pub number: u64,
    /// What the job will report if it turns out to be published.
    pub report: R,
    /// What this process uploaded for it, and can remove.
    pub uploaders: Vec<Uploader>,
    /// In the first process. It keeps `gc` from the manifest of that number and from the objects.
    pub lease: Option<Lease>,
}

impl<R> PendingCommit<R> {
    /// Whether the snapshot is this commit's, or one of the next few after it.
    fn is_in(&self, snapshot: &Snapshot) -> bool {
        snapshot.catalog.recent_batches.contains(&self.batch)
    }
}

/// Oldest first. There are several only while the store's listing lags behind its manifests.
pub struct PendingCommits<R>(pub Vec<PendingCommit<R>>);

impl<R> Default for PendingCommits<R> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<R> PendingCommits<R> {
    /// The manifest of a snapshot that holds the batch, if there is one. `latest` is the newest snapshot, or `None` if
    /// the key does not open that. Then any that it does not open is another job's.
    pub fn find<E>(&self, store: &Store, key: &Key, latest: Option<&Snapshot>) -> Result<Option<Bytes>, E>
    where
        E: From<store::Error> + From<catalog::Error>,
    {
        if let Some(latest) = latest.filter(|latest| self.0.iter().any(|commit| commit.is_in(latest))) {
            return Ok(Some(latest.envelope.bytes().clone()));
        }
        // Each update adds one id, but the list is short, and a build or an older release starts it afresh.
        let may_be_forgotten = |commit: &&PendingCommit<R>| {
            latest.is_none_or(|latest| {
                let since = latest.manifest().number.saturating_sub(commit.number);
                since > 0 && since >= latest.catalog.recent_batches.len() as u64
            })
        };
        for commit in self.0.iter().filter(may_be_forgotten) {
            match Snapshot::open(key, block_on(store.manifest(commit.number))?) {
                Ok(own) if commit.is_in(&own) => return Ok(Some(own.envelope.bytes().clone())),
                Ok(_) => {}
                Err(catalog::Error::WrongKey { .. }) if latest.is_none() => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    /// The commit that a snapshot holds or follows. Whatever was written for any other is left to `gc`.
    pub fn accept(&mut self, snapshot: &Snapshot) -> PendingCommit<R> {
        self.0.drain(..).find(|commit| commit.is_in(snapshot)).expect("only a batch that was sent is looked for")
    }

    /// Removes the objects of the commits that have been seen to lose, since snapshot `number` lacks the batch. Returns
    /// whether there were any.
    pub fn withdraw_up_to(&mut self, number: u64) -> bool {
        let before = self.0.len();
        for PendingCommit { uploaders, lease, .. } in self.0.extract_if(.., |commit| commit.number <= number) {
            uploaders.iter().for_each(Uploader::discard);
            drop(lease);
        }
        self.0.len() < before
    }
}
