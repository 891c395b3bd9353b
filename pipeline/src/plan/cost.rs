//! From counts of tiles and entries to bytes and seconds.

use rayon::prelude::*;
use serde::Serialize;
use skyveil_catalog::{LeafCodec, Settings};
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{Layout, Order, Scheme, packed, tree};
use skyveil_stages::{Coord, Points, skyline};

use super::Room;
use crate::Dataset;

/// An entry while its block is tiled and encrypted: in two candidate slabs, in the tiling and in the object.
pub(crate) const BYTES_PER_ENTRY_IN_MEMORY: u64 = 48;
/// Encrypting and writing, which a sample does not measure.
const SECONDS_PER_BYTE: f64 = 4e-9;
const MANIFEST_BYTES: (f64, f64) = (4096.0, 60.0);

/// What a sample says of a layout, for the whole table.
#[derive(Clone, Debug, Default)]
pub(super) struct Sketch {
    pub(super) partitions: usize,
    pub(super) blocks: usize,
    pub(super) tiles: f64,
    pub(super) entries: f64,
    /// Entries, or with padding the room for them.
    pub(super) capacity: f64,
    pub(super) corners: f64,
    /// Distinct split values, summed over blocks and axes.
    pub(super) mapped: f64,
    /// Pieces, counted once for each block that they reach.
    pub(super) routed: f64,
    /// Points in the leaves that one query gets, and in the largest block.
    pub(super) candidates: f64,
    pub(super) largest_block: f64,
    /// On one core.
    pub(super) seconds: f64,
}

/// What `plan --json` prints.
#[derive(Clone, Debug, Serialize)]
pub struct Estimate {
    pub rows: usize,
    pub points: usize,
    pub partitions: usize,
    pub tiles: u64,
    pub entries: u64,
    pub bytes: u64,
    pub setup_bytes: u64,
    /// For one query: the points that it decrypts, the rows in its answer, and the bytes that it sends and receives.
    pub candidates: u64,
    pub answer_rows: u64,
    pub bytes_per_query: u64,
    pub build_seconds: f64,
    pub memory_bytes: u64,
    /// The size of the whole table, which is what a user would download instead.
    pub table_bytes: u64,
    /// Whether ten queries would already cost more than that.
    pub download_is_better: bool,
    #[serde(skip)]
    pub(super) corners_per_orthant: f64,
}

