//! The one step that makes a snapshot visible. Builds and updates both take a [`Lease`], upload their objects, and
//! [`commit`] a [`Draft`].

use std::time::SystemTime;

use bytes::Bytes;
use object_store::PutMode;
use object_store::path::Path;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{BatchId, Catalog, Snapshot};
use skyveil_crypto::Key;
use skyveil_index_format::{Envelope, Manifest, snapshot_name};
use skyveil_store::{self as store, Store, number_after};

use crate::{Error, Lease};

/// The store's client does not repeat a create-if-absent that timed out or met another, since it cannot tell whose won.
const TRIES: usize = 3;

/// A snapshot that is not published yet.
#[derive(Clone, Serialize, Deserialize)]
pub struct Draft {
    /// Its public part.
    pub manifest: Manifest,
    /// Its sealed part.
    pub catalog: Catalog,
}

impl Draft {
    /// The snapshot that follows `base` by one batch, before that has changed anything.
    pub fn after(base: &Snapshot, batch: BatchId) -> Result<Self, store::Error> {
        let mut draft = Self { manifest: base.manifest().clone(), catalog: base.catalog.clone() };
        draft.manifest.number = number_after(draft.manifest.number)?;
        draft.catalog.updates += 1;
        draft.catalog.recent_batches = base.catalog.recent_batches_after(batch);
        Ok(draft)
    }
}

/// Dates a draft as the child of `parent`, seals it, and writes it under its number. Returns the stored manifest, or
/// `None` if another writer took that number first.
pub async fn commit(
    store: &Store,
    lease: &Lease,
    key: &Key,
    Draft { manifest, catalog }: &mut Draft,
    parent: Option<&Envelope>,
) -> Result<Option<Bytes>, Error> {
    if let Some(lineage) = &mut manifest.lineage {
        let inherited = parent.and_then(|parent| parent.manifest.lineage);
        lineage.store = inherited.map_or_else(skyveil_crypto::random, |inherited| inherited.store);
        lineage.time = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs());
        lineage.parent = parent.map(Envelope::hash).unwrap_or_default();
    }
    let bytes = Snapshot::seal(key, manifest, catalog);
    let envelope = Envelope::decode(bytes, &snapshot_name(manifest.number)).map_err(store::Error::from)?;
    Ok(publish_sealed(store, lease, &envelope).await?.then(|| envelope.bytes().clone()))
}

/// Writes a manifest that is sealed already. Returns whether its number is its own.
pub(crate) async fn publish_sealed(store: &Store, lease: &Lease, envelope: &Envelope) -> Result<bool, Error> {
    let manifest = &envelope.manifest;
    lease.renew().await?;
    if !create(store, manifest.number, envelope.bytes().clone()).await? {
        return Ok(false);
    }
    // A `gc` that removes the lease after this reads the manifests after that, and so keeps this one's objects.
    if lease.is_lost().await {
        vet(store, manifest).await?;
    }
    Ok(true)
}

/// Whether the manifest of that number is now this one.
async fn create(store: &Store, snapshot: u64, bytes: Bytes) -> Result<bool, Error> {
    let name = snapshot_name(snapshot);
    let mut tries = 0;
    loop {
        let Err(error) = store.put(&Path::from(name.as_str()), &bytes, PutMode::Create).await else {
            return Ok(true);
        };
        tries += 1;
        // A write may have succeeded although its reply was lost, and its retry then finds the name taken.
        match store.get(&name).await {
            Ok(found) => return Ok(found == bytes),
            Err(_) if tries < TRIES => {}
            Err(store::Error::Missing { .. }) => return Err(store::Error::storage("write", name)(error).into()),
            Err(error) => return Err(Error::Unconfirmed { snapshot, source: Some(error) }),
        }
    }
}

/// For a writer that stalled at the moment of publishing, for so long that `gc` took it for dead.
async fn vet(store: &Store, manifest: &Manifest) -> Result<(), Error> {
    let snapshot = manifest.number;
    let failed = |error| Error::Unconfirmed { snapshot, source: Some(error) };
    let broken = store.lacks(manifest).await.map_err(failed)?.is_some();
    let snapshots = store.snapshots().await.map_err(failed)?;
    // `gc` removes a manifest before its objects, so this one came too late for it, and the one before was kept.
    if broken && snapshots.contains(&snapshot) {
        store.delete(vec![Path::from(snapshot_name(snapshot))]).await.map_err(failed)?;
        return Err(Error::LeaseLost);
    }
    match snapshots.last() == Some(&snapshot) {
        true => Ok(()),
        false => Err(Error::Unconfirmed { snapshot, source: None }),
    }
}
