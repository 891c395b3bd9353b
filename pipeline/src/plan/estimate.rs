//! From what a layout says of its index to the cost of the whole snapshot, with its rows and its manifest.

use serde::Serialize;
use skyveil_crypto::TAG_LEN;

use crate::Dataset;
use crate::dataflow::output::OBJECT_BYTES;

/// Encrypting and writing, which a sample does not measure. It is a round figure, 250 MB a second on one core.
const SECONDS_PER_BYTE: f64 = 4e-9;
/// Downloading the table is the better choice if the set-up and so many queries cost more. It is a choice.
const QUERIES_TO_BREAK_EVEN: f64 = 10.0;

// These count the bytes of the format, roughly.
/// A manifest without its lists: the smallest padded catalog, which grows with a small table's quantiles up to a limit.
const LEAST_MANIFEST_BYTES: f64 = 1200.0;
const MANIFEST_BYTES_PER_POINT: f64 = 12.0;
const USUAL_MANIFEST_BYTES: f64 = 4096.0;
/// What the public part and the catalog say of each object and block.
const MANIFEST_BYTES_PER_OBJECT: f64 = 60.0;
const MANIFEST_BYTES_PER_BLOCK: f64 = 24.0;
/// A small index has up to this many shards more than its size calls for, so that workers can share it.
const SPARE_SHARDS: f64 = 64.0;
/// A row's number and count of cells; a record's group, count of rows and mean padding; and one offset of its point.
const RECORD_BYTES_PER_ROW: f64 = 4.0;
const RECORD_BYTES_PER_POINT: f64 = 18.0;
const RECORD_BYTES_PER_COLUMN: f64 = 3.0;

/// How many workers a job has.
#[derive(Clone, Copy, Debug)]
pub struct WorkerCount {
    /// In the cluster.
    pub processes: usize,
    /// In each process.
    pub threads: usize,
}

/// What a layout expects of its index for the whole table.
pub(crate) struct IndexCost {
    pub(crate) partitions: usize,
    /// The parts that the manifest lists, and that workers can share.
    pub(crate) blocks: usize,
    pub(crate) leaves: f64,
    pub(crate) entries: f64,
    pub(crate) bytes: f64,
    /// Further bytes, which each user downloads once.
    pub(crate) mapping_bytes: f64,
    /// For one query: the bytes until it knows its slots, the points that it decrypts, and those in its answer.
    pub(crate) search_bytes: f64,
    pub(crate) candidates: f64,
    pub(crate) answer_points: f64,
    /// The memory that the processes divide among them, and what each worker needs besides.
    pub(crate) divided_memory: f64,
    pub(crate) worker_memory: f64,
    /// On one core.
    pub(crate) seconds: f64,
}

/// What `plan --json` prints.
#[derive(Clone, Debug, Serialize)]
pub struct Estimate {
    /// The rows that are indexed.
    pub rows: usize,
    /// The distinct points of those rows.
    pub points: usize,
    /// Of the index.
    pub partitions: usize,
    /// Its leaves.
    pub tiles: u64,
    /// The points in all leaves.
    pub entries: u64,
    /// The size of the snapshot.
    pub bytes: u64,
    /// What a user downloads once.
    pub setup_bytes: u64,
    /// The points that one query decrypts.
    pub candidates: u64,
    /// The rows in one answer.
    pub answer_rows: u64,
    /// What one query sends and receives.
    pub bytes_per_query: u64,
    /// With all workers.
    pub build_seconds: f64,
    /// What one process holds, besides the table.
    pub memory_bytes: u64,
    /// The size of the whole table, which is what a user would download instead.
    pub table_bytes: u64,
    /// Whether ten queries would already cost more than that.
    pub download_is_better: bool,
}

impl Estimate {
    /// With `pad`, rows are padded to the longest.
    pub(crate) fn new(dataset: &Dataset, pad: bool, index: &IndexCost, workers: WorkerCount) -> Self {
        let (points, rows) = (dataset.rows.point_count(), dataset.row_count());
        let (blocks, row_bytes) = (index.blocks as f64, record_bytes(dataset, pad));
        let objects = blocks.min(SPARE_SHARDS + index.bytes / OBJECT_BYTES as f64) + row_bytes / OBJECT_BYTES as f64;
        let manifest = USUAL_MANIFEST_BYTES.min(LEAST_MANIFEST_BYTES + MANIFEST_BYTES_PER_POINT * points as f64)
            + MANIFEST_BYTES_PER_OBJECT * objects
            + MANIFEST_BYTES_PER_BLOCK * blocks;
        let bytes = index.bytes + index.mapping_bytes + row_bytes + manifest;
        let per_query = index.search_bytes + index.answer_points * row_bytes / points as f64;
        let (setup, WorkerCount { processes, threads }) = (manifest + index.mapping_bytes, workers);
        Self {
            rows,
            points,
            partitions: index.partitions,
            tiles: index.leaves as u64,
            entries: index.entries as u64,
            bytes: bytes as u64,
            setup_bytes: setup as u64,
            candidates: index.candidates as u64,
            answer_rows: (index.answer_points * rows as f64 / points as f64).round() as u64,
            bytes_per_query: per_query as u64,
            build_seconds: (index.seconds + bytes * SECONDS_PER_BYTE) / ((processes * threads) as f64).min(blocks),
            memory_bytes: (index.divided_memory / processes as f64 + index.worker_memory * threads as f64) as u64,
            table_bytes: dataset.table_bytes(),
            download_is_better: setup + QUERIES_TO_BREAK_EVEN * per_query >= dataset.table_bytes() as f64,
        }
    }
}

/// The bytes of all packs.
fn record_bytes(dataset: &Dataset, pad: bool) -> f64 {
    let (points, rows) = (dataset.rows.point_count() as f64, dataset.row_count() as f64);
    let sealing = points * (TAG_LEN + size_of::<u32>()) as f64;
    if pad {
        return sealing + rows * dataset.rows.longest_row(|point| dataset.record_head(point, 0)) as f64;
    }
    let text = dataset.table_bytes() as f64 * rows / dataset.rows.table.len() as f64;
    let per_point = RECORD_BYTES_PER_POINT + RECORD_BYTES_PER_COLUMN * dataset.columns.len() as f64;
    sealing + text + RECORD_BYTES_PER_ROW * rows + points * per_point
}
