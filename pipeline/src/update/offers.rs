//! Making sure that a batch is applied once.
//!
//! A store may keep a manifest and yet answer as if another job's had come first. So each offer has a random id, which the
//! catalogs carry on, and all are looked for before the batch is applied again or its objects are removed.

use bytes::Bytes;
use skyveil_catalog::{self as catalog, BatchId, Snapshot};
use skyveil_index_writer::{Lease, Uploader, Written};
use skyveil_store::block_on;

use crate::{Error, Owner, Tally};

/// A manifest with the batch at hand that was sent to the store, and is not known to have been published.
pub(super) struct Offer {
    pub(super) batch: BatchId,
    pub(super) number: u64,
    pub(super) written: Vec<Written>,
    pub(super) tally: Tally,
    pub(super) full_build: bool,
    /// What this process uploaded for it, and can remove.
    pub(super) uploaders: Vec<Uploader>,
    /// In the first process. It keeps `gc` from the manifest of that number and from the objects.
    pub(super) lease: Option<Lease>,
}

impl Offer {
    pub(super) fn new(batch: BatchId, number: u64, written: Vec<Written>, tally: Tally) -> Self {
        Self { batch, number, written, tally, full_build: false, uploaders: Vec::new(), lease: None }
    }

    /// Whether the snapshot is this offer's, or one of the next few after it.
    fn is_in(&self, snapshot: &Snapshot) -> bool {
        snapshot.catalog.recent_batches.contains(&self.batch)
    }
}

/// Oldest first. There are several only while the store's listing lags behind its manifests.
#[derive(Default)]
pub(super) struct Offers(Vec<Offer>);

impl Offers {
    pub(super) fn push(&mut self, offer: Offer) {
        self.0.push(offer);
    }

    pub(super) fn last_lease(&self) -> Option<&Lease> {
        self.0.last()?.lease.as_ref()
    }

    /// The manifest of a snapshot that holds the batch, if `latest` is one or follows one.
    pub(super) fn find(&self, Owner { store, key, .. }: &Owner, latest: &Snapshot) -> Result<Option<Bytes>, Error> {
        let (newest, recent) = (latest.manifest().number, &latest.catalog.recent_batches);
        if self.0.iter().any(|offer| offer.is_in(latest)) {
            return Ok(Some(latest.envelope.bytes().clone()));
        }
        // Each update adds one id, but the list is short, and a build or an older release starts it afresh.
        let forgotten = |offer: &&Offer| offer.number < newest && newest - offer.number >= recent.len() as u64;
        for offer in self.0.iter().filter(forgotten) {
            let snapshot = Snapshot::open(key, block_on(store.manifest(offer.number))?)?;
            if offer.is_in(&snapshot) {
                return Ok(Some(snapshot.envelope.bytes().clone()));
            }
        }
        Ok(None)
    }

    /// The same, where the key does not open the newest snapshot. Any that it does not open is another job's.
    pub(super) fn find_before_rekey(&self, Owner { store, key, .. }: &Owner) -> Result<Option<Bytes>, Error> {
        for offer in &self.0 {
            match Snapshot::open(key, block_on(store.manifest(offer.number))?) {
                Ok(own) if offer.is_in(&own) => return Ok(Some(own.envelope.bytes().clone())),
                Ok(_) | Err(catalog::Error::WrongKey { .. }) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    /// A failure to look at the store, as the user has to hear of it.
    pub(super) fn in_doubt(&self, error: Error) -> Error {
        match self.0.first() {
            Some(offer) => Error::Unconfirmed { snapshot: offer.number, source: error.into() },
            None => error,
        }
    }

    /// The offer that a snapshot holds or follows. Whatever was written for any other is left to `gc`.
    pub(super) fn accept(&mut self, snapshot: &Snapshot) -> Offer {
        self.0.drain(..).find(|offer| offer.is_in(snapshot)).expect("only a batch that was offered is looked for")
    }

    /// Removes the objects of the offers that have been seen to lose, since snapshot `number` lacks the batch. Returns
    /// whether there were any.
    pub(super) fn withdraw_up_to(&mut self, number: u64) -> bool {
        let before = self.0.len();
        for Offer { uploaders, lease, .. } in self.0.extract_if(.., |offer| offer.number <= number) {
            uploaders.iter().for_each(Uploader::discard);
            drop(lease);
        }
        self.0.len() < before
    }
}
