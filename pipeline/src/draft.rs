//! A snapshot that is not published yet.

use std::collections::BTreeMap;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use skyveil_catalog::Catalog;
use skyveil_index_format::{Envelope, Lineage, Manifest, Place};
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
                Written::OfRun { place: Place::Pack(run, pack), object } => {
                    put_at(&mut manifest.runs[run.index()].packs.objects, pack.index(), object);
                }
                Written::OfRun { place: Place::Pages { run, kind, index }, object } => {
                    let shelves = manifest.runs[run.index()].views.as_mut().expect("only a run with views has pages");
                    put_at(&mut shelves.of_mut(kind).objects, index as usize, object);
                }
                Written::OfRun { place: Place::Shard(_), .. } => unreachable!("a shard comes with its blocks"),
            }
        }
        if let Some((public, own)) = manifest.precomputed.as_mut().zip(catalog.precomputed.as_mut()) {
            precomputed::build::fill(public, own, catalog.runs[0].points, shards);
        }
    }
}

/// The lineage of a snapshot that is published now, after `parent`.
pub(crate) fn lineage_after(parent: Option<&Envelope>) -> Lineage {
    Lineage {
        store: parent.and_then(|parent| parent.manifest.lineage).map_or_else(skyveil_crypto::random, |own| own.store),
        time: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs()),
        parent: parent.map(Envelope::hash).unwrap_or_default(),
    }
}
