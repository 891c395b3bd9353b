//! Making sure, before anything is removed, that what stays is worth as much as what goes.
//!
//! Every object of a snapshot must be listed with its length. Those that a snapshot which is to go does without are
//! also read and checked: damage to any of the others has spoilt all that go, too. So `gc` after a few updates reads
//! what they wrote, and not the whole index.

use std::collections::{HashMap, HashSet};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use skyveil_index_format::{Manifest, Object, ObjectId};
use skyveil_store::{self as store, Store};

use crate::{Error, READS_AT_ONCE};

/// Fails unless all manifests of `kept` can be read, and one of those snapshots is whole. Returns the faults of the
/// ones after it. Both lists of snapshots are oldest first.
pub(super) async fn require_one(
    store: &Store,
    listing: &[ObjectMeta],
    surplus: &[u64],
    kept: &[u64],
) -> Result<Vec<(u64, store::Error)>, Error> {
    let lengths: HashMap<&str, u64> = listing.iter().map(|meta| (meta.location.as_ref(), meta.size)).collect();
    let is_listed = |object: &Object| lengths.get(object.id.to_string().as_str()) == Some(&object.len.into());
    let shared = shared_by_all(store, surplus).await?;
    let mut broken = Vec::new();
    let mut found = false;
    for &number in kept.iter().rev() {
        let manifest = kept_manifest(store, number).await?;
        if found {
            continue;
        }
        // Reading also settles the objects that came after the listing, and words the fault of the others.
        let doubtful = manifest
            .objects()
            .filter(|object| !is_listed(object) || shared.as_ref().is_some_and(|shared| !shared.contains(&object.id)));
        let reads = stream::iter(doubtful).map(|object| async { store.read_object(object).await.map(drop) });
        match reads.buffer_unordered(READS_AT_ONCE).try_collect().await {
            Ok(()) => found = true,
            Err(fault) if fault.is_damage() => broken.push((number, fault)),
            Err(error) => return Err(error.into()),
        }
    }
    if found {
        return Ok(broken);
    }
    let (snapshot, source) = broken.swap_remove(0);
    let mut keep = None;
    for (&number, count) in surplus.iter().rev().zip(kept.len() + 1..) {
        if readable(store, number).await?.is_some_and(|manifest| manifest.objects().all(is_listed)) {
            keep = Some(count);
            break;
        }
    }
    Err(Error::NotWhole { snapshot, source, keep })
}

async fn kept_manifest(store: &Store, number: u64) -> Result<Manifest, Error> {
    match store.manifest(number).await {
        Ok(envelope) => Ok(envelope.manifest),
        Err(damage @ store::Error::Damaged { .. }) => {
            // If the file is a stray one, this says so, and what to do.
            let stray = store.next_number().await.err().filter(|error| matches!(error, store::Error::Stray { .. }));
            Err(Error::Unreadable { source: stray.unwrap_or(damage) })
        }
        Err(source) => Err(Error::Unreadable { source }),
    }
}

/// The objects that every one of some snapshots names. `None` if there is no snapshot that could be whole.
async fn shared_by_all(store: &Store, snapshots: &[u64]) -> Result<Option<HashSet<ObjectId>>, store::Error> {
    let mut manifests = stream::iter(snapshots).map(|&number| readable(store, number)).buffer_unordered(READS_AT_ONCE);
    let mut shared: Option<HashSet<ObjectId>> = None;
    while let Some(manifest) = manifests.try_next().await? {
        let Some(manifest) = manifest else { continue };
        let named = manifest.objects().map(|object| object.id);
        shared = Some(named.filter(|id| shared.as_ref().is_none_or(|shared| shared.contains(id))).collect());
        if shared.as_ref().is_some_and(HashSet::is_empty) {
            break;
        }
    }
    Ok(shared)
}

/// A manifest, unless it is damaged or gone.
async fn readable(store: &Store, number: u64) -> Result<Option<Manifest>, store::Error> {
    match store.manifest(number).await {
        Err(fault) if fault.is_damage() => Ok(None),
        envelope => Ok(Some(envelope?.manifest)),
    }
}
