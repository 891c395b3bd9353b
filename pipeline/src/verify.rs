//! Checking a snapshot: every byte, and with the table at hand, its rows and answers too.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use skyveil_catalog::{Column, Missing, Snapshot};
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local, Trace};
use skyveil_crypto::Key;
use skyveil_index_format::Object;
use skyveil_stages::{Coord, offset_of, plain_skyline, site, skyline};
use skyveil_store::{self as store, Store, block_on};
use skyveil_table::{Scale, Table, Target, printable};

use crate::update::{Rows, align, indexed_values};
use crate::{Dataset, Error, Progress};

/// Up to this many rows, answers are checked by the definition word for word; above it, by its tested fast twin.
const PLAIN_ROWS: usize = 1000;
const FAULTS_NAMED: usize = 20;

#[derive(Clone, Copy, Debug)]
pub struct Verified {
    pub snapshot: u64,
    pub objects: usize,
    pub bytes: u64,
    /// The rows that were compared with the input, and the answers.
    pub rows: usize,
    pub queries: usize,
}

/// Checks every object of `snapshot`, the store's newest. With the table that it should hold, also compares all rows,
/// and the answers to `queries` queries.
pub fn verify(
    store: &Store,
    key: &Key,
    snapshot: &Snapshot,
    input: Option<&Table>,
    queries: usize,
) -> Result<Verified, Error> {
    check_objects(store, snapshot)?;
    let manifest = snapshot.manifest();
    let bytes = snapshot.envelope.total_bytes();
    let mut verified =
        Verified { snapshot: manifest.number, objects: manifest.objects().count() + 1, bytes, rows: 0, queries: 0 };
    if let Some(table) = input {
        let checker = compare_rows(store, snapshot, table)?;
        let client = Client::over(Local::new(store.clone(), 256_000_000), key)?;
        for query in checker.queries(queries, 0) {
            if checker.check(&client, &query)?.answer.snapshot() != manifest.number {
                return Err(Error::Unsound("a newer snapshot was published during the check; run it again".into()));
            }
        }
        (verified.rows, verified.queries) = (checker.numbers.len(), queries);
    }
    Ok(verified)
}

fn check_objects(store: &Store, snapshot: &Snapshot) -> Result<(), Error> {
    let manifest = snapshot.manifest();
    let check = |(index, object): (usize, &Object)| -> Result<(), store::Error> {
        let bytes = block_on(store.read_object(object))?;
        Ok(match index.checked_sub(manifest.shards.len()) {
            None => snapshot.open_shard(index as u32, &bytes, |_, _, _| {}),
            Some(pack) => snapshot.open_pack(pack as u32, bytes).map(drop),
        }?)
    };
    let objects: Vec<&Object> = manifest.objects().collect();
    let faults: Vec<String> = objects
        .into_par_iter()
        .enumerate()
        .filter_map(|object| check(object).err())
        .map(|fault| fault.to_string())
        .collect();
    match faults.as_slice() {
        [] => Ok(()),
        [fault] => Err(Error::Unsound(fault.clone())),
        _ => {
            let more = if faults.len() > FAULTS_NAMED { "\n  ..." } else { "" };
            let named = faults[..faults.len().min(FAULTS_NAMED)].join("\n  ");
            Err(Error::Unsound(format!(
                "{} objects of snapshot {} are faulty:\n  {named}{more}",
                faults.len(),
                manifest.number
            )))
        }
    }
}

/// Matches each row of the table with a stored row of the same text. An updated index numbers its rows in its own way.
fn compare_rows(store: &Store, snapshot: &Snapshot, table: &Table) -> Result<Checker, Error> {
    let (catalog, rows) = (&snapshot.catalog, Rows::load(store, snapshot)?);
    let positions = align(table, catalog)?;
    let values = indexed_values(table, &positions, catalog, Missing::Skip, &Progress::new(|_| {}))?;
    let differs =
        |what: String| Error::Unsound(format!("the snapshot does not hold {}: {what}", printable(table.name())));

    let mut stored = Vec::new();
    for slot in rows.slots_in_use() {
        let of_slot = rows.read(snapshot, slot, |record| record.rows(positions.len()))?;
        stored.extend(
            of_slot.into_iter().map(|mut row| (row.cells.drain(..positions.len()).collect::<Vec<_>>(), row.number)),
        );
    }
    let cells = |row: u32| positions.iter().map(|&column| table.cell(row as usize, column)).collect::<Vec<_>>();
    let mut given: Vec<(Vec<&str>, usize)> =
        values.rows.iter().enumerate().map(|(member, &row)| (cells(row), member)).collect();
    rayon::join(|| stored.par_sort_unstable(), || given.par_sort_unstable());

    let (mut numbers, mut stored) = (vec![0; given.len()], stored.into_iter());
    let extra = |number: u64| differs(format!("its row {number} is not in that table"));
    for (cells, member) in given {
        let row = values.rows[member];
        match stored.next() {
            Some((own, number)) if own == cells && (catalog.updates > 0 || number == u64::from(row) + 1) => {
                numbers[member] = number
            }
            Some((own, number)) if own < cells => return Err(extra(number)),
            _ => {
                return Err(differs(format!(
                    "it lacks the row at {}, or has it under another number",
                    table.place(row as usize)
                )));
            }
        }
    }
    stored.next().map_or(Ok(()), |(_, number)| Err(extra(number)))?;

    let mut sites = Vec::new();
    for member in 0..numbers.len() {
        for (column, (_, of_column)) in catalog.columns.iter().zip(&values.columns) {
            let misread =
                || differs(format!("the values at {} were read otherwise", table.place(values.rows[member] as usize)));
            sites.push(site(column.scale.offset(&of_column[member]).ok_or_else(misread)?));
        }
    }
    Ok(Checker { names: catalog.column_names(), columns: catalog.columns.clone(), sites, numbers })
}

