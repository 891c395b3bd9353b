//! A block of points with their corners, encrypted.

use skyveil_catalog::Context;
use skyveil_index_format::{Block, corners};
use skyveil_stages::{Coord, Corners};

use crate::object::span;
use crate::shard::Splits;
use crate::{Error, ShardWriter};

impl ShardWriter<'_> {
    /// Adds a block.
    pub fn add_corners(&mut self, points: &[Corners]) -> Result<(), Error> {
        let block = self.block();
        let axes = self.order.axes();
        let lists = || points.iter().flat_map(|point| &point.orthants);
        let sites = || points.iter().map(|point| self.points.site(point.point));
        let all: Vec<&[Coord]> = sites().chain(lists().flat_map(|list| list.chunks_exact(axes))).collect();
        let axis = |axis: usize| Splits { values: all.iter().map(|site| site[axis]).collect(), levels: Vec::new() };
        let (encrypted, mapping) = self.encrypt(&(0..axes).map(axis).collect::<Vec<_>>(), false)?;

        let point_len = self.order.point_len();
        let mut bytes = Vec::with_capacity(all.len() * point_len + size_of::<u128>());
        for index in 0..all.len() {
            encrypted.iter().enumerate().for_each(|(axis, values)| self.order.put(&mut bytes, axis, values[index]));
        }
        let (sites, mut rest) = bytes.split_at(points.len() * point_len);
        let lists =
            lists().map(|list| rest.split_off(..list.len() / axes * point_len).expect("each corner was encrypted"));
        self.object.bytes.reserve(bytes.len() + bytes.len() / 8);
        let head = corners::put_block(&mut self.object.bytes, &self.order, sites, lists, |bytes| {
            for &Corners { point, .. } in points {
                let start = bytes.len();
                self.leaves.put_entry(bytes, self.points.site(point), self.slots[point as usize]);
                self.object.sealer.seal(bytes, start, &Context::Leaf { block }.bytes());
            }
        });
        self.entries += points.len() as u64;
        self.corners += (all.len() - points.len()) as u64;
        self.blocks.push(Block { leaves: points.len() as u32, root: span(head)?, mapping });
        Ok(())
    }
}
