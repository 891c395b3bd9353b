//! What an update does to corners.

use skyveil_catalog::{CornerCatalog, CornerSettings};
use skyveil_index_format::{Layout, ShardId, Slot};

use crate::Tuning;

/// A point's corners are all in its own shard, which is built from its slots alone.
pub(crate) fn shards_changed_by(catalog: &CornerCatalog, slot: Slot) -> Vec<ShardId> {
    vec![catalog.shard_of(slot)]
}

/// What a rebuild asks for.
pub(crate) fn as_asked(&CornerSettings { scheme, max_corners, pad }: &CornerSettings) -> Tuning {
    Tuning { layout: Some(Layout::Corners), scheme: Some(scheme), max_corners, pad: Some(pad), ..Tuning::default() }
}
