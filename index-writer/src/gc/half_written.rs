//! A write to a folder that is cut off leaves `name#1` behind, which listings do not show.

use std::fs::{self, DirEntry};
use std::path::Path;
use std::time::{Duration, SystemTime};

use skyveil_index_format::{OBJECTS, SNAPSHOTS};

use crate::paths::{JOURNALS, LEASES, is_random_name};

/// File times are coarser than the clock, so a writer that started just now may seem to have started before.
const FILE_TIME_STEP: Duration = Duration::from_millis(20);

/// A job that is still writing its lease has none to protect that. A lease is a few bytes, so it can wait.
const LEASE_GRACE: Duration = Duration::from_secs(600);

/// Removes the files that were left half-written before a moment, and empty journals. Returns the files' sizes.
pub(super) fn remove(root: &Path, before: SystemTime, dry_run: bool) -> Vec<u64> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let journals: Vec<_> = entries(&root.join(JOURNALS))
        .filter(|entry| entry.file_name().to_str().is_some_and(is_random_name))
        .map(|entry| entry.path())
        .collect();
    let folders = [OBJECTS, SNAPSHOTS, LEASES].map(|name| root.join(name));
    let take = |entry: DirEntry| {
        let grace = if entry.path().starts_with(root.join(LEASES)) { LEASE_GRACE } else { FILE_TIME_STEP };
        let file = entry.metadata().ok().filter(|file| file.modified().is_ok_and(|time| time < before - grace))?;
        (dry_run || fs::remove_file(entry.path()).is_ok()).then_some(file.len())
    };
    let sizes = folders.iter().chain(&journals).flat_map(|folder| entries(folder)).filter(is_staged).filter_map(take);
    let sizes = sizes.collect();
    journals.iter().filter(|_| !dry_run).for_each(|folder| _ = fs::remove_dir(folder));
    sizes
}

fn is_staged(entry: &DirEntry) -> bool {
    entry.file_name().to_str().and_then(|name| name.split_once('#')).is_some_and(|(name, try_number)| {
        (is_random_name(name) || (name.len() == 20 && name.parse::<u64>().is_ok())) && try_number.parse::<u32>().is_ok()
    })
}
