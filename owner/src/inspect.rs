//! What a store holds, as the provider sees it.

use serde::Serialize;
use skyveil_index_format::{Envelope, Layout, PageKind, Scheme, tree};
use skyveil_job::Error;
use skyveil_store::{Store, block_on};

/// A store's newest snapshot. With the key, [`Summary::of`](crate::Summary::of) tells more.
pub struct Inspection {
    /// How many snapshots the store has.
    pub snapshots: usize,
    /// The newest one's manifest.
    pub envelope: Envelope,
    /// What that shows to anybody.
    pub public: PublicSummary,
}

/// What `inspect --json` prints without a key. The fields are as those of a [`Summary`](crate::Summary).
#[derive(Clone, Copy, Debug, Serialize)]
#[expect(missing_docs, reason = "`Summary` has them")]
pub struct PublicSummary {
    pub snapshot: u64,
    pub layout: Layout,
    pub scheme: Scheme,
    pub partitions: u32,
    pub blocks: u64,
    pub objects: u64,
    pub tiles: u64,
    /// Of the highest tree of tiles.
    pub height: u32,
    pub bytes: u64,
    pub setup_bytes: u64,
    pub format_version: u16,
    pub runs: u64,
    pub view_leaves: u64,
    pub view_inner_pages: u64,
}

/// Needs no key.
pub fn inspect(store: &Store) -> Result<Inspection, Error> {
    let envelope = block_on(store.latest())?;
    let manifest = &envelope.manifest;
    let index = manifest.precomputed.as_ref();
    let blocks = || index.into_iter().flat_map(|index| index.blocks().iter());
    let pages = |kind| manifest.runs.iter().filter_map(|run| run.views.as_ref()).map(|own| own.of(kind).pages()).sum();
    let public = PublicSummary {
        snapshot: manifest.number,
        layout: manifest.layout(),
        scheme: manifest.scheme(),
        partitions: index.map_or(0, |index| index.partitions()),
        blocks: blocks().count() as u64,
        objects: manifest.objects().count() as u64,
        tiles: index.map_or(0, |index| index.blocks().leaves()),
        height: blocks().map(|block| tree::height(block.leaves)).max().unwrap_or(0),
        bytes: envelope.total_bytes(),
        setup_bytes: envelope.setup_bytes(),
        format_version: manifest.format().version(),
        runs: manifest.runs.len() as u64,
        view_leaves: pages(PageKind::Leaf),
        view_inner_pages: pages(PageKind::Inner),
    };
    Ok(Inspection { snapshots: block_on(store.snapshots())?.len(), envelope, public })
}
