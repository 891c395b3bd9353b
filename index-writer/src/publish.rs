//! The one step that makes a snapshot visible.

use bytes::Bytes;
use object_store::PutMode;
use object_store::path::Path;
use skyveil_catalog::{Catalog, Snapshot};
use skyveil_crypto::Key;
use skyveil_index_format::{Envelope, Manifest, snapshot_name};
use skyveil_store::{self as store, Store};

use crate::{Error, Lease};

/// The store's client does not repeat a create-if-absent that timed out or met another, since it cannot tell whose won.
const TRIES: usize = 3;

/// Writes a manifest under its number. Returns `None` if another writer took that number first.
pub async fn publish(
    store: &Store,
    lease: &Lease,
    key: &Key,
    manifest: &mut Manifest,
    catalog: &Catalog,
) -> Result<Option<Envelope>, Error> {
    let bytes = Snapshot::seal(key, manifest, catalog);
    let envelope = Envelope::decode(bytes, &snapshot_name(manifest.number)).map_err(store::Error::from)?;
    Ok(publish_sealed(store, lease, &envelope).await?.then_some(envelope))
}

/// The same for a manifest that is sealed already. Returns whether its number is its own.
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
    let (name, mut tries) = (snapshot_name(snapshot), 0);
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
