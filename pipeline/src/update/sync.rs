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

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use differential_dataflow::input::InputSession;
use skyveil_catalog::Catalog;
use skyveil_table::{Table, printable};
use skyveil_views::Value;
use timely::dataflow::ProbeHandle;

use super::changes::{Changes, FoundRow, NewRows};
use super::session::Session;
use crate::dataset::values::check_ids;
use crate::stored::{Address, Stored};
use crate::team::AllWorkers;
use crate::{Error, Seat, Stage, Team};

/// Stands for a row's text and values. Rows with one fingerprint are never compared, so it is a cryptographic hash.
type Print = u128;

/// All workers call this, and get all of it. Only the first process has the file.
pub(super) fn difference(
    session: &Session<'_>,
    workers: &mut AllWorkers<'_>,
    stored: Stored<'_>,
) -> Result<Changes, Error> {
    let (Session { owner, options, queue, .. }, catalog) = (session, &stored.snapshot.catalog);
    let (pending, progress) = (queue.at_hand(), &owner.progress);
    let table = pending.as_ref().and_then(|pending| pending.batch.sync.as_ref());
    let read = |table: &Table| {
        let rows = NewRows::read(table, catalog, options.missing, progress)?;
        let ids = catalog.id_column.map(|column| rows.positions[column as usize]);
        ids.map_or(Ok(()), |column| check_ids(table, &rows.values.rows, column)).map(|()| rows)
    };
    let rows = workers.shared(|| progress.time(Stage::Read, || table.map(read).transpose()))?;
    let file = table.zip(rows.as_ref().as_ref());

    let in_process = Seat { index: workers.seat().index, of: workers.threads() };
    let given = file.map_or_else(Vec::new, |(table, rows)| prints_of_file(in_process, table, rows));
    let held = progress.time(Stage::Read, || prints_of_packs(workers.seat(), stored));
    let held = workers.all_succeed(held)?;
    let weighted = held.iter().map(|&(print, _)| (print, 1)).chain(given.iter().map(|&(print, _)| (print, -1)));
    let mut surplus = surplus(workers, weighted)?;
    let deletes = last_ones(workers, held, &mut surplus, 1)?;
    let members = last_ones(workers, given, &mut surplus, -1)?;

    workers.on_first(|| {
        let (table, rows) = file.expect("the first process has the file");
        check_loss(catalog, table, deletes.len() as u64, options.force)?;
        Ok(Changes::found(deletes, rows.pick(table, &members)))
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
fn prints_of_file(seat: Seat, table: &Table, NewRows { positions, values }: &NewRows) -> Vec<(Print, u32)> {
    let mut printer = Printer::default();
    let print = |(member, &row): (usize, &u32)| {
        let cells = positions.iter().map(|&column| table.cell(row as usize, column));
        (printer.print(cells, values.of(member).into_iter()), member as u32)
    };
    seat.share(values.rows.iter().enumerate()).map(print).collect()
}

fn prints_of_packs(seat: Seat, stored: Stored<'_>) -> Result<Vec<(Print, FoundRow)>, Error> {
    let (names, mut printer, mut prints) = (stored.snapshot.catalog.names.len(), Printer::default(), Vec::new());
    for pack in stored.open(stored.share(seat, stored.runs())) {
        let pack = pack?;
        stored.each_record(&pack, |slot, record| {
            record.each_row(|row| {
                let print = printer.print(row.cells[..names].iter().copied(), stored.values(pack.run, &record, row));
                prints.push((print, FoundRow { number: row.number, address: Address { run: pack.run, slot } }));
            })
        })?;
    }
    Ok(prints)
}

/// Sums the weights of all workers' fingerprints, and gives every worker those that do not cancel.
fn surplus(
    workers: &mut AllWorkers<'_>,
    weighted: impl Iterator<Item = (Print, isize)>,
) -> Result<HashMap<Print, isize>, Error> {
    let (mut rows, probe) = (InputSession::<u64, Print, isize>::new(), ProbeHandle::new());
    let left: Rc<RefCell<Vec<(Print, isize)>>> = Rc::default();
    let sink = left.clone();
    workers.worker.dataflow(|scope| {
        let surplus = rows.to_collection(scope).consolidate();
        surplus.inspect(move |&(print, _, weight)| sink.borrow_mut().push((print, weight))).probe_with(&probe);
    });
    weighted.for_each(|(print, weight)| rows.update(print, weight));
    drop(rows);
    workers.halt.drive(workers.worker, || probe.done())?;
    Ok(workers.gather(Ok(left.take()))?.into_iter().flatten().collect())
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

/// Collects what [`Hash`] says of a row, which is alike for equal values and for nothing else.
#[derive(Default)]
struct Printer(Vec<u8>);

impl Printer {
    fn print<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str>,
        values: impl Iterator<Item = Option<Value>>,
    ) -> Print {
        self.0.clear();
        cells.for_each(|cell| cell.hash(self));
        // The same text may have been read in another notation.
        values.for_each(|value| value.hash(self));
        Print::from_le_bytes(*blake3::hash(&self.0).as_bytes().first_chunk().expect("a hash has 32 bytes"))
    }
}

impl Hasher for Printer {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// Which variant something is, and how long. It takes a byte or two, and the same on every machine.
    fn write_usize(&mut self, number: usize) {
        postcard::to_io(&number, &mut self.0).expect("a vector has room");
    }

    fn finish(&self) -> u64 {
        unreachable!("`Hash` only writes")
    }
}
