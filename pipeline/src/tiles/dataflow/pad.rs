//! Padding: the workers agree on the longest leaf of each partition before any of them encrypts.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use skyveil_index_writer::Capacity;
use skyveil_job::Error;

use super::aggregate::{TiledBlock, TiledShard};
use super::work::TileWork;
use crate::dataflow::flow::{Collector, Items};
use crate::dataflow::operators::Parcel;
use crate::dataflow::output::Output;

impl Items<'_, TileWork, TiledShard> {
    pub(crate) fn pad(self) -> Self {
        let catalog = &self.flow.work.catalog;
        if !catalog.settings.pad {
            return self;
        }
        // Only the sizes travel. The tiles wait here for them to come back from all workers.
        let held = Rc::new(RefCell::new(VecDeque::new()));
        let capacities = catalog.design.partitions.iter().map(|partition| partition.capacity).collect();
        let stage = Pad { held: held.clone(), capacities };
        let workers = self.flow.id().peers;
        let sizes = self.flat_map("longest leaves", move |output, _, shard| {
            output.meters.hold(memory_of(&shard))?;
            let needed = |block: &TiledBlock| Capacity {
                partition: block.partition,
                points: block.tiling.tiles().map(|(_, points)| points.len() as u32).max().unwrap_or(0),
            };
            let sizes: Vec<_> = shard.blocks.iter().map(needed).collect();
            held.borrow_mut().push_back(shard);
            let bytes = postcard::to_stdvec(&sizes).expect("a vector has room");
            Ok((0..workers).map(|worker| Parcel::new(worker, &bytes)).collect())
        });
        sizes.exchange().collect("pad", stage)
    }
}

/// What tiles take while they wait: a point's number, and a tile's box and end, in vectors that may be half empty.
pub fn memory_of_tiles(entries: f64, tiles: f64) -> f64 {
    8.0 * entries + 112.0 * tiles
}

fn memory_of(shard: &TiledShard) -> usize {
    let of_block = |block: &TiledBlock| memory_of_tiles(block.tiling.entries() as f64, block.tiling.len() as f64);
    shard.blocks.iter().map(of_block).sum::<f64>() as usize
}

struct Pad {
    held: Rc<RefCell<VecDeque<TiledShard>>>,
    /// By partition. They start at what its blocks in the store already have.
    capacities: Vec<u32>,
}

impl Collector<TileWork, Parcel> for Pad {
    type Result = TiledShard;

    fn take(&mut self, _: &Output, _: &TileWork, parcel: Parcel, _: &mut Vec<TiledShard>) -> Result<(), Error> {
        let sizes: Vec<Capacity> = postcard::from_bytes(&parcel.bytes).expect("a worker wrote it");
        for Capacity { partition, points } in sizes {
            self.capacities[partition as usize] = points.max(self.capacities[partition as usize]);
        }
        Ok(())
    }

    fn finish(&mut self, output: &Output, work: &TileWork, results: &mut Vec<TiledShard>) -> Result<(), Error> {
        let Some(mut shard) = self.held.borrow_mut().pop_front() else { return Ok(()) };
        let mut padded = 0;
        for block in &mut shard.blocks {
            let capacity = self.capacities[block.partition as usize];
            block.capacity = Some(capacity);
            padded += block.tiling.len() * capacity as usize * size_of::<u64>() * work.placed.points().axes();
        }
        // One long leaf can make the padded shard far larger than its tiles, so ask before it is made.
        output.meters.hold(padded)?;
        output.meters.release(padded + memory_of(&shard));
        results.push(shard);
        Ok(())
    }
}
