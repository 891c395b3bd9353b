//! A shard in the making, and the encryption of split values that both kinds of block share.

use skyveil_catalog::{Context, LeafCodec, Mapping};
use skyveil_crypto::{Key, OrderKey};
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::{Block, Order, Scheme, Shard, Span};
use skyveil_stages::{Coord, Points};

use crate::object::{Draft, span};
use crate::{Error, Sealed, Written};

/// Takes a shard's blocks in order.
pub struct ShardWriter<'a> {
    pub(crate) points: &'a Points,
    /// The slot of each point.
    pub(crate) slots: &'a [u32],
    pub(crate) order: Order,
    pub(crate) leaves: LeafCodec,
    pub(crate) draft: Draft,
    pub(crate) blocks: Vec<Block>,
    pub(crate) entries: u64,
    order_key: OrderKey,
    first_block: u32,
}

/// The values of one axis that a node has to compare with a query's.
#[derive(Clone, Default)]
pub(crate) struct Splits {
    pub(crate) values: Vec<Coord>,
    /// The tree level of each value. Empty where there is no tree.
    pub(crate) levels: Vec<u8>,
}

impl<'a> ShardWriter<'a> {
    pub fn new(key: &Key, scheme: Scheme, points: &'a Points, slots: &'a [u32], first_block: u32) -> Self {
        let draft = Draft::new(key, frame::header(Kind::Shard));
        let (order, leaves) = (Order::new(scheme, points.ends()), LeafCodec::new(points.ends()));
        let order_key = key.order_key(&draft.id.0);
        Self { points, slots, order, leaves, draft, blocks: Vec::new(), entries: 0, order_key, first_block }
    }

    pub fn finish(self, number: u32, capacities: Vec<(u32, u32)>) -> Result<Sealed, Error> {
        let (blocks, entries) = (self.blocks, self.entries);
        self.draft.finish(|object| Written::Shard { number, shard: Shard { object, blocks }, entries, capacities })
    }

    /// The number of the block that is being added.
    pub(crate) fn block(&self) -> u32 {
        self.first_block + self.blocks.len() as u32
    }

    /// Encrypts each axis's values. Under `mope` this appends the block's mapping, and returns where it is.
    pub(crate) fn encrypt(&mut self, axes: &[Splits], pad: bool) -> Result<(Vec<Vec<u128>>, Span), Error> {
        let (block, ends) = (self.block(), self.points.ends());
        let mut encrypted = Vec::new();
        let mut mapping = 0..0;
        match self.order.scheme {
            Scheme::Mope if axes.iter().any(|axis| !axis.values.is_empty()) => {
                mapping = self.draft.seal(Context::Mapping { block }, |bytes| {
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
            self.order_key.level(self.block(), level.into(), axis).encrypt(self.order.widths[axis], values)
        };
        let Some(&top) = levels.iter().max() else { return encrypt(0, values) };
        let mut by_level = vec![Vec::new(); usize::from(top) + 1];
        values.iter().zip(levels).for_each(|(&value, &level)| by_level[usize::from(level)].push(value));
        let mut by_level: Vec<_> =
            (0..).zip(by_level).map(|(level, values)| encrypt(level, &values).into_iter()).collect();
        levels.iter().filter_map(|&level| by_level[usize::from(level)].next()).collect()
    }
}
