//! The stages of the dataflow. The work itself is done by plain functions of `stages` and `index-writer`.

mod aggregate;
mod pad;
mod partition;

use std::sync::Arc;

use aggregate::TiledShard;
use skyveil_index_writer::{Sealed, ShardWriter, seal_pack};
use skyveil_stages::{Borders, Corners, Piece};
use timely::dataflow::ProbeHandle;

use super::Work;
use super::flow::{Flow, Items};
use crate::Stage;

/// Something for a batch of points. Under `corners` a batch is a block, and `number` is the block's.
pub(super) struct Batch<T> {
    number: u32,
    items: T,
}

pub(super) struct Pack(u32);

impl<'scope> Flow<'scope> {
    fn expect(&self, stages: &[Stage], steps: usize) {
        stages.iter().for_each(|&stage| self.work.owner.progress.expect(stage, steps));
    }

    pub(super) fn packs(&self) -> Items<'scope, Pack> {
        let packs = self.share(self.work.packs.iter().copied().map(Pack));
        self.expect(&[Stage::Write], packs.len());
        self.source("packs", packs)
    }

    /// Runs of neighbouring points, whose scans for border points share most of their memory.
    pub(super) fn points(&self) -> Items<'scope, Batch<Vec<u32>>> {
        let runs = self.share((0..).zip(self.work.points.chunks(self.work.world.geometry.batch_len())));
        self.expect(&[Stage::Borders, Stage::Regions], runs.len());
        self.source("points", runs.into_iter().map(|(number, run)| Batch { number, items: run.to_vec() }).collect())
    }

    /// The points of each block of corners. A block needs nothing from any other, so nothing is exchanged.
    pub(super) fn blocks_of_points(&self) -> Items<'scope, Batch<Vec<u32>>> {
        let (Work { world, shards, .. }, design) = (&*self.work, self.work.design());
        let block = |number: u32| Batch {
            number,
            items: design.slots(number).filter_map(|slot| world.point_in(slot)).collect(),
        };
        let blocks: Vec<_> = self.share(shards.iter().copied()).into_iter().map(block).collect();
        self.expect(&[Stage::Borders, Stage::Regions, Stage::Write], blocks.len());
        self.source("blocks", blocks)
    }
}

impl<'scope> Items<'scope, Pack> {
    pub(in crate::dataflow) fn seal_rows(self) -> Items<'scope, Sealed> {
        self.map("seal rows", |work, Pack(number)| {
            work.owner.progress.time(Stage::Encrypt, || {
                let (mut bytes, mut ends) = (Vec::new(), vec![0]);
                for slot in
                    number * work.draft.manifest.slots_per_pack..(number + 1) * work.draft.manifest.slots_per_pack
                {
                    (work.records)(slot, &mut bytes);
                    ends.push(bytes.len());
                }
                let records: Vec<&[u8]> = ends.windows(2).map(|record| &bytes[record[0]..record[1]]).collect();
                Ok(seal_pack(&work.owner.key, number, &records, work.draft.catalog.record_unit)?)
            })
        })
    }
}

impl<'scope> Items<'scope, Batch<Vec<u32>>> {
    pub(in crate::dataflow) fn border_points(self) -> Items<'scope, Batch<Arc<Borders>>> {
        self.map("border points", |work, Batch { number, items }| {
            Ok(Batch {
                number,
                items: work.owner.progress.step(Stage::Borders, || work.world.geometry.batch_borders(&items)),
            })
        })
    }
}

impl<'scope> Items<'scope, Batch<Arc<Borders>>> {
    pub(in crate::dataflow) fn regions(self) -> Items<'scope, Arc<Vec<Piece>>> {
        self.map("regions", |work, batch| {
            Ok(work.owner.progress.step(Stage::Regions, || work.world.geometry.batch_regions(&batch.items)))
        })
    }

    pub(in crate::dataflow) fn corners(self) -> Items<'scope, Batch<Vec<Corners>>> {
        self.map("corners", |work, Batch { number, items }| {
            let most = work.settings().max_corners.map_or(usize::MAX, |most| most as usize);
            let corners = items
                .iter()
                .map(|border| Corners::new(&work.world.geometry.points, &work.design().rulers, &border, most));
            Ok(Batch { number, items: work.owner.progress.step(Stage::Regions, || corners.collect()) })
        })
    }
}

fn shard_writer(work: &Work, shard: u32) -> ShardWriter<'_> {
    let (points, slots) = (&work.world.geometry.points, &work.world.slots);
    ShardWriter::new(&work.owner.key, work.settings().scheme, points, slots, shard * work.blocks_per_shard())
}

impl<'scope> Items<'scope, Batch<Vec<Corners>>> {
    pub(in crate::dataflow) fn encrypt(self) -> Items<'scope, Sealed> {
        self.map("encrypt", |work, Batch { number, items }| {
            work.owner.progress.time(Stage::Encrypt, || {
                let mut writer = shard_writer(work, number);
                writer.add_corners(&items)?;
                Ok(writer.finish(number, Vec::new())?)
            })
        })
    }
}

impl<'scope> Items<'scope, TiledShard> {
    pub(in crate::dataflow) fn encrypt(self) -> Items<'scope, Sealed> {
        self.map("encrypt", |work, shard| {
            work.owner.progress.time(Stage::Encrypt, || {
                let mut writer = shard_writer(work, shard.number);
                for block in &shard.blocks {
                    writer.add_tiles(&block.tiling, block.capacity.map(|capacity| capacity as usize))?;
                }
                let capacities = shard.blocks.iter().filter_map(|block| Some((block.partition, block.capacity?)));
                Ok(writer.finish(shard.number, capacities.collect())?)
            })
        })
    }
}

impl Items<'_, Sealed> {
    pub(in crate::dataflow) fn write(self, probe: &ProbeHandle<()>) {
        let put = |work: &Work, sealed: Sealed| {
            work.meters.write(sealed.bytes.len() as u64)?;
            Ok(work.owner.progress.step(Stage::Write, || work.uploader.put(sealed))?)
        };
        self.map("write", put).probe(probe);
    }
}
