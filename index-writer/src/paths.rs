//! The paths that jobs write, and how to tell them from what somebody else has put in a store.

use object_store::ObjectMeta;
use object_store::path::Path;
use skyveil_index_format::{Manifest, OBJECTS};
use skyveil_store::{Error, Store};

/// The folder of all journals.
pub(crate) const JOURNALS: &str = "journals";
/// The folder of all leases.
pub(crate) const LEASES: &str = "leases";

/// The objects, leases or receipts in a folder. What somebody else put there is not ours to remove.
pub(crate) async fn ours_in(store: &Store, folder: &str) -> Result<Vec<ObjectMeta>, Error> {
    let is_ours = |meta: &ObjectMeta| match *meta.location.as_ref().split('/').collect::<Vec<_>>() {
        [OBJECTS | LEASES, name] => is_random_name(name),
        [JOURNALS, job, name] => is_random_name(job) && is_random_name(name),
        _ => false,
    };
    Ok(store.list(folder).await?.into_iter().filter(is_ours).collect())
}

pub(crate) fn is_random_name(name: &str) -> bool {
    name.len() == 32 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

pub(crate) fn named_by(manifest: &Manifest) -> impl Iterator<Item = Path> {
    manifest.objects().map(|object| Path::from(object.id.to_string()))
}

pub(crate) fn locations(listing: Vec<ObjectMeta>) -> Vec<Path> {
    listing.into_iter().map(|meta| meta.location).collect()
}