impl Estimate {
    pub(super) fn new(
        dataset: &Dataset,
        settings: &Settings,
        sketch: &Sketch,
        answer_points: f64,
        room: &Room,
    ) -> Self {
        let (points, rows) = (&dataset.geometry.points, dataset.row_count());
        let (order, leaves) = (Order::new(settings.scheme, points.ends()), LeafCodec::new(points.ends()));
        let coordinate =
            points.ends().iter().map(|&end| packed::width(end)).sum::<usize>() as f64 / points.axes() as f64;
        let (entry, point_len) = (leaves.entry_len() as f64, order.point_len() as f64);
        let (partitions, blocks) = (sketch.partitions as f64, sketch.blocks as f64);

        let row_bytes = record_bytes(dataset, settings);
        let mapping = if settings.scheme == Scheme::Mope { sketch.mapped * coordinate } else { 0.0 };
        let (index, per_query) = if settings.layout == Layout::Corners {
            let per_point = entry + TAG_LEN as f64 + point_len + (8 << points.axes()) as f64;
            (
                sketch.corners * point_len + sketch.tiles * per_point,
                sketch.candidates * (entry + 24.0) + blocks * point_len,
            )
        } else {
            let leaf = (leaves.leaf_len(0) + TAG_LEN) as f64;
            let per_child = (tree::page_len(&order, 2) - tree::page_len(&order, 1)) as f64;
            let leaves_per_block = sketch.tiles / blocks;
            let on_the_way = match settings.scheme {
                Scheme::Sealed => {
                    per_child
                        * leaves_per_block.min(tree::FAN_OUT as f64 * f64::from(tree::tiers(leaves_per_block as u32)))
                }
                Scheme::Mope | Scheme::Pore => tree::token_len(&order, leaves_per_block as u32) as f64,
            };
            let padded = sketch.candidates * sketch.capacity / sketch.entries.max(1.0);
            (
                sketch.capacity * entry + sketch.tiles * (leaf + per_child),
                padded * entry + partitions * (leaf + on_the_way),
            )
        };
        let objects = blocks.min(64.0 + index / 256e3) + row_bytes / 256e3;
        let manifest =
            MANIFEST_BYTES.0.min(1200.0 + 12.0 * points.len() as f64) + MANIFEST_BYTES.1 * objects + 24.0 * blocks;
        let bytes = index + mapping + row_bytes + manifest;
        let per_query = per_query + answer_points * row_bytes / points.len() as f64;

        let parcels = sketch.routed * (5.0 + 2.0 * coordinate * points.axes() as f64);
        let held = if settings.pad { 8.0 * sketch.entries + 112.0 * sketch.tiles } else { 0.0 };
        let at_work = sketch.largest_block * (BYTES_PER_ENTRY_IN_MEMORY * room.threads as u64) as f64;
        let workers = (room.processes * room.threads) as f64;
        Self {
            rows,
            points: points.len(),
            partitions: sketch.partitions,
            tiles: sketch.tiles as u64,
            entries: sketch.entries as u64,
            bytes: bytes as u64,
            setup_bytes: (manifest + mapping) as u64,
            candidates: sketch.candidates as u64,
            answer_rows: (answer_points * rows as f64 / points.len() as f64).round() as u64,
            bytes_per_query: per_query as u64,
            build_seconds: (sketch.seconds + bytes * SECONDS_PER_BYTE) / workers.min(blocks),
            memory_bytes: (parcels.max(held) / room.processes as f64 + at_work) as u64,
            table_bytes: dataset.table_bytes(),
            download_is_better: manifest + mapping + 10.0 * per_query >= dataset.table_bytes() as f64,
            corners_per_orthant: sketch.corners / (points.len() << points.axes()) as f64,
        }
    }
}

/// The bytes of all packs.
fn record_bytes(dataset: &Dataset, settings: &Settings) -> f64 {
    let (points, rows) = (dataset.geometry.points.len() as f64, dataset.row_count() as f64);
    let sealing = points * (TAG_LEN + size_of::<u32>()) as f64;
    if settings.pad {
        return sealing + rows * dataset.longest_row(0) as f64;
    }
    let text = dataset.table_bytes() as f64 * rows / dataset.table.len() as f64;
    sealing + text + 4.0 * rows + points * (18.0 + 3.0 * dataset.columns.len() as f64)
}

/// Every item's chance is `share`. The golden ratio spreads the choice evenly, and falls in step with no grid.
pub(super) fn thin<T>(items: impl Iterator<Item = T>, share: f64) -> impl Iterator<Item = T> {
    let keep =
        move |index: u64| share >= 1.0 || (index.wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64) < share * u64::MAX as f64;
    (0..).zip(items).filter(move |(index, _)| keep(*index)).map(|(_, item)| item)
}

/// Queries that are like the table in each column, but not on its rows.
pub(super) fn sample_queries(points: &Points) -> Vec<Vec<Coord>> {
    let count = (4_000_000 / (points.len() * points.axes().pow(2) / 4)).clamp(4, 32);
    let pick = |query: usize, axis: usize| {
        (((query * points.axes() + axis + 1) as f64 * 0.754_877_666).powi(2).fract() * points.len() as f64) as u32
    };
    (0..count).map(|query| (0..points.axes()).map(|axis| points.site(pick(query, axis))[axis] + 1).collect()).collect()
}

/// The mean number of points in an answer.
pub(super) fn answer_points(points: &Points) -> f64 {
    // Beyond the plane, a scan's time grows with the answer, which grows slowly with the table. A part is enough.
    let sites = if points.axes() > 2 { 20_000 } else { usize::MAX };
    let part: Vec<Coord>;
    let sites = if points.len() <= sites {
        points.sites()
    } else {
        part =
            thin(points.sites().chunks(points.axes()), sites as f64 / points.len() as f64).flatten().copied().collect();
        &part
    };
    let queries = sample_queries(points);
    queries.par_iter().map(|query| skyline(sites, query).len()).sum::<usize>() as f64 / queries.len() as f64
}
