//! One query on one snapshot: tokens out, leaves in, and the proof that no leaf is missing.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use skyveil_catalog::{Context, Entries, Mapping, Record, Snapshot};
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::{Ask, Probe, Read};
use skyveil_index_format::{Block, Layout, Malformed, ObjectId, Scheme, Span};
use skyveil_stages::Coord;

use crate::exchange::Exchange;
use crate::{Error, Row};

#[derive(Clone)]
pub(crate) struct ByLength;

impl Weighter<(ObjectId, u32), Arc<[u8]>> for ByLength {
    fn weight(&self, _: &(ObjectId, u32), page: &Arc<[u8]>) -> u64 {
        page.len() as u64 + 128
    }
}

/// Opened pages by object and offset. They stay good across snapshots, since objects never change.
pub(crate) type Pages = Cache<(ObjectId, u32), Arc<[u8]>, ByLength>;

/// A snapshot, with the mappings that have been fetched for it.
pub(crate) struct View {
    pub(crate) snapshot: Snapshot,
    pub(crate) names: Arc<[String]>,
    pub(crate) indexed: Vec<String>,
    mappings: Vec<OnceLock<Arc<Mapping>>>,
}

impl View {
    /// Keeps the mappings of the objects that `before` shares with the new snapshot.
    pub(crate) fn new(snapshot: Snapshot, before: Option<&Self>) -> Self {
        let known: HashMap<_, _> =
            before.iter().flat_map(|view| mapping_keys(&view.snapshot).zip(&view.mappings)).collect();
        let mappings =
            mapping_keys(&snapshot).map(|key| known.get(&key).copied().cloned().unwrap_or_default()).collect();
        Self {
            names: snapshot.catalog.names.as_slice().into(),
            indexed: snapshot.catalog.column_names(),
            mappings,
            snapshot,
        }
    }
}

fn mapping_keys(snapshot: &Snapshot) -> impl Iterator<Item = (ObjectId, Span)> {
    snapshot
        .manifest()
        .shards
        .iter()
        .flat_map(|shard| shard.blocks.iter().map(|block| (shard.object.id, block.mapping)))
}

pub(crate) struct Search<'a> {
    pub(crate) view: &'a View,
    pub(crate) pages: &'a Pages,
    pub(crate) exchange: Exchange<'a>,
    pub(crate) query: &'a [Coord],
}

/// Where the walk down one sealed tree stands: at a page, or with no tiers left, at the leaf.
struct Walk {
    block: u32,
    read: Read,
    tiers: u32,
}

impl<'a> Search<'a> {
    /// The points of every partition's leaf: the answer, and some false hits.
    pub(crate) fn candidates(&mut self) -> Result<Entries, Error> {
        let snapshot = &self.view.snapshot;
        let manifest = snapshot.manifest();
        let mut blocks: Vec<u32> = match manifest.layout {
            Layout::Corners => (0..manifest.blocks().count() as u32).collect(),
            _ => snapshot
                .catalog
                .design
                .partitions
                .iter()
                .map(|part| part.blocks[part.grid.block_at(self.query)])
                .collect(),
        };
        // In stored order, a request does not say which block belongs to which partition.
        blocks.sort_unstable();

        let mut entries = Entries::default();
        if manifest.order.scheme == Scheme::Sealed {
            self.walk_sealed(&blocks, &mut entries)?;
            return Ok(entries);
        }
        self.fetch_mappings(&blocks)?;
        let ask = Ask::Search(blocks.iter().map(|&block| Probe { block, token: self.token(block).into() }).collect());
        let parts =
            if manifest.layout == Layout::Corners { self.exchange.any(ask) } else { self.exchange.one_each(ask) };
        for part in parts? {
            self.add_leaf(blocks[part.item as usize], part.offset, part.bytes.into(), &mut entries)?;
        }
        Ok(entries)
    }

    /// The rows of the points in `slots`, by their numbers.
    pub(crate) fn rows(&mut self, slots: &[u32]) -> Result<Vec<Row>, Error> {
        let (snapshot, columns) = (&self.view.snapshot, self.view.names.len());
        let mut rows = Vec::with_capacity(slots.len());
        for (&slot, part) in slots.iter().zip(self.exchange.one_each(Ask::Rows(slots.to_vec()))?) {
            let context = Context::Record { slot };
            let plain = self.open(context, part.offset, part.bytes.into())?;
            let stored = Record::decode(&plain, &snapshot.ends).and_then(|record| record.rows(columns));
            rows.extend(stored.map_err(self.blame(context))?.into_iter().map(|row| Row {
                number: row.number,
                values: row.cells[..columns].iter().map(|&cell| cell.to_owned()).collect(),
            }));
        }
        rows.sort_unstable_by_key(|row| row.number);
        Ok(rows)
    }

    fn block(&self, block: u32) -> (u32, &'a Block) {
        self.view.snapshot.manifest().block(block).expect("opening the snapshot checked its blocks")
    }

    fn blame(&self, context: Context) -> impl FnOnce(Malformed) -> Error {
        move |why| Error::of_store(self.view.snapshot.blame(context, why))
    }

