//! The blocks and shards of tiles in a snapshot.

use skyveil_catalog::{Design, Partitioning, TileCatalog};
use skyveil_index_format::{BlockId, Blocks};
use skyveil_index_writer::{Capacity, WrittenShard};

use crate::dataflow::output::{OBJECT_BYTES, put_at};

/// A small index still has this many shards, if it has as many blocks, for the workers to share.
const LEAST_SHARDS: usize = 32;
const MOST_BLOCKS_PER_SHARD: u64 = 4096;

/// For an index that is expected to take `bytes`.
pub(crate) fn blocks_per_shard(catalog: &TileCatalog, bytes: u64) -> u32 {
    let blocks = catalog.design.block_count();
    (OBJECT_BYTES * blocks as u64 / bytes).min((blocks / LEAST_SHARDS) as u64).clamp(1, MOST_BLOCKS_PER_SHARD) as u32
}

pub(crate) fn shard_count(catalog: &TileCatalog, blocks: &Blocks) -> usize {
    catalog.design.block_count().div_ceil(blocks.per_shard as usize)
}

/// Renumbers the blocks by a secret permutation, which `shuffled` gives for a length.
pub(crate) fn shuffle_blocks(catalog: &mut TileCatalog, shuffled: impl FnOnce(usize) -> Vec<u32>) {
    let stored = shuffled(catalog.design.block_count());
    let blocks = catalog.design.partitions.iter_mut().flat_map(|partition| &mut partition.blocks);
    blocks.for_each(|block| *block = BlockId(stored[block.index()]));
}

/// How many groups a full build deals its points out to.
pub(crate) fn group_count(catalog: &TileCatalog) -> u32 {
    match catalog.settings.partitioning {
        Partitioning::Groups { .. } => catalog.design.partitions.len() as u32,
        Partitioning::Shapes => 1,
    }
}

/// Notes a finished shard.
pub(crate) fn record(catalog: &mut TileCatalog, written: &WrittenShard) {
    put_at(&mut catalog.entries, written.number.index(), written.entries);
    raise_capacities(&mut catalog.design, &written.capacities);
}

/// Takes over the padding that blocks were written with.
pub(crate) fn raise_capacities(design: &mut Design, capacities: &[Capacity]) {
    for &Capacity { partition, points } in capacities {
        let own = &mut design.partitions[partition as usize].capacity;
        *own = points.max(*own);
    }
}
