//! The memory that a job cannot do without. All else waits in a scratch file when `--max-memory` leaves no room for it.
//!
//! The figures count the arrays that are alive at one time. `docs/performance.md` sets their sums beside real peaks.

use skyveil_catalog::{Catalog, RunCatalog};
use skyveil_index_format::{Manifest, Shelves};
use skyveil_views::CodedColumn;

/// The program with its threads, and for a large table, the objects and segments that are on their way.
const PROGRAM: f64 = 24e6;
const IN_FLIGHT: f64 = 56e6;
const IN_FLIGHT_PER_ROW: f64 = 200.0;

/// Hashes of rows are sorted in bins of about this many. One is there as it was kept, and as it is worked on.
pub const HASHES_IN_A_BIN: usize = 1 << 17;
const HASH_BEING_SORTED: f64 = 128.0;
/// What a bin holds however little room there is.
pub const BIN: f64 = 32e3;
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

/// Sorting a hash of each of so many rows.
pub fn sorting(rows: usize) -> f64 {
    rows.min(HASHES_IN_A_BIN) as f64 * HASH_BEING_SORTED + (rows / HASHES_IN_A_BIN) as f64 * BIN
}

/// The lists of values of some columns.
pub fn lists(columns: &[CodedColumn]) -> f64 {
    columns.iter().map(CodedColumn::listed_len).sum::<usize>() as f64 * LISTED_VALUE
}

/// The inner pages of all views, and where each leaf hangs under them.
pub fn inner_pages(manifest: &Manifest) -> f64 {
    let of_run =
        |shelves: &Shelves| shelves.inner.pages() * u64::from(shelves.inner.page_len) + shelves.leaves.pages() * 8;
    manifest.runs.iter().filter_map(|run| run.views.as_ref()).map(of_run).sum::<u64>() as f64
}

/// Finding all points for tiles or corners, and giving each its slot.
pub fn sorting_points(points: usize) -> f64 {
    points as f64 * POINT_BEING_SORTED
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

/// Comparing stored rows with a file's, in so many threads.
pub fn comparing(given: usize, catalog: &Catalog, threads: usize) -> f64 {
    program(given) + threads as f64 * (sorting(given) + sorting(catalog.rows() as usize))
}

/// Rows that are on one side only, of which each of a process's workers gets to know all.
pub fn differing(rows: usize, threads: usize) -> f64 {
    (rows * threads * 160) as f64
}

/// Knowing where every row is, from batch to batch: in a list for its pack, and in an arrangement that is being merged.
pub fn directory(rows: u64) -> f64 {
    rows as f64 * 160.0
}

/// Answering by the definition, for each row: every column as values and as ranks, and either one column that is being
/// sorted, or the distances of a query in each thread.
pub fn reference_of_a_row(catalog: &Catalog, threads: usize) -> f64 {
    let indexed = catalog.columns.len();
    (16 + 96 * (indexed + catalog.filters.len()) + 104.max(threads * (16 + 24 * indexed))) as f64
}
