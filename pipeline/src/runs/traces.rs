//! What a run's columns in the catalog would go on saying of rows that are deleted.
//!
//! A column's list of values loses those that no other row has. Its range cannot move, since keys count from its lower
//! end and their width follows from its upper one.

use std::collections::BTreeSet;

use skyveil_dataset::Stored;
use skyveil_index_format::RunId;
use skyveil_job::{Collective, Error};
use skyveil_views::{CodedColumn, Coding, Key, MISSING};

use crate::dataflow::workers::AllWorkers;
use crate::edits::Edits;

/// Takes the values that went with `edits` out of `columns`, which are the run's in the next catalog. All workers call this.
pub(crate) fn remove(
    workers: &mut AllWorkers<'_>,
    stored: Stored<'_>,
    (run, edits): (RunId, &Edits),
    columns: &mut [CodedColumn],
) -> Result<(), Error> {
    let indexed = stored.snapshot.catalog.columns.len();
    let is_named =
        |&(column, key): &(usize, Key)| key != MISSING && matches!(columns[column].coding, Coding::Listed(_));
    let deleted = edits.values().flat_map(|edit| edit.lost_entries(indexed));
    let mut unused: BTreeSet<_> = deleted.flat_map(|keys| keys.into_iter().enumerate()).filter(is_named).collect();
    for keys in edits.values().flat_map(|edit| edit.entries(indexed)) {
        keys.into_iter().enumerate().for_each(|key| _ = unused.remove(&key));
    }
    if unused.is_empty() {
        return Ok(());
    }
    let mine = unused_in_share(workers, stored, (run, edits), unused.clone());
    for theirs in workers.gather(mine)? {
        unused.retain(|key| theirs.contains(key));
    }

    for (number, column) in columns.iter_mut().enumerate() {
        let mut keys = unused.range((number, MISSING)..(number + 1, MISSING)).map(|&(_, key)| key).peekable();
        if keys.peek().is_some() {
            column.forget(keys);
        }
    }
    Ok(())
}

/// Those of `keys` that no row has in this worker's packs, outside the slots of `edits`. A usual value is met in the
/// first pack, so only a rare one costs a scan.
fn unused_in_share(
    workers: &AllWorkers<'_>,
    stored: Stored<'_>,
    (run, edits): (RunId, &Edits),
    mut keys: BTreeSet<(usize, Key)>,
) -> Result<BTreeSet<(usize, Key)>, Error> {
    let indexed = stored.snapshot.catalog.columns.len();
    let columns: BTreeSet<usize> = keys.iter().map(|&(column, _)| column).collect();
    for pack in stored.open(stored.share(workers.id(), [run])) {
        stored.each_record(&pack?, |slot, record| match edits.contains_key(&slot) {
            true => Ok(()),
            false => record.each_row(|row| {
                columns.iter().for_each(|&column| _ = keys.remove(&(column, record.key(row, indexed, column))))
            }),
        })?;
        if keys.is_empty() {
            break;
        }
    }
    Ok(keys)
}
