//! The changes that make a snapshot equal to a file: the difference of two multisets of rows.
//!
//! ```text
//! packs ─open─► (fingerprint, +1) ─┐
//!                            ├─consolidate─► (fingerprint, surplus)
//! file ───────► (fingerprint, −1) ─┘
//! ```
//!
//! Only fingerprints travel, and those of unchanged rows cancel where they meet, one bin at a time.
//! Of equal rows, the stored ones with
//! the highest numbers are the surplus, or else the last ones in the file.

use std::collections::HashMap;
use std::sync::Arc;

use skyveil_catalog::{Catalog, Missing};
use skyveil_dataset::{
    Changes, Fingerprint, NewRows, Stored, StoredPrints, TablePrints, bins_for, check_ids, check_size, id_column,
};
use skyveil_job::{Collective, Error, Owner, Stage, WorkerId, footprint};
use skyveil_table::Table;
use skyveil_values::printable;

use crate::dataflow::differential::Sum;
use crate::dataflow::workers::AllWorkers;

/// All workers call this, and get all of it. Only the first process has the `table`. Unless `force`d, it may not lack more
/// than half of the stored rows.
pub fn difference(
    owner: &Owner,
    workers: &mut AllWorkers<'_>,
    stored: Stored<'_>,
    table: Option<&Table>,
    missing: Option<Missing>,
    force: bool,
) -> Result<Arc<Changes>, Error> {
    let catalog = &stored.snapshot.catalog;
    let progress = &owner.progress;
    let limits = &owner.limits;
    let threads = workers.threads();
    let least = footprint::comparing(table.map_or(0, Table::len), catalog, threads);
    let room = workers.all_succeed(limits.room_beside(least, "--sync"))?;
    let read = |table: &Table| {
        table.shrink_to(room / 4)?;
        let rows = NewRows::read(table, catalog, missing, limits.spill(room / 8, progress), progress)?;
        if let Some((column, cells)) = id_column(catalog) {
            check_ids(table, &rows.values, (rows.positions[column], cells), room / 4)?;
        }
        Ok(rows)
    };
    let rows = workers.shared(|| progress.time(Stage::Read, || table.map(read).transpose()))?;
    let file = table.zip(rows.as_ref().as_ref());

    let in_file = workers.gather(Ok(table.map_or(0, Table::len)))?[0];
    let bins = bins_for(catalog.rows().max(in_file as u64) / threads as u64);
    let sorting = (bins, room / 8 / threads as u64);
    let worker = workers.id();
    let reader = WorkerId { peers: threads, ..worker };
    let given = file.map(|(table, rows)| TablePrints::new(catalog, table, rows, reader, sorting)).transpose();
    let held = progress.time(Stage::Read, || StoredPrints::new(stored, worker, sorting));
    let (mut given, mut held) = workers.all_succeed(given.and_then(|given| Ok((given, held?))))?;

    let mut sum = Sum::new(workers.worker);
    let mut deletes = Vec::new();
    let mut inserts = Vec::new();
    for bin in 0..bins {
        let taken = given.as_mut().map_or(Ok(Vec::new()), |given| given.take(bin));
        let (given, held) = workers.all_succeed(taken.and_then(|given| Ok((given, held.take(bin)?))))?;
        held.iter().for_each(|&(fingerprint, _)| sum.add(fingerprint.into(), 1));
        given.iter().for_each(|&(fingerprint, _)| sum.add(fingerprint.into(), -1));
        let uncancelled = sum.round(workers.worker, workers.halt);
        let mut surplus = HashMap::from_iter(
            workers.gather(uncancelled)?.into_iter().flatten().map(|(pair, weight)| (pair.into(), weight)),
        );
        if surplus.is_empty() {
            continue;
        }
        let differing =
            deletes.len() + inserts.len() + surplus.values().map(|weight: &isize| weight.unsigned_abs()).sum::<usize>();
        let least = least + footprint::differing(differing, threads);
        workers.all_succeed(limits.room_beside(least, "so large a difference, unlike `skyveil build`,"))?;
        deletes.extend(last_ones(workers, held, &mut surplus, 1)?);
        inserts.extend(last_ones(workers, given, &mut surplus, -1)?);
    }
    deletes.sort_unstable();
    inserts.sort_unstable();

    workers.shared_by_first(|| {
        let (table, rows) = file.expect("the first process has the file");
        check_loss(catalog, table, deletes.len() as u64, force)?;
        check_size(&[(table, inserts.len())], catalog, limits)?;
        let inserts = rows.pick(table, |row| inserts.binary_search(&(row as u32)).is_ok())?;
        Ok(Changes::found(deletes, inserts, rows.learnt(catalog.reading.clone())))
    })
}

/// An export that was cut off looks just like a table that has lost most of its rows.
fn check_loss(catalog: &Catalog, table: &Table, deleted: u64, force: bool) -> Result<(), Error> {
    if force || 2 * deleted <= catalog.rows() {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{} lacks {deleted} of the {} stored rows, which is more than half; nothing was changed. \
         If the file is whole, --force deletes them",
        printable(table.name()),
        catalog.rows(),
    )))
}

/// Of all workers' rows on the side with that `sign`, the last of each fingerprint, as many as its surplus.
fn last_ones<T: Ord + serde::Serialize + serde::de::DeserializeOwned>(
    workers: &mut AllWorkers<'_>,
    mut mine: Vec<(Fingerprint, T)>,
    surplus: &mut HashMap<Fingerprint, isize>,
    sign: isize,
) -> Result<Vec<T>, Error> {
    mine.retain(|(fingerprint, _)| surplus.get(fingerprint).is_some_and(|left| left.signum() == sign));
    let mut all: Vec<(Fingerprint, T)> = workers.gather(Ok(mine))?.into_iter().flatten().collect();
    all.sort_unstable_by(|a, b| b.1.cmp(&a.1));
    all.retain(|(fingerprint, _)| {
        surplus.get_mut(fingerprint).filter(|left| **left != 0).map(|left| *left -= sign).is_some()
    });
    Ok(all.into_iter().map(|(_, row)| row).collect())
}
