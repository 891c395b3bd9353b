//! The memory that a job cannot do without. All else waits in a scratch file when `--max-memory` leaves no room for it.
//!
//! The figures count the arrays that are alive at one time. `docs/performance.md` sets their sums beside real peaks.

use skyveil_catalog::{Catalog, RunCatalog};
use skyveil_views::CodedColumn;

/// The program with its threads, and for a large table, the objects and segments that are on their way.
const PROGRAM: f64 = 24e6;
const IN_FLIGHT: f64 = 56e6;
const IN_FLIGHT_PER_ROW: f64 = 200.0;

/// Values are read in this many columns at once, each as exact decimals and then as offsets and keys.
pub const COLUMNS_AT_ONCE: usize = 2;
const VALUE_BEING_READ: f64 = 56.0;
/// A row's number, its length, its point and that point's slot, each also the other way round.
const ROW: f64 = 32.0;
/// A value in a column's list, with its text, in the table and in the catalog's drafts.
const LISTED_VALUE: f64 = 320.0;

/// A point in the plane has a site, and a place and two ranks in each of two lanes. Beyond the plane it has ranks.
const POINT: f64 = 16.0;
const POINT_PER_AXIS: f64 = 32.0;
/// While that is sorted, and while an update merges the points that it has read.
const POINT_BEING_SORTED: f64 = 56.0;

/// An entry while its block is tiled and encrypted: in two candidate slabs, in the tiling and in the object.
pub const BYTES_PER_ENTRY_IN_MEMORY: f64 = 48.0;

pub fn program(rows: usize) -> f64 {
    PROGRAM + IN_FLIGHT.min(rows as f64 * IN_FLIGHT_PER_ROW)
}

/// Reading the values of so many indexed and filter columns.
pub fn reading(rows: usize, columns: usize) -> f64 {
    program(rows) + rows as f64 * reading_a_row(columns)
}

pub(crate) fn reading_a_row(columns: usize) -> f64 {
    columns.min(COLUMNS_AT_ONCE) as f64 * VALUE_BEING_READ + (size_of::<u64>() * (columns + 1)) as f64
}

fn keys(columns: &[CodedColumn]) -> f64 {
    columns.iter().map(CodedColumn::width).sum::<usize>() as f64
}

/// Rows with their keys, and without their text.
pub fn rows(rows: usize, columns: &[CodedColumn]) -> f64 {
    let listed = columns.iter().map(CodedColumn::listed_len).sum::<usize>() as f64;
    program(rows) + rows as f64 * (ROW + keys(columns)) + listed * LISTED_VALUE
}

/// What views are made from: each entry's point, slot, keys and ranks.
pub fn entries(entries: usize, columns: &[CodedColumn], indexed: usize) -> f64 {
    entries as f64 * (keys(columns) + (size_of::<u32>() * (indexed + 2)) as f64)
}

/// What border points are found in.
pub fn geometry(points: usize, axes: usize) -> f64 {
    points as f64 * (POINT + POINT_PER_AXIS * axes as f64)
}

/// Changing tiles or corners takes the geometry before a batch, and after it.
pub fn moving_points(main: &RunCatalog, axes: usize) -> f64 {
    2.0 * geometry(main.points as usize, axes) + f64::from(main.points) * POINT_BEING_SORTED
}

/// Rows of a batch, which are held cell by cell, and in a cluster once more as they are sent.
pub fn changes(rows: usize, text_bytes: u64, catalog: &Catalog) -> f64 {
    let values = catalog.columns.len() + catalog.filters.len();
    2.0 * (text_bytes as f64 + (rows * (160 + 40 * catalog.names.len() + 32 * values)) as f64)
}

/// Comparing stored rows with a file's: a fingerprint and an address on one side, and keys too on the other.
pub fn comparing(given: usize, catalog: &Catalog) -> f64 {
    let columns = catalog.columns.len() + catalog.filters.len();
    (program(given) + 32.0 * catalog.rows() as f64 + (given * (32 + 8 * columns)) as f64).max(reading(given, columns))
}

/// Rows that are on one side only, of which each of a process's workers gets to know all.
pub fn differing(rows: usize, threads: usize) -> f64 {
    (rows * threads * 160) as f64
}

/// Knowing where every row is, from batch to batch: in a list for its pack, and in an arrangement that is being merged.
pub fn directory(rows: u64) -> f64 {
    rows as f64 * 160.0
}

/// Answering by the definition: every column as ranks and values, one of them being sorted, and a query's distances.
pub fn reference(rows: usize, catalog: &Catalog) -> f64 {
    let indexed = catalog.columns.len();
    let columns = catalog.columns.len() + catalog.filters.len();
    program(rows) + (rows * (16 + 20 * columns + 104.max(16 + 24 * indexed))) as f64
}
