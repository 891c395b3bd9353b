//! From what a layout says of its index to the cost of the whole snapshot, with its rows and its manifest.

use serde::Serialize;
use skyveil_catalog::Snapshot;
use skyveil_dataset::{Dataset, MOST_SLOT_BYTES};
use skyveil_index_format::Format;
use skyveil_job::{Limit, WorkerCount};
use skyveil_pipeline::{OBJECT_BYTES, PackPlan, bin_bytes, dealt_row_bytes, record_unit};

/// Reading, sorting, encrypting and writing, on one core. It is a round figure from builds of a million uniform rows.
const SECONDS_PER_BYTE: f64 = 25e-9;
/// Downloading the table is the better choice if the set-up and so many queries cost more. It is a choice.
const QUERIES_TO_BREAK_EVEN: f64 = 10.0;

/// A bin of rows is there as parcels, as a sorted list, as the entries that it gives, and as those on their way.
const COPIES_OF_A_BIN: f64 = 4.0;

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

/// What a layout expects of its index for the whole table.
#[derive(Clone, Copy)]
pub struct IndexCost {
    pub partitions: usize,
    /// The parts that the manifest lists, and that workers can share.
    pub blocks: usize,
    pub leaves: f64,
    pub entries: f64,
    pub bytes: f64,
    /// Further bytes, which each user downloads once.
    pub(crate) mapping_bytes: f64,
    /// The objects besides those that blocks lie in.
    pub objects: f64,
    /// For one query: the bytes until it knows its slots, the points that it decrypts, and those in its answer.
    pub(crate) search_bytes: f64,
    pub(crate) candidates: f64,
    pub(crate) answer_points: f64,
    /// The memory that every process needs, what they divide among them, and what each worker needs besides.
    pub(crate) shared_memory: f64,
    pub(crate) divided_memory: f64,
    pub(crate) worker_memory: f64,
    /// What the processes divide among them, and can have wait on disk.
    pub(crate) parcel_bytes: f64,
    /// The entries on their way to the views.
    pub(crate) entry_bytes: f64,
    /// Whether a point with very many rows gets several slots.
    pub(crate) cuts_crowded_points: bool,
    /// For geometry, on one core.
    pub seconds: f64,
}

impl IndexCost {
    /// With views beside it, which the plain question does not read.
    pub(crate) fn beside(&self, views: &Self) -> Self {
        Self {
            bytes: self.bytes + views.bytes,
            objects: self.objects + views.objects,
            shared_memory: self.shared_memory + views.shared_memory,
            parcel_bytes: self.parcel_bytes.max(views.parcel_bytes),
            entry_bytes: views.entry_bytes,
            worker_memory: self.worker_memory.max(views.worker_memory),
            seconds: self.seconds + views.seconds,
            ..*self
        }
    }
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
    /// What one process holds at its peak.
    pub memory_bytes: u64,
    /// The least `--max-memory` that would do.
    pub least_memory_bytes: u64,
    /// What one process puts in scratch files, since `--max-memory` leaves no room for it.
    pub scratch_bytes: u64,
    /// The size of the whole table, which is what a user would download instead.
    pub table_bytes: u64,
    /// Whether ten queries would already cost more than that.
    pub download_is_better: bool,
}

impl Estimate {
    /// With `pad`, rows are padded to the longest.
    pub fn new(
        dataset: &Dataset,
        pad: bool,
        index: &IndexCost,
        format: Format,
        workers: WorkerCount,
        memory: Limit,
    ) -> Self {
        let points = dataset.point_count();
        let rows = dataset.row_count();
        let blocks = index.blocks as f64;
        let packs = PackPlan::new(dataset, points, format, record_unit(dataset, format, pad));
        let row_bytes = packs.bytes;
        let objects = blocks.min(SPARE_SHARDS + index.bytes / OBJECT_BYTES as f64)
            + index.objects
            + points.div_ceil(packs.packs.slots_per_pack as usize) as f64;
        let manifest = USUAL_MANIFEST_BYTES.min(LEAST_MANIFEST_BYTES + MANIFEST_BYTES_PER_POINT * points as f64)
            + MANIFEST_BYTES_PER_OBJECT * objects
            + MANIFEST_BYTES_PER_BLOCK * blocks
            + listed_bytes(dataset);
        let bytes = index.bytes + index.mapping_bytes + row_bytes + manifest;
        let per_query = index.search_bytes + (index.answer_points * packs.bytes_per_read).min(row_bytes);
        let setup = manifest + index.mapping_bytes;
        let WorkerCount { processes, threads } = workers;
        // Under tiles or corners, one worker seals all rows of a point.
        let crowded =
            dataset.survey.crowded_bytes().min(if index.cuts_crowded_points { MOST_SLOT_BYTES } else { u64::MAX });
        let dealt = dealt_row_bytes(dataset) + index.entry_bytes;
        let sealing = (bin_bytes(dealt) * threads as f64 + crowded as f64).min(dealt);
        let of_workers = (index.worker_memory * threads as f64).max(COPIES_OF_A_BIN * sealing);
        let at_work = index.divided_memory / processes as f64 + of_workers;
        let least = dataset.footprint() + index.shared_memory + at_work;
        // The table may fill half of the room. One set of bins fills while another empties, so each has half of the rest.
        let room = memory.room_beside(least) as f64;
        let table = dataset.rows.bytes() as f64 / if dataset.is_divided { 1.0 } else { processes as f64 };
        let parcels = index.parcel_bytes.max(index.entry_bytes).max(dealt_row_bytes(dataset)) / processes as f64;
        let held = table.min(room / 2.0) + parcels.min((room - table.min(room / 2.0)) / 2.0);
        let seconds = index.seconds + bytes * SECONDS_PER_BYTE;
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
            build_seconds: seconds / ((processes * threads) as f64).min(blocks),
            memory_bytes: (least + held) as u64,
            least_memory_bytes: least as u64,
            scratch_bytes: (table + parcels - held) as u64,
            table_bytes: dataset.origin.table_bytes,
            download_is_better: setup + QUERIES_TO_BREAK_EVEN * per_query >= dataset.origin.table_bytes as f64,
        }
    }
}

/// The values that the catalog lists, with their share of its padding to a power of two.
pub(crate) fn listed_bytes(dataset: &Dataset) -> f64 {
    let bytes = skyveil_index_format::wire::encoded_len(&dataset.rows.columns);
    (Snapshot::padded_len(bytes, !dataset.filters.is_empty()) - Snapshot::padded_len(0, false)) as f64
}
