//! A shard in the making, and the encryption of split values that both kinds of block share.

use skyveil_catalog::{Context, LeafCodec, Mapping};
use skyveil_crypto::{Key, OrderKey};
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::{Block, BlockId, Blocks, Order, Scheme, Shard, ShardId, Slot, Span};
use skyveil_stages::{Coord, Points};

use crate::object::{Capacity, ObjectWriter, WrittenShard, span};
use crate::{Error, Sealed, Written};

/// Takes a shard's blocks in order.
pub struct ShardWriter<'a> {
    pub(crate) points: &'a Points,
    /// The slot of each point.
    pub(crate) slots: &'a [Slot],
    pub(crate) order: Order,
    pub(crate) leaves: LeafCodec,
    pub(crate) object: ObjectWriter,
    pub(crate) blocks: Vec<Block>,
    pub(crate) entries: u64,
    pub(crate) corners: u64,
    pub(crate) capacities: Vec<Capacity>,
    order_key: OrderKey,
    number: ShardId,
    first_block: BlockId,
}

/// The values of one axis that a node has to compare with a query's.
#[derive(Clone, Default)]
pub(crate) struct Splits {
    pub(crate) values: Vec<Coord>,
    /// The tree level of each value. Empty where there is no tree.
    pub(crate) levels: Vec<u8>,
}

impl<'a> ShardWriter<'a> {
    /// Begins shard `number` of `blocks`. `slots` has the slot of each of the table's `points`.
    pub fn new(key: &Key, blocks: &Blocks, number: ShardId, points: &'a Points, slots: &'a [Slot]) -> Self {
        let object = ObjectWriter::new(key, frame::header(Kind::Shard));
        Self {
            points,
            slots,
            order: blocks.order.clone(),
            leaves: LeafCodec::new(points.ends()),
            order_key: key.order_key(&object.id.0),
            object,
            blocks: Vec::new(),
            entries: 0,
            corners: 0,
            capacities: Vec::new(),
            number,
            first_block: blocks.first_in(number),
        }
    }

    /// Ends the shard after its last block.
    pub fn finish(self) -> Result<Sealed, Error> {
        let Self { object, number, blocks, entries, corners, capacities, .. } = self;
        object.finish(|object| {
            Written::Shard(WrittenShard { number, shard: Shard { object, blocks }, entries, corners, capacities })
        })
    }

    /// The block that is being added.
    pub(crate) fn block(&self) -> BlockId {
        BlockId(self.first_block.0 + self.blocks.len() as u32)
    }

    /// Encrypts each axis's values. Under `mope` this appends the block's mapping, and returns where it is.
    pub(crate) fn encrypt(&mut self, axes: &[Splits], pad: bool) -> Result<(Vec<Vec<u128>>, Span), Error> {
        let block = self.block();
        let ends = self.points.ends();
        let mut encrypted = Vec::new();
        let mut mapping = 0..0;
        match self.order.scheme {
            Scheme::Mope if axes.iter().any(|axis| !axis.values.is_empty()) => {
                mapping = self.object.seal(Context::Mapping { block }, |bytes| {
                    let most = axes.iter().zip(ends).map(|(axis, &end)| Mapping::max_axis_len(end, axis.values.len()));
                    let padded = bytes.len() + most.sum::<usize>();
                    encrypted
                        .extend(axes.iter().zip(ends).map(|(axis, &end)| Mapping::put_axis(bytes, end, &axis.values)));
                    if pad {
                        bytes.resize(padded, 0);
                    }
                });
            }
            Scheme::Pore => {
                encrypted.extend(axes.iter().enumerate().map(|(axis, splits)| self.reveal_order(axis, splits)))
            }
            Scheme::Mope | Scheme::Sealed => {
                encrypted.extend(axes.iter().map(|axis| axis.values.iter().map(|&value| value.into()).collect()));
            }
        }
        Ok((encrypted, span(mapping)?))
    }

    fn reveal_order(&self, axis: usize, Splits { values, levels }: &Splits) -> Vec<u128> {
        let encrypt = |level: u8, values: &[Coord]| {
            self.order_key.level(self.block().0, level.into(), axis).encrypt(self.order.widths[axis], values)
        };
        let Some(&top) = levels.iter().max() else { return encrypt(0, values) };
        let mut by_level = vec![Vec::new(); usize::from(top) + 1];
        values.iter().zip(levels).for_each(|(&value, &level)| by_level[usize::from(level)].push(value));
        let mut by_level: Vec<_> =
            (0..).zip(by_level).map(|(level, values)| encrypt(level, &values).into_iter()).collect();
        levels.iter().filter_map(|&level| by_level[usize::from(level)].next()).collect()
    }
}