    fn open(&self, context: Context, offset: u32, sealed: Vec<u8>) -> Result<Vec<u8>, Error> {
        self.view.snapshot.open_owned(context, offset, sealed).map_err(Error::of_store)
    }

    /// A leaf opens only as a leaf of its own block, in an object that this snapshot names. A block's tiles do not
    /// overlap, so if this one holds the query it is the right one.
    fn add_leaf(&self, block: u32, offset: u32, sealed: Vec<u8>, entries: &mut Entries) -> Result<(), Error> {
        let (snapshot, context) = (&self.view.snapshot, Context::Leaf { block });
        let plain = self.open(context, offset, sealed)?;
        let read = match snapshot.manifest().layout {
            Layout::Corners => snapshot.leaves.read_entries(&plain, 1, entries),
            _ => snapshot.leaves.read_leaf(&plain, entries).and_then(|tile| match tile.contains(self.query) {
                true => Ok(()),
                false => Err(Malformed("the leaf that was given from it is not the one that holds the query")),
            }),
        };
        read.map_err(self.blame(context))
    }

    fn fetch_mappings(&mut self, blocks: &[u32]) -> Result<(), Error> {
        let view = self.view;
        let lacking =
            |&block: &u32| self.block(block).1.mapping.len > 0 && view.mappings[block as usize].get().is_none();
        let lacking: Vec<u32> = blocks.iter().copied().filter(lacking).collect();
        let reads =
            lacking.iter().map(|&block| self.block(block)).map(|(shard, block)| Read { shard, span: block.mapping });
        let parts = self.exchange.one_each(Ask::Read(reads.collect()))?;
        for (block, part) in lacking.into_iter().zip(parts) {
            let context = Context::Mapping { block };
            let plain = self.open(context, part.offset, part.bytes.into())?;
            let mapping = Mapping::decode(plain, &view.snapshot.ends).map_err(self.blame(context))?;
            view.mappings[block as usize].get_or_init(|| Arc::new(mapping));
        }
        Ok(())
    }

    /// The query as one block's split values are written. Under `sealed` it never leaves this process.
    fn token(&self, number: u32) -> Vec<u8> {
        let snapshot = &self.view.snapshot;
        let (manifest, (shard, block)) = (snapshot.manifest(), self.block(number));
        let order = &manifest.order;
        let levelled = order.scheme == Scheme::Pore && manifest.layout != Layout::Corners;
        let mut token = Vec::new();
        for level in 0..if levelled { tree::height(block.leaves) } else { 1 } {
            for (axis, &at) in self.query.iter().enumerate() {
                let value = match order.scheme {
                    Scheme::Sealed => at.into(),
                    // A block with one leaf has no splits, and so no mapping.
                    Scheme::Mope => {
                        self.view.mappings[number as usize].get().map_or(0, |mapping| mapping.rank(axis, at))
                    }
                    Scheme::Pore => {
                        snapshot.order_key(shard).level(number, level, axis).encrypt(order.widths[axis], &[at])[0]
                    }
                };
                order.put(&mut token, axis, value);
            }
        }
        token
    }

    /// Walks all trees at once, with one request for each tier that is not at hand.
    fn walk_sealed(&mut self, blocks: &[u32], entries: &mut Entries) -> Result<(), Error> {
        let manifest = self.view.snapshot.manifest();
        let Some(token) = blocks.first().map(|&block| self.token(block)) else { return Ok(()) };
        let key = |read: Read| (manifest.shards[read.shard as usize].object.id, read.span.offset);
        let start = |&number: &u32| {
            let (shard, block) = self.block(number);
            Walk { block: number, read: Read { shard, span: block.root }, tiers: tree::tiers(block.leaves) }
        };
        let mut walks: Vec<Walk> = blocks.iter().map(start).collect();
        while !walks.is_empty() {
            for walk in &mut walks {
                while let Some(page) = (walk.tiers > 0).then(|| self.pages.get(&key(walk.read))).flatten() {
                    self.descend(walk, &page, &token)?;
                }
            }
            let parts = self.exchange.one_each(Ask::Read(walks.iter().map(|walk| walk.read).collect()))?;
            for (mut walk, part) in std::mem::take(&mut walks).into_iter().zip(parts) {
                let offset = walk.read.span.offset;
                if walk.tiers == 0 {
                    self.add_leaf(walk.block, offset, part.bytes.into(), entries)?;
                    continue;
                }
                let page = self.open(Context::Page { block: walk.block }, offset, part.bytes.into())?;
                self.pages.insert(key(walk.read), page.as_slice().into());
                self.descend(&mut walk, &page, &token)?;
                walks.push(walk);
            }
        }
        Ok(())
    }

    fn descend(&self, walk: &mut Walk, page: &[u8], token: &[u8]) -> Result<(), Error> {
        walk.tiers -= 1;
        let child =
            Page::new(&self.view.snapshot.manifest().order, page).and_then(|page| page.descend(walk.tiers, token));
        walk.read.span = child.map_err(self.blame(Context::Page { block: walk.block }))?;
        Ok(())
    }
}
