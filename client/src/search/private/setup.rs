//! The inner pages, which a private client fetches in the open: all of them, whatever it is asked.
//!
//! They are kept apart from the cache. A page that was dropped and fetched again would tell where a query lies.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use skyveil_catalog::{Context, Snapshot, TileCatalog};
use skyveil_index_format::frame::HEADER_LEN;
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::Read;
use skyveil_index_format::{BlockId, ObjectNumber, PageKind, Place, RunId, ShardId, Span};

use crate::Error;
use crate::search::SnapshotSearch;

/// What was fetched of one object.
#[derive(Default)]
struct Fetched {
    /// Opened, by their offsets.
    pages: HashMap<u32, Arc<[u8]>>,
    /// In a shard, the longest leaf of each block.
    longest: HashMap<BlockId, u32>,
}

/// The inner pages of a snapshot.
pub(crate) struct InnerPages {
    /// By object.
    objects: Vec<OnceLock<Arc<Fetched>>>,
    /// Threads that share a client fetch them once.
    fetching: Mutex<()>,
}

impl InnerPages {
    /// Keeps those of the objects that the snapshot shares with the one before.
    pub(crate) fn new(snapshot: &Snapshot, before: Option<(&Snapshot, &Self)>) -> Self {
        let known = before.into_iter().flat_map(|(before, own)| before.manifest().objects().zip(&own.objects));
        let known: HashMap<_, _> = known.filter_map(|(object, own)| Some((object.id, own.get()?))).collect();
        let kept = |id| known.get(&id).map_or_else(OnceLock::new, |&fetched| Arc::clone(fetched).into());
        Self { objects: snapshot.manifest().objects().map(|object| kept(object.id)).collect(), fetching: ().into() }
    }

    pub(crate) fn get(&self, Read { object, span }: Read) -> Option<Arc<[u8]>> {
        self.of(object)?.pages.get(&span.offset).cloned()
    }

    fn of(&self, object: ObjectNumber) -> Option<&Fetched> {
        self.objects[object.index()].get().map(Arc::as_ref)
    }
}

impl SnapshotSearch<'_> {
    /// Fetches the pages of the tiles' trees, and returns the longest leaf of each partition.
    pub(super) fn set_up_tiles(&mut self, tiles: &TileCatalog) -> Result<Vec<u32>, Error> {
        let inner = &self.cached.inner;
        let blocks = self.blocks();
        let _turn = inner.fetching.lock().unwrap_or_else(PoisonError::into_inner);
        let lacking = ShardId::all().take(blocks.shards.len()).filter(|&shard| inner.of(shard.into()).is_none());
        let mut fetched: HashMap<ShardId, Fetched> = lacking.map(|shard| (shard, Fetched::default())).collect();
        // Parts, each with the tiers of pages at and below it.
        let roots = BlockId::all().zip(blocks.iter()).filter(|&(id, _)| fetched.contains_key(&blocks.shard_of(id)));
        let mut parts: Vec<_> = roots.map(|(id, block)| (id, block.root, tree::tiers(block.leaves))).collect();
        while !parts.is_empty() {
            let (mut pages, leaves): (Vec<_>, _) = parts.drain(..).partition(|&(.., tiers)| tiers > 0);
            for (block, span, _) in leaves {
                let longest = fetched.entry(blocks.shard_of(block)).or_default().longest.entry(block).or_default();
                *longest = span.len.max(*longest);
            }
            // In stored order, a request does not say which page is whose child, nor which tiles come first.
            pages.sort_unstable();
            let reads = pages.iter().map(|&(block, span, _)| Read { object: blocks.shard_of(block).into(), span });
            for (part, (block, span, tiers)) in self.exchange.read(reads.collect())?.into_iter().zip(pages) {
                let plain = self.open(Context::Page { block }, span.offset, part.bytes.into())?;
                let page = Page::new(&blocks.order, &plain).map_err(self.blame(Context::Page { block }))?;
                parts.extend(page.children().map(|child| (block, child, tiers - 1)));
                fetched.entry(blocks.shard_of(block)).or_default().pages.insert(span.offset, plain.into());
            }
        }
        fetched.into_iter().for_each(|(shard, own)| _ = inner.objects[shard.index()].set(own.into()));
        let longest = |block: &BlockId| inner.of(blocks.shard_of(*block).into())?.longest.get(block).copied();
        Ok(tiles.design.partitions.iter().filter_map(|own| own.blocks.iter().filter_map(longest).max()).collect())
    }

    /// Fetches the inner pages of the views of some runs.
    pub(in crate::search) fn set_up_views(&mut self, runs: impl Iterator<Item = RunId>) -> Result<(), Error> {
        let inner = &self.cached.inner;
        let snapshot = self.snapshot();
        let kind = PageKind::Inner;
        let _turn = inner.fetching.lock().unwrap_or_else(PoisonError::into_inner);
        let mut lacking = Vec::new();
        let mut reads = Vec::new();
        for run in runs {
            let shelf = &snapshot.manifest().run(run).views.as_ref().expect("it has trees").inner;
            for index in 0..shelf.objects.len() as u32 {
                let (number, object) = snapshot.object(Place::Pages { run, kind, index }).map_err(Error::of_store)?;
                if inner.of(number).is_none() {
                    lacking.push((run, index, number, shelf.page_len as usize));
                    reads.push(Read { object: number, span: Span { offset: 0, len: object.len } });
                }
            }
        }
        for ((run, index, number, page_len), part) in lacking.into_iter().zip(self.exchange.read(reads)?) {
            let plain = snapshot.open_pages(run, kind, index, &part.bytes).map_err(Error::of_store)?;
            let pages = plain.chunks(page_len - skyveil_crypto::TAG_LEN).map(Arc::from);
            let pages = (HEADER_LEN..).step_by(page_len).map(|offset| offset as u32).zip(pages).collect();
            _ = inner.objects[number.index()].set(Fetched { pages, ..Fetched::default() }.into());
        }
        Ok(())
    }
}
