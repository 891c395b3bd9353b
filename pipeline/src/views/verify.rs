//! Checking that a run's views hold its rows' points, and that every box holds what is under it.

use std::collections::HashMap;

use bytes::Bytes;
use skyveil_catalog::Snapshot;
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{Error, PageKind, Place, RunId, snapshot_name};
use skyveil_views::{Key, check_trees};

use crate::verify::records::Rows;

/// `pages` has the plain pages of each of the run's objects.
pub(crate) fn check(snapshot: &Snapshot, rows: &Rows, pages: &HashMap<Place, Bytes>) -> Result<(), crate::Error> {
    let run: RunId = rows.run;
    let own = snapshot.catalog.run(run);
    let Some((trees, shelves)) = own.trees.as_ref().zip(snapshot.manifest().run(run).views.as_ref()) else {
        return Ok(());
    };
    let page = |kind: PageKind, position: u32| {
        let (shelf, len) = (shelves.of(kind), shelves.of(kind).page_len as usize - TAG_LEN);
        let object = pages.get(&Place::Pages { run, kind, index: shelf.locate(position).0 })?;
        object.chunks(len).nth((position % shelf.per_object) as usize)
    };
    let (indexed, mut entries) = (snapshot.catalog.columns.len(), Vec::new());
    for slot in rows.slots_in_use() {
        let mut keys: Vec<Vec<Key>> = Vec::new();
        rows.read(snapshot, slot, |record| {
            record.each_row(|row| keys.push([&record.head.keys[..indexed], &row.filters].concat()))
        })?;
        keys.sort_unstable();
        keys.dedup();
        entries.extend(keys.into_iter().map(|keys| (slot, keys)));
    }
    let damaged = |why: skyveil_index_format::Malformed| -> Error { why.of(snapshot_name(snapshot.manifest().number)) };
    Ok(check_trees(trees, &own.columns, page, entries.into_iter()).map_err(damaged)?)
}
