//! The one step that makes a snapshot visible.

use object_store::PutMode;
use object_store::path::Path;
use skyveil_catalog::{Catalog, Snapshot};
use skyveil_crypto::Key;
use skyveil_index_format::{self as format, Envelope, Manifest, Store, snapshot_name};

use crate::{Error, Lease};

/// Writes a manifest under its number. Returns `None` if another writer took that number first.
pub async fn publish(
    store: &Store,
    lease: &Lease,
    key: &Key,
    manifest: &mut Manifest,
    catalog: &Catalog,
) -> Result<Option<Envelope>, Error> {
    let name = snapshot_name(manifest.number);
    let bytes = Snapshot::seal(key, manifest, catalog);
    let envelope = Envelope::decode(bytes.clone(), &name)?;
    lease.renew().await?;
    let put = store.objects().put_opts(&Path::from(name.as_str()), bytes.clone().into(), PutMode::Create.into()).await;
    let Err(error) = put else { return Ok(Some(envelope)) };
    // A write may have succeeded although its reply was lost, and its retry then finds the name taken.
    match store.get(&name).await {
        Ok(found) => Ok((found == bytes).then_some(envelope)),
        Err(_) => Err(format::Error::storage("write", name)(error).into()),
    }
}
