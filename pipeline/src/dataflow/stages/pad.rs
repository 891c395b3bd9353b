//! Padding: the workers agree on the longest leaf of each partition before any of them encrypts.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use timely::dataflow::operators::vec::Broadcast;

use super::aggregate::TiledShard;
use crate::Error;
use crate::dataflow::Work;
use crate::dataflow::flow::{Collector, Items};

impl<'scope> Items<'scope, TiledShard> {
    pub(in crate::dataflow) fn pad(self) -> Self {
        if !self.flow.work.settings().pad {
            return self;
        }
        // Only the sizes travel. The tiles wait here for them to come back from all workers.
        let held = Rc::new(RefCell::new(VecDeque::new()));
        let capacities = self.flow.work.design().partitions.iter().map(|partition| partition.capacity).collect();
        let stage = Pad { held: held.clone(), capacities };
        let sizes = self.map("longest leaves", move |work, shard| {
            work.meters.hold(memory_of(&shard))?;
            let longest = |tiling: &skyveil_stages::Tiling| tiling.tiles().map(|(_, points)| points.len() as u32).max();
            let sizes: Vec<_> =
                shard.blocks.iter().map(|block| (block.partition, longest(&block.tiling).unwrap_or(0))).collect();
            held.borrow_mut().push_back(shard);
            Ok(sizes)
        });
        Items { flow: sizes.flow, stream: sizes.stream.broadcast() }.collect("pad", stage)
    }
}

fn memory_of(shard: &TiledShard) -> usize {
    shard.blocks.iter().map(|block| 8 * block.tiling.entries() + 112 * block.tiling.len()).sum()
}

struct Pad {
    held: Rc<RefCell<VecDeque<TiledShard>>>,
    /// They start at what the partitions' blocks in the store already have.
    capacities: Vec<u32>,
}

impl Collector<Vec<(u32, u32)>> for Pad {
    type Output = TiledShard;

    fn take(&mut self, _: &Work, sizes: Vec<(u32, u32)>, _: &mut Vec<TiledShard>) -> Result<(), Error> {
        for (partition, longest) in sizes {
            self.capacities[partition as usize] = longest.max(self.capacities[partition as usize]);
        }
        Ok(())
    }

    fn finish(&mut self, work: &Work, output: &mut Vec<TiledShard>) -> Result<(), Error> {
        let Some(mut shard) = self.held.borrow_mut().pop_front() else { return Ok(()) };
        let mut padded = 0;
        for block in &mut shard.blocks {
            let capacity = self.capacities[block.partition as usize];
            block.capacity = Some(capacity);
            padded += block.tiling.len() * capacity as usize * size_of::<u64>() * work.world.geometry.points.axes();
        }
        // One long leaf can make the padded shard far larger than its tiles, so ask before it is made.
        work.meters.hold(padded)?;
        work.meters.release(padded + memory_of(&shard));
        output.push(shard);
        Ok(())
    }
}
