//! What an update does to tiles: a group for each new point, and the shards and points that have to be built anew.

use std::collections::BTreeSet;

use differential_dataflow::consolidation::consolidate;
use skyveil_catalog::{Partition, Partitioning, Snapshot, TileCatalog};
use skyveil_index_format::{BlockId, Blocks, ShardId, Slot};
use skyveil_index_writer::Written;
use skyveil_job::{Collective, Error};
use skyveil_stages::{Grid, Piece};
use skyveil_store::{Store, block_on};

use super::route::route;
use crate::lattice::placed::{Changed, PlacedPoints};

/// Once one shard in so many has changed, their leaves list nearly every point, and reading them would be for nothing.
/// The share is a choice, and so is the allowance by which a few shards are always read.
const ONE_SHARD_IN: usize = 4;
const SHARDS_ALWAYS_READ: usize = 4;

/// The group of each of `count` new points. When all groups have `l` points, a partition is added.
pub(crate) fn join_groups(catalog: &mut TileCatalog, placed: &PlacedPoints, count: usize) -> Vec<u32> {
    let l = match catalog.settings.partitioning {
        Partitioning::Groups { size } => size.value,
        Partitioning::Shapes => return vec![0; count],
    };
    let design = &mut catalog.design;
    let mut sizes = vec![0; design.partitions.len()];
    let mut first_with_room = 0;
    placed.groups.iter().for_each(|&group| sizes[group as usize] += 1);
    let join = |_| {
        first_with_room += sizes[first_with_room..].iter().take_while(|&&size| size >= l).count();
        if first_with_room == sizes.len() {
            let blocks = vec![BlockId(design.block_count() as u32)];
            design.partitions.push(Partition { grid: Grid::whole(), blocks, capacity: 0 });
            sizes.push(0);
        }
        sizes[first_with_room] += 1;
        first_with_room as u32
    };
    (0..count).map(join).collect()
}

/// Retracts a slot's old region, reissues its new one, and returns the shards of the pieces that do not cancel.
pub(crate) fn shards_changed_by(
    catalog: &TileCatalog,
    blocks: &Blocks,
    before: &PlacedPoints,
    after: &PlacedPoints,
    slot: Slot,
) -> Vec<ShardId> {
    let sides = [(before, -1isize), (after, 1)].map(|(placed, sign)| (placed, sign, placed.slots.point_in(slot)));
    let mut changes = Vec::new();
    for (placed, sign, point) in sides {
        changes.extend(placed.geometry.pieces(point).into_iter().map(|piece| ((piece.extent, piece.notch), sign)));
    }
    consolidate(&mut changes);

    let mut shards = Vec::new();
    for (placed, sign, point) in sides {
        let own = changes.iter().filter(|(_, change)| *change == sign);
        let pieces: Vec<Piece> =
            own.filter_map(|&((extent, notch), _)| Some(Piece { point: point?, extent, notch })).collect();
        route(placed, catalog, &pieces, |block, _| shards.push(blocks.shard_of(block)));
    }
    shards.sort_unstable();
    shards.dedup();
    shards
}

/// The points whose regions can reach into some shards: those in their old leaves, and those whose pieces changed.
pub(crate) fn points_in(
    workers: &mut impl Collective,
    store: &Store,
    base: &Snapshot,
    after: &PlacedPoints,
    shards: &BTreeSet<ShardId>,
    changed: &[Changed],
) -> Result<Vec<u32>, Error> {
    let blocks = base.precomputed().blocks();
    if shards.len() > blocks.shards.len() / ONE_SHARD_IN + SHARDS_ALWAYS_READ {
        return Ok(after.all());
    }
    let mut slots = Vec::new();
    for (number, shard) in workers.id().share(shards).filter_map(|&number| Some((number, blocks.shard(number)?))) {
        let bytes = block_on(store.read_object(&shard.object))?;
        base.open_shard(number, &bytes, |_, _, entries| slots.extend_from_slice(&entries.slots))?;
    }
    slots.sort_unstable();
    slots.dedup();
    let slots = workers.gather(Ok(slots))?.into_iter().flatten().chain(changed.iter().map(|changed| changed.slot));
    let mut points: Vec<u32> = slots.filter_map(|slot| after.slots.point_in(slot)).collect();
    points.sort_unstable();
    points.dedup();
    Ok(points)
}

/// A leaf that outgrew its partition's padding means new padding for all of that partition. These are its shards.
pub(crate) fn outgrown(catalog: &TileCatalog, blocks: &Blocks, written: &[Written]) -> Vec<ShardId> {
    let partitions = &catalog.design.partitions;
    let needed = written.iter().filter_map(Written::shard).flat_map(|shard| &shard.capacities);
    let grown = needed.filter(|needed| needed.points > partitions[needed.partition as usize].capacity);
    let grown: BTreeSet<u32> = grown.map(|needed| needed.partition).collect();
    grown
        .into_iter()
        .flat_map(|grown| &partitions[grown as usize].blocks)
        .map(|&block| blocks.shard_of(block))
        .collect()
}
