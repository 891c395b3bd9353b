//! A block of tiles, as an encrypted tree.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use skyveil_catalog::Context;
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::frame::{CRC_LEN, append_crc};
use skyveil_index_format::tree::{self, FAN_OUT};
use skyveil_index_format::{Block, Scheme, Span};
use skyveil_stages::Tiling;

use crate::object::{Capacity, span};
use crate::shard::Splits;
use crate::{Error, ShardWriter};

/// A leaf, in row 0, or a page of the tier below its row.
#[derive(Clone, Copy)]
struct Part {
    row: usize,
    index: usize,
}

/// Where the parts of one tree go.
struct Placement {
    /// As they lie in the object.
    order: Vec<Part>,
    /// By row and index.
    spans: Vec<Vec<Span>>,
}

impl ShardWriter<'_> {
    /// Adds a block. With a `capacity`, every leaf is padded to room for that many points.
    pub fn add_tiles(&mut self, tiling: &Tiling, capacity: Option<Capacity>) -> Result<(), Error> {
        let block = self.block();
        let (splits, mapping) = self.splits(tiling, capacity.is_some())?;
        self.capacities.extend(capacity);
        let capacity = capacity.map_or(0, |capacity| capacity.points as usize);
        let per_split = tree::split_axes(self.order.axes()).count();
        let Placement { order, spans } = self.place(tiling, capacity)?;

        for Part { row, index } in order {
            if row == 0 {
                let (tile, points) = tiling.tile(index);
                let points = points.iter().map(|&point| (self.points.site(point), self.slots[point as usize]));
                self.object.seal(Context::Leaf { block }, |bytes| self.leaves.put_leaf(bytes, tile, points, capacity));
                continue;
            }
            let mut children = spans[row - 1].chunks(FAN_OUT).nth(index).expect("a page has children").to_vec();
            let last = children.len() - 1;
            children.resize(self.stored_children(children.len(), spans[row - 1].len()), children[last]);
            let first_tile = |child: usize| (index * FAN_OUT + child.min(last)) * FAN_OUT.pow(row as u32 - 1);
            let split = |child: usize| &splits[(first_tile(child) - 1) * per_split..][..per_split];
            let page = |bytes: &mut Vec<u8>| tree::put_page(bytes, &self.order, &children, split);
            if self.order.scheme == Scheme::Sealed {
                self.object.seal(Context::Page { block }, page);
            } else {
                page(&mut self.object.bytes);
                append_crc(&mut self.object.bytes, spans[row][index].offset as usize);
            }
        }
        self.entries += tiling.entries() as u64;
        self.blocks.push(Block { leaves: tiling.len() as u32, root: spans[spans.len() - 1][0], mapping });
        Ok(())
    }

    /// The children that a page is written with, when `own` of the `all` parts in the row below are its own. Under
    /// `sealed` a tier's last page is filled up, or its length would tell that a query lies at the end of the block.
    fn stored_children(&self, own: usize, all: usize) -> usize {
        if self.order.scheme == Scheme::Sealed { all.min(FAN_OUT) } else { own }
    }

    /// The encrypted split before each tile but the first, one after another, and where the mapping is.
    fn splits(&mut self, tiling: &Tiling, pad: bool) -> Result<(Vec<u128>, Span), Error> {
        let values = tree::split_axes(self.order.axes());
        let mut axes = vec![Splits::default(); self.order.axes()];
        for (index, (tile, _)) in tiling.tiles().enumerate().skip(1) {
            for (value, axis) in values.clone().enumerate() {
                axes[axis].values.push(if value % 2 == 0 { tile.lo[axis] } else { tile.hi[axis] });
                axes[axis].levels.push(tree::level_of(index) as u8);
            }
        }
        let (encrypted, mapping) = self.encrypt(&axes, pad)?;
        let mut encrypted: Vec<_> = encrypted.into_iter().map(Vec::into_iter).collect();
        Ok((values.cycle().map_while(|axis| encrypted[axis].next()).collect(), mapping))
    }

    /// Gives the leaves (row 0) and the pages of each tier their places, in a random order, so that where a part lies
    /// says nothing of where its tile is.
    fn place(&mut self, tiling: &Tiling, capacity: usize) -> Result<Placement, Error> {
        let trailer = if self.order.scheme == Scheme::Sealed { TAG_LEN } else { CRC_LEN };
        let leaf_len = |points: &[u32]| self.leaves.leaf_len(points.len().max(capacity)) + TAG_LEN;
        let mut lengths: Vec<Vec<usize>> = vec![tiling.tiles().map(|(_, points)| leaf_len(points)).collect()];
        for tier in 0..tree::tiers(tiling.len() as u32) as usize {
            let children =
                lengths[tier].chunks(FAN_OUT).map(|own| self.stored_children(own.len(), lengths[tier].len()));
            lengths.push(children.map(|children| tree::page_len(&self.order, children) + trailer).collect());
        }
        let mut order: Vec<Part> = lengths
            .iter()
            .enumerate()
            .flat_map(|(row, parts)| (0..parts.len()).map(move |index| Part { row, index }))
            .collect();
        order.shuffle(&mut ChaCha12Rng::from_seed(skyveil_crypto::random()));

        let mut spans: Vec<Vec<Span>> = lengths.iter().map(|parts| vec![Span::default(); parts.len()]).collect();
        let mut offset = self.object.bytes.len();
        for &Part { row, index } in &order {
            spans[row][index] = span(offset..offset + lengths[row][index])?;
            offset += lengths[row][index];
        }
        self.object.bytes.reserve(offset + size_of::<u128>() - self.object.bytes.len());
        Ok(Placement { order, spans })
    }
}
