//! The shards of corners in a snapshot.

use skyveil_catalog::CornerCatalog;
use skyveil_index_writer::WrittenShard;

use crate::dataflow::output::put_at;

/// A block of corners is large enough to be an object.
pub(crate) const BLOCKS_PER_SHARD: u32 = 1;

/// The shards of a full build, which fills the first slots.
pub(crate) fn shard_count(catalog: &CornerCatalog, points: usize) -> usize {
    points.div_ceil(catalog.slots_per_block as usize)
}

/// Notes a finished shard.
pub(crate) fn record(catalog: &mut CornerCatalog, written: &WrittenShard) {
    put_at(&mut catalog.corners, written.number.index(), written.corners);
}
