//! Removing what no kept snapshot and no running writer needs.

mod half_written;
mod whole;

use std::collections::HashSet;
use std::time::{Duration, SystemTime};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};
use skyveil_index_format::frame::{self, HEADER_LEN};
use skyveil_index_format::{OBJECTS, snapshot_name};
use skyveil_store::{self as store, Store};

use crate::lease::{Dead, Writer};
use crate::paths::{JOURNALS, locations, named_by, ours_in};
use crate::{Error, READS_AT_ONCE};

/// What `gc` is asked to do.
#[derive(Clone, Copy, Debug)]
pub struct GcOptions {
    /// How many of the newest snapshots to keep. At least one is.
    pub keep: usize,
    /// In a bucket, a writer that has been silent for this long is dead.
    pub grace: Duration,
    /// Whether to empty a store that has no snapshot.
    pub clear_unpublished: bool,
    /// Whether to change nothing, and only report.
    pub dry_run: bool,
}

impl Default for GcOptions {
    fn default() -> Self {
        Self { keep: 1, grace: Duration::from_secs(600), clear_unpublished: false, dry_run: false }
    }
}

/// What `gc` did, or in a dry run would do.
#[derive(Debug, Default)]
pub struct Collected {
    /// The snapshots that stay, oldest first.
    pub kept: Vec<u64>,
    /// The snapshots that go.
    pub removed: Vec<u64>,
    /// How many objects and half-written files go.
    pub objects: usize,
    /// Their size.
    pub bytes: u64,
    /// While any writer runs, objects that no manifest has ever named are left: they may be its.
    pub writers: usize,
    /// The snapshots newer than the newest whole one, each with one of its faults.
    pub broken: Vec<(u64, store::Error)>,
}

/// Keeps the newest snapshots and removes the rest. Unless one that it keeps is whole, it removes nothing and fails.
///
/// The order of the steps is what makes this safe beside writers. Only what was listed before the leases is removed, so
/// a writer that starts later loses nothing. The manifests are read after the leases, so a writer that ends in between
/// loses nothing either.
pub async fn collect(store: &Store, options: GcOptions) -> Result<Collected, Error> {
    let started = SystemTime::now();
    let mut objects = ours_in(store, OBJECTS).await?;
    let listed = store.snapshots().await?;
    let (surplus, newest) = listed.split_at(listed.len().saturating_sub(options.keep.max(1)));
    let mut broken = Vec::new();
    if listed.is_empty() {
        objects = with_our_header(store, objects).await?;
        let has_remains = !objects.is_empty() || !ours_in(store, JOURNALS).await?.is_empty();
        if has_remains && !options.clear_unpublished {
            return match Writer::running(store, options.grace, Dead::Leave).await?.len() {
                0 => Err(Error::NoSnapshot { store: store.to_string() }),
                writers => Ok(Collected { writers, ..Collected::default() }),
            };
        }
    } else {
        broken = whole::require_one(store, &objects, surplus, newest).await?;
    }

    let writers = clear_dead_writers(store, options).await?;
    let oldest_kept = writers.iter().map(|writer| writer.floor).fold(newest.first().copied().unwrap_or(0), u64::min);
    let (removed, kept): (Vec<u64>, Vec<u64>) = store.snapshots().await?.into_iter().partition(|&n| n < oldest_kept);
    let mut needed = HashSet::new();
    let mut released = HashSet::new();
    for &number in &kept {
        needed.extend(named_by(&store.manifest(number).await?.manifest));
    }
    for &number in removed.iter().filter(|_| !writers.is_empty()) {
        released.extend(store.manifest(number).await.iter().flat_map(|envelope| named_by(&envelope.manifest)));
    }
    objects
        .retain(|meta| !needed.contains(&meta.location) && (writers.is_empty() || released.contains(&meta.location)));

    let mut sizes: Vec<u64> = objects.iter().map(|meta| meta.size).collect();
    if !options.dry_run {
        // Manifests first: at no moment does one name an object that is gone.
        store.delete(removed.iter().map(|&number| Path::from(snapshot_name(number))).collect()).await?;
        store.delete(locations(objects)).await?;
    }
    if let Some(folder) = store.folder().filter(|_| writers.is_empty()) {
        sizes.extend(half_written::remove(folder, started, options.dry_run));
    }
    Ok(Collected { kept, removed, objects: sizes.len(), bytes: sizes.iter().sum(), writers: writers.len(), broken })
}

/// Removes the leases of dead writers, and if none is alive, all journals. Returns the writers that are alive.
async fn clear_dead_writers(store: &Store, options: GcOptions) -> Result<Vec<Writer>, store::Error> {
    let dead = if options.dry_run { Dead::Leave } else { Dead::Remove };
    let writers = Writer::running(store, options.grace, dead).await?;
    if options.dry_run || !writers.is_empty() {
        return Ok(writers);
    }
    store.delete(locations(ours_in(store, JOURNALS).await?)).await?;
    // A build that resumed just now either found no receipts, or has its lease by now.
    Writer::running(store, options.grace, dead).await
}

/// A place with no snapshot may be no store at all, and other programs too name files by 32 digits.
async fn with_our_header(store: &Store, objects: Vec<ObjectMeta>) -> Result<Vec<ObjectMeta>, store::Error> {
    let look = |meta: ObjectMeta| async move {
        match store.call(|| store.objects().get_range(&meta.location, 0..HEADER_LEN as u64)).await {
            Ok(start) => Ok(frame::has_header(&start).then_some(meta)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(store::Error::storage("read", &meta.location)(error)),
        }
    };
    let long_enough = objects.into_iter().filter(|meta| meta.size >= HEADER_LEN as u64);
    let ours: Vec<_> = stream::iter(long_enough).map(look).buffer_unordered(READS_AT_ONCE).try_collect().await?;
    Ok(ours.into_iter().flatten().collect())
}
