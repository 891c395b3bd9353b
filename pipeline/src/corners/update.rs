//! What an update does to corners.

use skyveil_catalog::CornerCatalog;
use skyveil_index_format::{ShardId, Slot};

/// A point's corners are all in its own shard, which is built from its slots alone.
pub(crate) fn shards_changed_by(catalog: &CornerCatalog, slot: Slot) -> Vec<ShardId> {
    vec![catalog.shard_of(slot)]
}
