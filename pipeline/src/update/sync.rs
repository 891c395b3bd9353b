//! The changes that make a snapshot equal to a file: the difference of two multisets of rows.
//!
//! ```text
//! packs ─open─► (print, +1) ─┐
//!                            ├─consolidate─► (print, surplus)
//! file ───────► (print, −1) ─┘
//! ```
//!
//! Only fingerprints travel, and those of unchanged rows cancel where they meet. Of equal rows, the stored ones with
//! the highest numbers are the surplus, or else the last ones in the file.

use std::collections::HashMap;
use std::sync::Arc;

use skyveil_catalog::Catalog;
use skyveil_table::{Table, printable};

use super::changes::{Changes, FoundRow, NewRows, check_size};
use super::matching::id_column;
use super::session::Session;
use crate::dataflow::differential::Sum;
use crate::dataset::ids::check_ids;
use crate::print::{Print, Printer};
use crate::stored::{Address, Stored};
use crate::team::AllWorkers;
use crate::{Error, Limits, Seat, Stage, Team, footprint};

/// Fingerprints meet in rounds of about this many for each worker, so that few wait at a time.
const PRINTS_PER_ROUND: u64 = 1 << 17;

/// All workers call this, and get all of it. Only the first process has the file.
pub(super) fn difference(
    session: &Session<'_>,
    workers: &mut AllWorkers<'_>,
    stored: Stored<'_>,
) -> Result<Arc<Changes>, Error> {
    let (Session { owner, options, queue, .. }, catalog) = (session, &stored.snapshot.catalog);
    let (pending, progress) = (queue.at_hand(), &owner.progress);
    let table = pending.as_ref().and_then(|pending| pending.batch.sync.as_ref());
    let read = |table: &Table| {
        table.shrink_to(owner.limits.room_beside(footprint::comparing(table.len(), catalog), "--sync")? / 2)?;
        let rows = NewRows::read(table, catalog, options.missing, progress)?;
        if let Some((column, cells)) = id_column(catalog) {
            check_ids(table, &rows.values.rows, rows.positions[column], cells)?;
        }
        Ok(rows)
    };
    let rows = workers.shared(|| progress.time(Stage::Read, || table.map(read).transpose()))?;
    let file = table.zip(rows.as_ref().as_ref());

    let in_process = Seat { index: workers.seat().index, of: workers.threads() };
    let given = file.map_or(Ok(Vec::new()), |(table, rows)| prints_of_file(in_process, catalog, table, rows));
    let held = progress.time(Stage::Read, || prints_of_packs(workers.seat(), stored));
    let (mut given, mut held) = workers.all_succeed(given.and_then(|given| Ok((given, held?))))?;
    given.sort_unstable_by_key(|(print, _)| print[0]);
    held.sort_unstable_by_key(|(print, _)| print[0]);
    let in_file: usize = workers.gather(Ok(given.len()))?.iter().sum();
    let rounds = catalog.rows().max(in_file as u64) / workers.seat().of as u64 / PRINTS_PER_ROUND + 1;
    let round = |number: u64| in_round(&held, number, rounds, 1).chain(in_round(&given, number, rounds, -1));
    let mut surplus = surplus(workers, (0..rounds).map(round), &owner.limits, footprint::comparing(in_file, catalog))?;
    let deletes = last_ones(workers, held, &mut surplus, 1)?;
    let members = last_ones(workers, given, &mut surplus, -1)?;

    workers.shared_by_first(|| {
        let (table, rows) = file.expect("the first process has the file");
        check_loss(catalog, table, deletes.len() as u64, options.force)?;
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

/// One worker's share of a file's rows, each with its place among those that are indexed.
fn prints_of_file(seat: Seat, catalog: &Catalog, table: &Table, rows: &NewRows) -> Result<Vec<(Print, u32)>, Error> {
    let (NewRows { positions, values }, mut printer) = (rows, Printer::new(catalog));
    let [start, end] = [seat.index, seat.index + 1].map(|before| values.rows.len() * before / seat.of);
    let mut prints = Vec::with_capacity(end - start);
    table.visit(values.rows[start..end].iter().map(|&row| row as usize), |row| {
        let member = start + prints.len();
        prints.push((printer.print(|column| row.cell(positions[column]), values.of(member)), member as u32));
        Ok::<_, Error>(())
    })?;
    Ok(prints)
}

fn prints_of_packs(seat: Seat, stored: Stored<'_>) -> Result<Vec<(Print, FoundRow)>, Error> {
    let (catalog, mut printer) = (&stored.snapshot.catalog, Printer::new(&stored.snapshot.catalog));
    let mut prints = Vec::with_capacity(catalog.rows() as usize / seat.of * 9 / 8);
    for pack in stored.open(stored.share(seat, stored.runs())) {
        let pack = pack?;
        stored.each_record(&pack, |slot, record| {
            record.each_row(|row| {
                let print = printer.print(|column| row.cells[column], stored.values(pack.run, &record, row));
                prints.push((print, FoundRow { number: row.number, address: Address { run: pack.run, slot } }));
            })
        })?;
    }
    Ok(prints)
}

/// The fingerprints, which are in order, that meet in one of so many rounds, with their weight.
fn in_round<T>(prints: &[(Print, T)], round: u64, rounds: u64, weight: isize) -> impl Iterator<Item = (Print, isize)> {
    let before = |round: u64| prints.partition_point(|(print, _)| ((print[0] >> 32) * rounds) >> 32 < round);
    prints[before(round)..before(round + 1)].iter().map(move |&(print, _)| (print, weight))
}

/// Sums the weights of all workers' fingerprints, and gives every worker those that do not cancel, if they fit in
/// memory beside what is `held`.
fn surplus(
    workers: &mut AllWorkers<'_>,
    rounds: impl Iterator<Item = impl Iterator<Item = (Print, isize)>>,
    limits: &Limits,
    held: f64,
) -> Result<HashMap<Print, isize>, Error> {
    let mut sum = Sum::new(workers.worker);
    let mut left: Vec<(Print, isize)> = Vec::new();
    for round in rounds {
        round.for_each(|(print, weight)| sum.add(print.into(), weight));
        let uncancelled = sum.round(workers.worker, workers.halt)?;
        left.extend(uncancelled.into_iter().map(|(pair, weight)| (Print::from(pair), weight)));
        let differing = workers.gather(Ok(left.iter().map(|(_, weight)| weight.unsigned_abs()).sum::<usize>()))?;
        let least = held + footprint::differing(differing.iter().sum(), workers.threads());
        workers.all_succeed(limits.room_beside(least, "so large a difference, unlike `skyveil build`,"))?;
    }
    Ok(workers.gather(Ok(left))?.into_iter().flatten().collect())
}

/// Of all workers' rows on the side with that `sign`, the last of each fingerprint, as many as its surplus. In order.
fn last_ones<T: Ord + serde::Serialize + serde::de::DeserializeOwned>(
    workers: &mut AllWorkers<'_>,
    mut mine: Vec<(Print, T)>,
    surplus: &mut HashMap<Print, isize>,
    sign: isize,
) -> Result<Vec<T>, Error> {
    mine.retain(|(print, _)| surplus.get(print).is_some_and(|left| left.signum() == sign));
    let mut all: Vec<(Print, T)> = workers.gather(Ok(mine))?.into_iter().flatten().collect();
    all.sort_unstable_by(|a, b| b.1.cmp(&a.1));
    all.retain(|(print, _)| surplus.get_mut(print).filter(|left| **left != 0).map(|left| *left -= sign).is_some());
    Ok(all.into_iter().rev().map(|(_, row)| row).collect())
}