/// Holds a client's answers against the plain table.
pub struct Checker {
    names: Vec<String>,
    columns: Vec<Column>,
    /// The site of each row on the indexed columns, and its number.
    sites: Vec<Coord>,
    numbers: Vec<u64>,
}

impl Checker {
    pub fn new(dataset: &Dataset) -> Self {
        let columns = dataset.columns.clone();
        let names = columns.iter().map(|column| dataset.table.names()[column.position as usize].clone()).collect();
        let (mut sites, mut numbers) = (Vec::new(), Vec::new());
        for (point, number) in dataset.numbered_rows() {
            sites.extend_from_slice(&dataset.geometry.points.site(point)[..columns.len()]);
            numbers.push(number);
        }
        Self { names, columns, sites, numbers }
    }

    /// Seeded queries where mistakes would show: on rows, on midpoints, between them, and beyond the table.
    pub fn queries(&self, count: usize, seed: u64) -> Vec<Vec<Target>> {
        let (mut random, axes) = (ChaCha8Rng::seed_from_u64(seed), self.columns.len());
        let query = |_| {
            let rows = [(); 2].map(|()| random.random_range(0..self.numbers.len().max(1)));
            let style = random.random_range(0..4);
            let target = |(axis, Column { scale, .. }): (usize, &Column)| {
                let [a, b] = rows.map(|row| self.sites.get(row * axes + axis).map_or(0, |&at| offset_of(at)));
                match if style == 3 { random.random_range(0..8) } else { style } {
                    0 => Target::Value(scale.value(a)),
                    1 => with_tenths(scale, a.midpoint(b), 5 * ((a ^ b) & 1)),
                    2 => with_tenths(scale, if random.random() { a } else { b }, random.random_range(1..10)),
                    3 => Target::Min,
                    4 => Target::Max,
                    _ => with_tenths(scale, random.random_range(0..=scale.span), random.random_range(0..10)),
                }
            };
            self.columns.iter().enumerate().map(target).collect()
        };
        (0..count).map(query).collect()
    }

    /// Asks a query, and fails unless the answer is the one that the definition gives.
    pub fn check(&self, client: &Client, query: &[Target]) -> Result<Trace, Error> {
        let trace = self.ask(client, query)?;
        self.compare(query, &trace)?;
        Ok(trace)
    }

    pub fn ask(&self, client: &Client, query: &[Target]) -> Result<Trace, Error> {
        Ok(client
            .trace(&self.names.iter().map(String::as_str).collect::<Vec<_>>(), |axis, _| Ok(query[axis].clone()))?)
    }

    pub fn compare(&self, query: &[Target], trace: &Trace) -> Result<(), Error> {
        let cell: Vec<Coord> =
            self.columns.iter().zip(query).map(|(column, target)| column.scale.locate(target)).collect();
        let rows = if self.numbers.len() <= PLAIN_ROWS {
            plain_skyline(&self.sites, &cell)
        } else {
            skyline(&self.sites, &cell)
        };
        let mut right: Vec<u64> = rows.into_iter().map(|row| self.numbers[row as usize]).collect();
        right.sort_unstable();
        let got: Vec<u64> = trace.answer.rows().iter().map(skyveil_client::Row::number).collect();
        if got == right {
            return Ok(());
        }
        let [got, right] = [&got, &right].map(|rows| &rows[..rows.len().min(20)]);
        Err(Error::Unsound(format!(
            "a wrong answer at {query:?}: the index gives rows {got:?}, and the definition {right:?}"
        )))
    }
}

/// The value at `offset`, plus some tenths of the column's step.
fn with_tenths(scale: &Scale, offset: u64, tenths: u64) -> Target {
    let finer = scale
        .min
        .checked_add(offset.into())
        .and_then(|units| units.checked_mul(10))
        .filter(|min| min.abs_diff(0) < 1 << 126);
    Target::Value(match finer {
        Some(min) => Scale { min, span: 9, decimals: scale.decimals + 1, ..scale.clone() }.value(tenths),
        None => scale.value(offset),
    })
}
