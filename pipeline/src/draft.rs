//! A snapshot that is not published yet.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use skyveil_catalog::Catalog;
use skyveil_index_format::Manifest;
use skyveil_index_writer::Written;

use crate::dataflow::output::put_at;
use crate::precomputed;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Draft {
    pub(crate) manifest: Manifest,
    pub(crate) catalog: Catalog,
}

impl Draft {
    /// Puts each object in its place: over the one that was there, or after the last.
    pub(crate) fn fill(&mut self, written: impl IntoIterator<Item = Written>) {
        let Self { manifest, catalog } = self;
        let by_place: BTreeMap<_, _> = written.into_iter().map(|written| (written.place(), written)).collect();
        let mut shards = Vec::new();
        for written in by_place.into_values() {
            match written {
                Written::Shard(shard) => shards.push(shard),
                Written::Pack { number, pack } => put_at(&mut manifest.packs.objects, number.index(), pack),
            }
        }
        precomputed::build::fill(&mut manifest.index, &mut catalog.index, catalog.points, shards);
    }
}
