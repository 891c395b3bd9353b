//! Searching tiles: one leaf from each partition, and the proof that it is the right one.

use skyveil_catalog::{Context, Entries, TileCatalog};
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::Read;
use skyveil_index_format::{Block, BlockId, Located, Malformed, Scheme};
use skyveil_stages::Coord;

use super::cached::PageId;
use super::parts::SnapshotSearch;
use super::private::Round;
use crate::Error;
use crate::exchange::Awaited;

/// For each cell, the entries of its leaves.
pub(super) fn candidates(
    search: &mut SnapshotSearch<'_>,
    tiles: &TileCatalog,
    cells: &[Vec<Coord>],
) -> Result<Vec<Entries>, Error> {
    match tiles.settings.scheme {
        Scheme::Sealed => walk_sealed(search, tiles, cells),
        Scheme::Mope => cells.iter().map(|cell| probe(search, tiles, cell, |_| 1)).collect(),
        Scheme::Pore => cells.iter().map(|cell| probe(search, tiles, cell, |own| tree::height(own.leaves))).collect(),
    }
}

/// Has the node search the blocks, each of which has keys for so many `levels`.
fn probe(
    search: &mut SnapshotSearch<'_>,
    tiles: &TileCatalog,
    query: &[Coord],
    levels: fn(&Block) -> u32,
) -> Result<Entries, Error> {
    let mut blocks: Vec<BlockId> = tiles.design.partitions.iter().map(|partition| partition.block_at(query)).collect();
    // In stored order, a request does not say which block belongs to which partition.
    blocks.sort_unstable();
    let probes = search.probes(&blocks, query, levels)?;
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
#[derive(Clone, Copy)]
struct Walk {
    /// Its query's place among the cells.
    query: usize,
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

/// Walks all trees for all cells at once, with one request for each tier that is not at hand.
fn walk_sealed(
    search: &mut SnapshotSearch<'_>,
    tiles: &TileCatalog,
    cells: &[Vec<Coord>],
) -> Result<Vec<Entries>, Error> {
    let mut entries = vec![Entries::default(); cells.len()];
    let mut tokens = Vec::with_capacity(cells.len());
    let mut walks = Vec::new();
    for (query, cell) in cells.iter().enumerate() {
        for number in tiles.design.partitions.iter().map(|partition| partition.block_at(cell)) {
            let Located { shard, block, .. } = search.block(number);
            let read = Read { object: shard.into(), span: block.root };
            walks.push(Walk { query, block: number, read, tiers: tree::tiers(block.leaves) });
        }
        // Under `sealed` it is the same for every block.
        tokens.extend(walks.last().map(|walk| search.token(walk.block, cell, 1)));
    }
    let mut plain = Vec::new();
    while !walks.is_empty() {
        for walk in &mut walks {
            while let Some(page) = (walk.tiers > 0).then(|| search.kept(walk.read, walk.page(search))).flatten() {
                walk.descend(search, &page, &tokens[walk.query])?;
            }
        }
        // In stored order, a request does not say which block belongs to which partition, or to which query.
        walks.sort_unstable_by_key(|walk| (walk.read.object, walk.read.span));
        let mut asked = std::mem::take(&mut walks);
        let reads = asked.chunk_by(|a, b| a.read == b.read).map(|same| same[0].read).collect();
        for (same, part) in asked.chunk_by_mut(|a, b| a.read == b.read).zip(search.fetch(Round::Tiles, reads)?) {
            let Walk { block, read, tiers, .. } = same[0];
            let context = if tiers == 0 { Context::Leaf { block } } else { Context::Page { block } };
            plain.clear();
            search.snapshot().open_onto(context, read.span.offset, &part.bytes, &mut plain).map_err(Error::of_store)?;
            if tiers > 0 {
                search.pages.insert(same[0].page(search), plain.as_slice().into());
            }
            for walk in same {
                if tiers == 0 {
                    add_leaf(search, block, &plain, &cells[walk.query], &mut entries[walk.query])?;
                } else {
                    walk.descend(search, &plain, &tokens[walk.query])?;
                    walks.push(*walk);
                }
            }
        }
    }
    Ok(entries)
}
