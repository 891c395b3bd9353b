//! What the searches of tiles and corners share: writing a query as a block's own values are written.

use std::sync::Arc;

use skyveil_catalog::{Context, Mapping};
use skyveil_index_format::wire::{Ask, Probe, Read};
use skyveil_index_format::{Block, BlockId, Blocks, Located, Scheme};
use skyveil_stages::Coord;

use super::parts::SnapshotSearch;
use crate::Error;

impl<'a> SnapshotSearch<'a> {
    pub(super) fn blocks(&self) -> &'a Blocks {
        self.snapshot().precomputed().blocks()
    }

    pub(super) fn block(&self, block: BlockId) -> Located<'a> {
        self.blocks().get(block).expect("opening the snapshot checked its blocks")
    }

    /// The request for a node to search some blocks, each of which has keys for so many `levels`.
    pub(super) fn probes(
        &mut self,
        blocks: &[BlockId],
        query: &[Coord],
        levels: impl Fn(&Block) -> u32,
    ) -> Result<Ask, Error> {
        self.fetch_mappings(blocks)?;
        let probe =
            |&block: &BlockId| Probe { block, token: self.token(block, query, levels(self.block(block).block)).into() };
        Ok(Ask::Search(blocks.iter().map(probe).collect()))
    }

    /// The query once for each level. Under `sealed` it never leaves this process.
    pub(super) fn token(&self, block: BlockId, query: &[Coord], levels: u32) -> Vec<u8> {
        let order = &self.blocks().order;
        let shard = self.block(block).shard;
        let mut token = Vec::new();
        for level in 0..levels {
            for (axis, &at) in query.iter().enumerate() {
                let value = match order.scheme {
                    Scheme::Sealed => at.into(),
                    // A block with one leaf has no splits, and so no mapping.
                    Scheme::Mope => {
                        self.cached.mappings[block.index()].get().map_or(0, |mapping| mapping.rank(axis, at))
                    }
                    Scheme::Pore => {
                        let key = self.snapshot().order_key(shard).level(block.0, level, axis);
                        key.encrypt(order.widths[axis], &[at])[0]
                    }
                };
                order.put(&mut token, axis, value);
            }
        }
        token
    }

    fn fetch_mappings(&mut self, blocks: &[BlockId]) -> Result<(), Error> {
        let mappings = &self.cached.mappings;
        let lacking =
            |&block: &BlockId| self.block(block).block.mapping.len > 0 && mappings[block.index()].get().is_none();
        let lacking: Vec<BlockId> = blocks.iter().copied().filter(lacking).collect();
        let reads = lacking.iter().map(|&block| self.block(block));
        let reads =
            reads.map(|Located { shard, block, .. }| Read { object: shard.into(), span: block.mapping }).collect();
        let parts = self.exchange.read(reads)?;
        for (block, part) in lacking.into_iter().zip(parts) {
            let context = Context::Mapping { block };
            let plain = self.open(context, part.offset, part.bytes.into())?;
            let mapping = Mapping::decode(plain, &self.snapshot().lattice().ends).map_err(self.blame(context))?;
            mappings[block.index()].get_or_init(|| Arc::new(mapping));
        }
        Ok(())
    }
}
