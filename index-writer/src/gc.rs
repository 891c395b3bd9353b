//! Removing what no kept snapshot and no running writer needs.

use std::collections::HashSet;
use std::time::{Duration, SystemTime};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};
use skyveil_index_format::frame::{HEADER_LEN, Kind, header};
use skyveil_index_format::{OBJECTS, SNAPSHOTS, snapshot_name};
use skyveil_store::{Error, Store};

use crate::journal::{JOURNALS, READS_AT_ONCE};
use crate::lease::{LEASES, Writer};

/// What `gc` did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Collected {
    pub kept: Vec<u64>,
    pub removed: Vec<u64>,
    pub objects: usize,
    pub bytes: u64,
    /// While any writer runs, objects that no manifest has ever named are left: they may be its.
    pub writers: usize,
}

/// Keeps the newest `keep` snapshots, at least one. In a bucket, a writer that has been silent for `grace` is dead.
///
/// The order of the steps is what makes this safe beside writers. Only what was listed before the leases is removed, so
/// a writer that starts later loses nothing. The manifests are read after the leases, so a writer that ends in between
/// loses nothing either.
pub async fn collect(store: &Store, keep: usize, grace: Duration) -> Result<Collected, Error> {
    let started = SystemTime::now();
    let mut objects = store.list(OBJECTS).await?;
    objects.retain(|meta| is_ours(&meta.location));
    let listed = store.snapshots().await?;
    if listed.is_empty() {
        objects = with_our_header(store, objects).await?;
    }
    let mut writers = Writer::running(store, grace).await?;
    if writers.is_empty() {
        let receipts = store.list(JOURNALS).await?.into_iter().map(|meta| meta.location);
        delete(store, receipts.filter(is_ours).collect()).await?;
        // A build that resumed just now either found no receipts, or has its lease by now.
        writers = Writer::running(store, grace).await?;
    }
    let by_count = listed.get(listed.len().saturating_sub(keep.max(1))).copied().unwrap_or(0);
    let oldest_kept = writers.iter().map(|writer| writer.floor).fold(by_count, u64::min);

    let (removed, kept): (Vec<u64>, Vec<u64>) = store.snapshots().await?.into_iter().partition(|&n| n < oldest_kept);
    let (mut needed, mut released) = (HashSet::new(), HashSet::new());
    for &number in &kept {
        needed.extend(named_by(store, number).await?);
    }
    for &number in removed.iter().filter(|_| !writers.is_empty()) {
        released.extend(named_by(store, number).await.unwrap_or_default());
    }
    objects
        .retain(|meta| !needed.contains(&meta.location) && (writers.is_empty() || released.contains(&meta.location)));

    // Manifests first: at no moment does one name an object that is gone.
    delete(store, removed.iter().map(|&number| Path::from(snapshot_name(number))).collect()).await?;
    let bytes = objects.iter().map(|meta| meta.size).sum();
    let mut collected = Collected { kept, removed, objects: objects.len(), bytes, writers: writers.len() };
    delete(store, objects.into_iter().map(|meta| meta.location).collect()).await?;
    if let Some(folder) = store.folder().filter(|_| writers.is_empty()) {
        remove_half_written(folder, started, &mut collected);
    }
    Ok(collected)
}

/// Whether a path is that of an object, a lease or a receipt. What somebody else put there is not ours to remove.
pub(crate) fn is_ours(path: &Path) -> bool {
    match *path.as_ref().split('/').collect::<Vec<_>>() {
        [OBJECTS | LEASES, name] => is_random_name(name),
        [JOURNALS, job, name] => is_random_name(job) && is_random_name(name),
        _ => false,
    }
}

/// A place with no snapshot may be no store at all, and other programs too name files by 32 digits.
async fn with_our_header(store: &Store, objects: Vec<ObjectMeta>) -> Result<Vec<ObjectMeta>, Error> {
    let look = |meta: ObjectMeta| async move {
        match store.objects().get_range(&meta.location, 0..HEADER_LEN as u64).await {
            Ok(start) => Ok([Kind::Shard, Kind::Pack].iter().any(|&kind| start == header(kind)).then_some(meta)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(Error::storage("read", &meta.location)(error)),
        }
    };
    let long_enough = objects.into_iter().filter(|meta| meta.size >= HEADER_LEN as u64);
    let ours: Vec<_> = stream::iter(long_enough).map(look).buffer_unordered(READS_AT_ONCE).try_collect().await?;
    Ok(ours.into_iter().flatten().collect())
}

fn is_random_name(name: &str) -> bool {
    name.len() == 32 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

pub(crate) async fn named_by(store: &Store, snapshot: u64) -> Result<Vec<Path>, Error> {
    Ok(store.manifest(snapshot).await?.manifest.objects().map(|object| Path::from(object.id.to_string())).collect())
}

/// A write to a folder that is cut off leaves `name#1` behind, which listings do not show.
fn remove_half_written(root: &std::path::Path, before: SystemTime, collected: &mut Collected) {
    let entries = |folder: &std::path::Path| std::fs::read_dir(folder).into_iter().flatten().flatten();
    let journals: Vec<_> = entries(&root.join(JOURNALS))
        .filter(|entry| entry.file_name().to_str().is_some_and(is_random_name))
        .map(|entry| entry.path())
        .collect();
    // File times are coarser than the clock, so a writer that started just now may seem to have started before.
    let before = before - Duration::from_millis(20);
    for entry in [OBJECTS, SNAPSHOTS, LEASES]
        .map(|name| root.join(name))
        .iter()
        .chain(&journals)
        .flat_map(|folder| entries(folder))
    {
        let staged =
            entry.file_name().to_str().and_then(|name| name.split_once('#')).is_some_and(|(name, try_number)| {
                (is_random_name(name) || (name.len() == 20 && name.parse::<u64>().is_ok()))
                    && try_number.parse::<u32>().is_ok()
            });
        if let Some(file) =
            entry.metadata().ok().filter(|file| staged && file.modified().is_ok_and(|time| time < before))
            && std::fs::remove_file(entry.path()).is_ok()
        {
            collected.objects += 1;
            collected.bytes += file.len();
        }
    }
    journals.iter().for_each(|folder| _ = std::fs::remove_dir(folder));
}

/// Deletes objects. One that is already gone is no error.
pub(crate) async fn delete(store: &Store, paths: Vec<Path>) -> Result<(), Error> {
    let mut results = store.objects().delete_stream(stream::iter(paths).map(Ok).boxed());
    while let Some(result) = results.next().await {
        match result {
            Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
            Err(error) => return Err(Error::storage("delete from", store)(error)),
        }
    }
    Ok(())
}
