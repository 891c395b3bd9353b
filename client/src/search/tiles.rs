//! Searching tiles: one leaf from each partition, and the proof that it is the right one.

use skyveil_catalog::{Context, Entries, TileCatalog};
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::Read;
use skyveil_index_format::{BlockId, Located, Malformed, Scheme};
use skyveil_stages::Coord;

use super::cached::PageId;
use super::parts::SnapshotSearch;
use super::private::Round;
use crate::Error;
use crate::exchange::Awaited;

pub(super) fn candidates(
    search: &mut SnapshotSearch<'_>,
    tiles: &TileCatalog,
    query: &[Coord],
) -> Result<Entries, Error> {
    let mut blocks: Vec<BlockId> = tiles.design.partitions.iter().map(|partition| partition.block_at(query)).collect();
    // In stored order, a request does not say which block belongs to which partition.
    blocks.sort_unstable();
    let probes = match tiles.settings.scheme {
        Scheme::Sealed => return walk_sealed(search, &blocks, query),
        Scheme::Mope => search.probes(&blocks, query, |_| 1)?,
        Scheme::Pore => search.probes(&blocks, query, |block| tree::height(block.leaves))?,
    };
    let mut entries = Entries::default();
    let mut leaves = Awaited::one_each(probes);
    while let Some(part) = search.exchange.next(&mut leaves)? {
        let block = blocks[part.item as usize];
        let plain = search.open(Context::Leaf { block }, part.offset, part.bytes.into())?;
        add_leaf(search, block, &plain, query, &mut entries)?;
    }
    Ok(entries)
}

/// A leaf opens only as a leaf of its own block, in an object that this snapshot names. A block's tiles do not overlap,
/// so if this one holds the query it is the right one.
fn add_leaf(
    search: &SnapshotSearch<'_>,
    block: BlockId,
    plain: &[u8],
    query: &[Coord],
    entries: &mut Entries,
) -> Result<(), Error> {
    let read =
        search.snapshot().lattice().leaves.read_leaf(plain, entries).and_then(|tile| match tile.contains(query) {
            true => Ok(()),
            false => Err(Malformed("the leaf that was given from it is not the one that holds the query")),
        });
    read.map_err(search.blame(Context::Leaf { block }))
}

/// Where the walk down one sealed tree stands: at a page, or with no tiers left, at the leaf.
struct Walk {
    block: BlockId,
    read: Read,
    tiers: u32,
}

impl Walk {
    fn page(&self, search: &SnapshotSearch<'_>) -> PageId {
        PageId { object: search.blocks().shards[self.read.object.index()].object.id, offset: self.read.span.offset }
    }

    fn descend(&mut self, search: &SnapshotSearch<'_>, page: &[u8], token: &[u8]) -> Result<(), Error> {
        self.tiers -= 1;
        let child = Page::new(&search.blocks().order, page).and_then(|page| page.descend(self.tiers, token));
        self.read.span = child.map_err(search.blame(Context::Page { block: self.block }))?;
        Ok(())
    }
}

/// Walks all trees at once, with one request for each tier that is not at hand.
fn walk_sealed(search: &mut SnapshotSearch<'_>, blocks: &[BlockId], query: &[Coord]) -> Result<Entries, Error> {
    let mut entries = Entries::default();
    let Some(token) = blocks.first().map(|&block| search.token(block, query, 1)) else { return Ok(entries) };
    let start = |&number: &BlockId| {
        let Located { shard, block, .. } = search.block(number);
        Walk { block: number, read: Read { object: shard.into(), span: block.root }, tiers: tree::tiers(block.leaves) }
    };
    let mut walks: Vec<Walk> = blocks.iter().map(start).collect();
    while !walks.is_empty() {
        for walk in &mut walks {
            while let Some(page) = (walk.tiers > 0).then(|| search.kept(walk.read, walk.page(search))).flatten() {
                walk.descend(search, &page, &token)?;
            }
        }
        let parts = search.fetch(Round::Tiles, walks.iter().map(|walk| walk.read).collect())?;
        for (mut walk, part) in std::mem::take(&mut walks).into_iter().zip(parts) {
            let block = walk.block;
            let offset = walk.read.span.offset;
            if walk.tiers == 0 {
                let plain = search.open(Context::Leaf { block }, offset, part.bytes.into())?;
                add_leaf(search, block, &plain, query, &mut entries)?;
                continue;
            }
            let page = search.open(Context::Page { block }, offset, part.bytes.into())?;
            search.pages.insert(walk.page(search), page.as_slice().into());
            walk.descend(search, &page, &token)?;
            walks.push(walk);
        }
    }
    Ok(entries)
}
