//! Reading whole objects, as the owner does to check or update them.

use bytes::Bytes;
use skyveil_index_format::corners::Head;
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::{Block, Error, Layout, Malformed, Scheme, Span, pack};
use skyveil_stages::Extent;

use crate::{Context, Entries, Mapping, Snapshot};

const OUTSIDE: Malformed = Malformed("it points beyond its own end");

impl Snapshot {
    /// The plain record in each slot of a pack. A free slot has an empty one.
    pub fn open_pack(&self, number: u32, bytes: Bytes) -> Result<Vec<Bytes>, Error> {
        let (manifest, id) = (self.manifest(), self.manifest().packs[number as usize].id);
        frame::body(Kind::Pack, &bytes, &id.to_string())?;
        let directory =
            bytes.get(pack::directory(manifest.slots_per_pack).range()).ok_or(OUTSIDE).and_then(frame::strip_crc);
        let spans = (0..manifest.slots_per_pack).map(|index| pack::record(directory?, index));
        let mut spans: Vec<Span> = spans.collect::<Result<_, _>>().map_err(|why| why.of(id))?;
        let mut bytes = Vec::from(bytes);
        for (slot, span) in (number * manifest.slots_per_pack..).zip(&mut spans).filter(|(_, span)| span.len > 0) {
            let sealed = bytes.get_mut(span.range()).ok_or_else(|| OUTSIDE.of(id))?;
            span.len = self.open_part(Context::Record { slot }, span.offset, sealed)?.len() as u32;
        }
        let bytes = Bytes::from(bytes);
        Ok(spans.into_iter().map(|span| if span.len > 0 { bytes.slice(span.range()) } else { Bytes::new() }).collect())
    }

    /// Opens every part of a shard, and calls `visit` with each leaf's block, tile and points, in the tiles' order.
    /// Under `corners` a leaf's tile is the whole space.
    pub fn open_shard(
        &self,
        number: u32,
        bytes: &[u8],
        visit: impl FnMut(u32, &Extent, &Entries),
    ) -> Result<(), Error> {
        let (manifest, shard) = (self.manifest(), &self.manifest().shards[number as usize]);
        frame::body(Kind::Shard, bytes, &shard.object.id.to_string())?;
        let mut reader = ShardReader { snapshot: self, bytes, visit, block: 0, entries: Entries::default() };
        for (block, stored) in (number * manifest.blocks_per_shard..).zip(&shard.blocks) {
            reader.block = block;
            if stored.mapping.len > 0 {
                let plain = reader.open(Context::Mapping { block }, stored.mapping)?;
                Mapping::decode(plain, &self.ends).map_err(reader.blame())?;
            }
            match manifest.layout {
                Layout::Corners => reader.corners(stored)?,
                Layout::Groups | Layout::Shapes => reader.tree(stored.root, tree::tiers(stored.leaves))?,
            }
        }
        Ok(())
    }
}

struct ShardReader<'a, V> {
    snapshot: &'a Snapshot,
    bytes: &'a [u8],
    visit: V,
    block: u32,
    entries: Entries,
}

impl<'a, V: FnMut(u32, &Extent, &Entries)> ShardReader<'a, V> {
    fn blame(&self) -> impl FnOnce(Malformed) -> Error + use<'a, V> {
        let (snapshot, block) = (self.snapshot, self.block);
        move |why| snapshot.blame(Context::Leaf { block }, why)
    }

    fn checked(&self, span: Span) -> Result<&'a [u8], Error> {
        self.bytes.get(span.range()).ok_or(OUTSIDE).and_then(frame::strip_crc).map_err(self.blame())
    }

    fn open(&self, context: Context, span: Span) -> Result<Vec<u8>, Error> {
        let sealed = self.bytes.get(span.range()).ok_or(OUTSIDE).map_err(self.blame())?;
        self.snapshot.open_owned(context, span.offset, sealed.to_vec())
    }

    fn tree(&mut self, span: Span, tiers: u32) -> Result<(), Error> {
        let (block, order) = (self.block, &self.snapshot.manifest().order);
        if tiers == 0 {
            let plain = self.open(Context::Leaf { block }, span)?;
            self.entries.clear();
            let tile = self.snapshot.leaves.read_leaf(&plain, &mut self.entries).map_err(self.blame())?;
            (self.visit)(block, &tile, &self.entries);
            return Ok(());
        }
        let page = match order.scheme {
            Scheme::Sealed => self.open(Context::Page { block }, span)?,
            Scheme::Mope | Scheme::Pore => self.checked(span)?.to_vec(),
        };
        Page::new(order, &page).map_err(self.blame())?.children().try_for_each(|child| self.tree(child, tiers - 1))
    }

    fn corners(&mut self, stored: &Block) -> Result<(), Error> {
        let (block, snapshot) = (self.block, self.snapshot);
        let head =
            Head::new(&snapshot.manifest().order, self.checked(stored.root)?, stored.leaves).map_err(self.blame())?;
        for leaf in (0..stored.leaves as usize).map(|point| head.leaf(point)) {
            let span = Span { offset: stored.root.offset + leaf.start as u32, len: leaf.len() as u32 };
            let plain = self.open(Context::Leaf { block }, span)?;
            self.entries.clear();
            snapshot.leaves.read_entries(&plain, 1, &mut self.entries).map_err(self.blame())?;
            (self.visit)(block, &Extent::whole(&snapshot.ends), &self.entries);
        }
        Ok(())
    }
}
