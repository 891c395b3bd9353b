//! Reading whole shards, as the owner does to check or update them.

use skyveil_index_format::corners::Head;
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::{Block, BlockId, Error, Malformed, Order, Precomputed, Scheme, ShardId, Span};
use skyveil_stages::Extent;

use crate::{Context, Entries, Mapping, Snapshot};

const OUTSIDE: Malformed = Malformed("it points beyond its own end");

impl Snapshot {
    /// Opens every part of a shard, and calls `visit` with each leaf's block, tile and points, in the tiles' order.
    /// Under `corners` a leaf's tile is the whole space.
    pub fn open_shard(
        &self,
        number: ShardId,
        bytes: &[u8],
        mut visit: impl FnMut(BlockId, &Extent, &Entries),
    ) -> Result<(), Error> {
        let index = self.precomputed();
        let mut entries = Entries::default();
        let blocks = index.blocks();
        let shard = &index.blocks().shards[number.index()];
        frame::body(Kind::Shard, bytes, &shard.object.id.to_string())?;
        for (block, stored) in (blocks.first_in(number).0..).map(BlockId).zip(&shard.blocks) {
            let reader = BlockReader { snapshot: self, order: &blocks.order, bytes, block };
            if stored.mapping.len > 0 {
                let plain = reader.open(Context::Mapping { block }, stored.mapping)?;
                Mapping::decode(plain, &self.lattice().ends).map_err(reader.blame())?;
            }
            let visit = &mut |tile: &Extent, entries: &Entries| visit(block, tile, entries);
            match index {
                Precomputed::Tiles(_) => reader.tree(stored.root, tree::tiers(stored.leaves), &mut entries, visit)?,
                Precomputed::Corners(_) => reader.corners(stored, &mut entries, visit)?,
            }
        }
        Ok(())
    }
}

struct BlockReader<'a> {
    snapshot: &'a Snapshot,
    order: &'a Order,
    /// Of the whole shard.
    bytes: &'a [u8],
    block: BlockId,
}

impl BlockReader<'_> {
    fn blame(&self) -> impl FnOnce(Malformed) -> Error {
        move |why| self.snapshot.blame(Context::Leaf { block: self.block }, why)
    }

    fn checked(&self, span: Span) -> Result<&[u8], Error> {
        self.bytes.get(span.range()).ok_or(OUTSIDE).and_then(frame::strip_crc).map_err(self.blame())
    }

    fn open(&self, context: Context, span: Span) -> Result<Vec<u8>, Error> {
        let sealed = self.bytes.get(span.range()).ok_or(OUTSIDE).map_err(self.blame())?;
        self.snapshot.open_owned(context, span.offset, sealed.to_vec())
    }

    fn tree(
        &self,
        span: Span,
        tiers: u32,
        entries: &mut Entries,
        visit: &mut impl FnMut(&Extent, &Entries),
    ) -> Result<(), Error> {
        let block = self.block;
        if tiers == 0 {
            let plain = self.open(Context::Leaf { block }, span)?;
            entries.clear();
            let tile = self.snapshot.lattice().leaves.read_leaf(&plain, entries).map_err(self.blame())?;
            visit(&tile, entries);
            return Ok(());
        }
        let page = match self.order.scheme {
            Scheme::Sealed => self.open(Context::Page { block }, span)?,
            Scheme::Mope | Scheme::Pore => self.checked(span)?.to_vec(),
        };
        let page = Page::new(self.order, &page).map_err(self.blame())?;
        page.children().try_for_each(|child| self.tree(child, tiers - 1, entries, visit))
    }

    fn corners(
        &self,
        stored: &Block,
        entries: &mut Entries,
        visit: &mut impl FnMut(&Extent, &Entries),
    ) -> Result<(), Error> {
        let lattice = self.snapshot.lattice();
        let head = Head::new(self.order, self.checked(stored.root)?, stored.leaves).map_err(self.blame())?;
        for leaf in (0..stored.leaves as usize).map(|point| head.leaf(point)) {
            let span = Span { offset: stored.root.offset + leaf.start as u32, len: leaf.len() as u32 };
            let plain = self.open(Context::Leaf { block: self.block }, span)?;
            entries.clear();
            lattice.leaves.read_entries(&plain, 1, entries).map_err(self.blame())?;
            visit(&Extent::whole(&lattice.ends), entries);
        }
        Ok(())
    }
}
