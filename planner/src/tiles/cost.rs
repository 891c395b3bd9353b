//! From counts of tiles and entries to bytes.

use skyveil_catalog::{Design, LeafCodec, TileSettings};
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{Order, Scheme, tree};
use skyveil_job::footprint;
use skyveil_job::footprint::BYTES_PER_ENTRY_IN_MEMORY;
use skyveil_pipeline::{memory_of_partitioning, memory_of_tiles, piece_bytes};
use skyveil_stages::Points;

use super::sketch::Sketch;
use crate::estimate::IndexCost;
use crate::sample::coordinate_bytes;

/// Making, moving and tiling a piece, on one core. It is a round figure from a million uniform rows under `shapes`.
const SECONDS_PER_PIECE: f64 = 200e-9;

pub(super) fn cost(
    points: &Points,
    settings: &TileSettings,
    design: &Design,
    sketch: &Sketch,
    answer_points: f64,
) -> IndexCost {
    let order = Order::new(settings.scheme, points.ends());
    let leaves = LeafCodec::new(points.ends());
    let partitions = design.partitions.len();
    let blocks = design.block_count();
    let coordinate = coordinate_bytes(points);
    let entry = leaves.entry_len() as f64;
    let leaf = (leaves.leaf_len(0) + TAG_LEN) as f64;
    let per_child = (tree::page_len(&order, 2) - tree::page_len(&order, 1)) as f64;
    let leaves_per_block = sketch.tiles / blocks as f64;
    let on_the_way = match settings.scheme {
        Scheme::Sealed => {
            per_child * leaves_per_block.min(tree::FAN_OUT as f64 * f64::from(tree::tiers(leaves_per_block as u32)))
        }
        Scheme::Mope | Scheme::Pore => tree::token_len(&order, leaves_per_block as u32) as f64,
    };
    let padded = sketch.candidates * sketch.capacity / sketch.entries.max(1.0);
    let held = if settings.pad { memory_of_tiles(sketch.entries, sketch.tiles) } else { 0.0 };
    let bytes = sketch.capacity * entry + sketch.tiles * (leaf + per_child);
    let parcel_bytes = sketch.routed * piece_bytes(coordinate, points.axes());
    IndexCost {
        partitions,
        blocks,
        leaves: sketch.tiles,
        entries: sketch.entries,
        bytes,
        // Each tile brings about one new split value.
        mapping_bytes: if settings.scheme == Scheme::Mope { sketch.tiles * coordinate } else { 0.0 },
        objects: 0.0,
        search_bytes: padded * entry + partitions as f64 * (leaf + on_the_way),
        candidates: sketch.candidates,
        answer_points,
        shared_memory: footprint::geometry(points.len(), points.axes()),
        divided_memory: held,
        parcel_bytes,
        entry_bytes: 0.0,
        cuts_crowded_points: false,
        worker_memory: (sketch.largest_block * BYTES_PER_ENTRY_IN_MEMORY)
            .max(memory_of_partitioning(bytes, parcel_bytes)),
        seconds: sketch.seconds + sketch.routed * SECONDS_PER_PIECE,
    }
}
