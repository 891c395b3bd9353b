//! The changes that make a snapshot equal to a file: the difference of two multisets of rows.
//!
//! ```text
//! packs ─open─► (fingerprint, +1) ─┐
//!                            ├─consolidate─► (fingerprint, surplus)
//! file ───────► (fingerprint, −1) ─┘
//! ```
//!
//! Only fingerprints travel, and those of unchanged rows cancel where they meet. Of equal rows, the stored ones with
//! the highest numbers are the surplus, or else the last ones in the file.

use std::collections::HashMap;
use std::sync::Arc;

use skyveil_catalog::{Catalog, Missing};
use skyveil_dataset::{
    Changes, Fingerprint, NewRows, Stored, check_ids, check_size, fingerprints_of_store, fingerprints_of_table,
    id_column,
};
use skyveil_job::{Collective, Error, Limits, Owner, Stage, footprint};
use skyveil_table::Table;
use skyveil_values::printable;

use crate::dataflow::differential::Sum;
use crate::dataflow::workers::AllWorkers;

/// Fingerprints meet in rounds of about this many for each worker, so that few wait at a time.
const PRINTS_PER_ROUND: u64 = 1 << 17;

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
    let read = |table: &Table| {
        table.shrink_to(owner.limits.room_beside(footprint::comparing(table.len(), catalog), "--sync")? / 2)?;
        let rows = NewRows::read(table, catalog, missing, progress)?;
        if let Some((column, cells)) = id_column(catalog) {
            check_ids(table, &rows.values.rows, rows.positions[column], cells)?;
        }
        Ok(rows)
    };
    let rows = workers.shared(|| progress.time(Stage::Read, || table.map(read).transpose()))?;
    let file = table.zip(rows.as_ref().as_ref());

    let given = file.map_or(Ok(Vec::new()), |(table, rows)| {
        let index = workers.id().index;
        let [start, end] = [index, index + 1].map(|before| rows.values.rows.len() * before / workers.threads());
        fingerprints_of_table(catalog, table, rows, start..end)
    });
    let held = progress.time(Stage::Read, || fingerprints_of_store(stored, workers.id()));
    let (mut given, mut held) = workers.all_succeed(given.and_then(|given| Ok((given, held?))))?;
    given.sort_unstable_by_key(|(fingerprint, _)| fingerprint[0]);
    held.sort_unstable_by_key(|(fingerprint, _)| fingerprint[0]);
    let in_file: usize = workers.gather(Ok(given.len()))?.iter().sum();
    let rounds = catalog.rows().max(in_file as u64) / workers.id().peers as u64 / PRINTS_PER_ROUND + 1;
    let round = |number: u64| in_round(&held, number, rounds, 1).chain(in_round(&given, number, rounds, -1));
    let mut surplus = surplus(workers, (0..rounds).map(round), &owner.limits, footprint::comparing(in_file, catalog))?;
    let deletes = last_ones(workers, held, &mut surplus, 1)?;
    let members = last_ones(workers, given, &mut surplus, -1)?;

    workers.shared_by_first(|| {
        let (table, rows) = file.expect("the first process has the file");
        check_loss(catalog, table, deletes.len() as u64, force)?;
        check_size(&[(table, members.len())], catalog, &owner.limits)?;
        Ok(Changes::found(deletes, rows.pick(table, &members)?, rows.learnt(catalog.reading.clone())))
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

/// The fingerprints, which are in order, that meet in one of so many rounds, with their weight.
fn in_round<T>(
    fingerprints: &[(Fingerprint, T)],
    round: u64,
    rounds: u64,
    weight: isize,
) -> impl Iterator<Item = (Fingerprint, isize)> {
    let before =
        |round: u64| fingerprints.partition_point(|(fingerprint, _)| ((fingerprint[0] >> 32) * rounds) >> 32 < round);
    fingerprints[before(round)..before(round + 1)].iter().map(move |&(fingerprint, _)| (fingerprint, weight))
}

/// Sums the weights of all workers' fingerprints, and gives every worker those that do not cancel, if they fit in
/// memory beside what is `held`.
fn surplus(
    workers: &mut AllWorkers<'_>,
    rounds: impl Iterator<Item = impl Iterator<Item = (Fingerprint, isize)>>,
    limits: &Limits,
    held: f64,
) -> Result<HashMap<Fingerprint, isize>, Error> {
    let mut sum = Sum::new(workers.worker);
    let mut left: Vec<(Fingerprint, isize)> = Vec::new();
    for round in rounds {
        round.for_each(|(fingerprint, weight)| sum.add(fingerprint.into(), weight));
        let uncancelled = sum.round(workers.worker, workers.halt)?;
        left.extend(uncancelled.into_iter().map(|(pair, weight)| (Fingerprint::from(pair), weight)));
        let differing = workers.gather(Ok(left.iter().map(|(_, weight)| weight.unsigned_abs()).sum::<usize>()))?;
        let least = held + footprint::differing(differing.iter().sum(), workers.threads());
        workers.all_succeed(limits.room_beside(least, "so large a difference, unlike `skyveil build`,"))?;
    }
    Ok(workers.gather(Ok(left))?.into_iter().flatten().collect())
}

/// Of all workers' rows on the side with that `sign`, the last of each fingerprint, as many as its surplus. In order.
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
    Ok(all.into_iter().rev().map(|(_, row)| row).collect())
}
