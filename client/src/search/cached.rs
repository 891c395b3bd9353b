//! What a client keeps from query to query: a snapshot with its mappings, and opened pages.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use skyveil_catalog::{Mapping, Snapshot};
use skyveil_index_format::{ObjectId, Span};
use skyveil_views::Extents;

use super::private::InnerPages;

/// Where a page lies.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PageId {
    pub(super) object: ObjectId,
    pub(super) offset: u32,
}

#[derive(Clone)]
pub(crate) struct ByLength;

impl Weighter<PageId, Arc<[u8]>> for ByLength {
    fn weight(&self, _: &PageId, page: &Arc<[u8]>) -> u64 {
        page.len() as u64 + 128
    }
}

/// Opened pages. They stay good across snapshots, since objects never change.
pub(crate) type Pages = Cache<PageId, Arc<[u8]>, ByLength>;

/// A snapshot, with the mappings that have been fetched for it.
pub(crate) struct CachedSnapshot {
    pub(crate) snapshot: Snapshot,
    pub(crate) names: Arc<[String]>,
    /// By block.
    pub(super) mappings: Vec<OnceLock<Arc<Mapping>>>,
    /// Only private reads fill it.
    pub(super) inner: InnerPages,
    pub(super) extents: OnceLock<Extents>,
}

impl CachedSnapshot {
    /// Keeps the mappings of the objects that `before` shares with the new snapshot.
    pub(crate) fn new(snapshot: Snapshot, before: Option<&Self>) -> Self {
        let known: HashMap<_, _> =
            before.iter().flat_map(|before| mapping_keys(&before.snapshot).zip(&before.mappings)).collect();
        let mappings =
            mapping_keys(&snapshot).map(|key| known.get(&key).copied().cloned().unwrap_or_default()).collect();
        let inner = InnerPages::new(&snapshot, before.map(|before| (&before.snapshot, &before.inner)));
        Self { names: snapshot.catalog.names.as_slice().into(), mappings, inner, extents: OnceLock::new(), snapshot }
    }
}

fn mapping_keys(snapshot: &Snapshot) -> impl Iterator<Item = (ObjectId, Span)> {
    let shards = snapshot.manifest().precomputed.iter().flat_map(|index| &index.blocks().shards);
    shards.flat_map(|shard| shard.blocks.iter().map(|block| (shard.object.id, block.mapping)))
}
