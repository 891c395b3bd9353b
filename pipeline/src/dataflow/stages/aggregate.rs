//! Tiling the blocks of each shard, once all its pieces have come.

use std::collections::BTreeMap;

use bytes::Bytes;
use skyveil_stages::{Piece, Tiling, aggregate};

use crate::dataflow::Work;
use crate::dataflow::flow::{Collector, Items};
use crate::dataflow::parcel::{Packing, Parcel};
use crate::plan::BYTES_PER_ENTRY_IN_MEMORY;
use crate::{Error, Stage};

/// More entries than this would not fit in one object.
const MAX_SHARD_SIZE: u64 = 1 << 28;

pub(in crate::dataflow) struct TiledShard {
    pub(super) number: u32,
    pub(super) blocks: Vec<TiledBlock>,
}

pub(super) struct TiledBlock {
    pub(super) partition: u32,
    pub(super) tiling: Tiling,
    /// The points that each leaf is padded to.
    pub(super) capacity: Option<u32>,
}

impl<'scope> Items<'scope, Parcel> {
    pub(in crate::dataflow) fn aggregate(self) -> Items<'scope, TiledShard> {
        let (flow, work) = (&self.flow, self.flow.work.clone());
        let waiting: BTreeMap<_, _> =
            flow.share(work.shards.iter()).into_iter().map(|&shard| (shard, Vec::new())).collect();
        flow.expect(&[Stage::Aggregate, Stage::Write], waiting.len());
        let stage = Aggregate {
            packing: Packing::new(work.world.geometry.points.ends(), work.blocks_per_shard()),
            places: work.design().places(),
            waiting,
            pieces: Vec::new(),
        };
        // The same dealing-out as `share`, which stays even however few of the shards are wanted.
        self.exchange(move |parcel| work.shards.partition_point(|&shard| shard < parcel.shard) as u64)
            .collect("aggregate", stage)
    }
}

struct Aggregate {
    packing: Packing,
    places: Vec<(u32, u32)>,
    /// This worker's shards. One that gets no parcel is still built: its blocks have one empty tile each.
    waiting: BTreeMap<u32, Vec<Bytes>>,
    pieces: Vec<Vec<Piece>>,
}

impl Aggregate {
    fn tile(&mut self, work: &Work, number: u32, parcels: Vec<Bytes>) -> Result<TiledShard, Error> {
        let places = self.places.chunks(work.blocks_per_shard() as usize).nth(number as usize).unwrap_or_default();
        self.pieces.resize_with(places.len(), Vec::new);
        self.pieces.iter_mut().for_each(Vec::clear);
        for parcel in parcels {
            self.packing.unpack(&parcel, &mut self.pieces);
            work.meters.release(parcel.len());
        }
        let points = &work.world.geometry.points;
        let by_memory = work.meters.room() / (BYTES_PER_ENTRY_IN_MEMORY * rayon::current_num_threads() as u64);
        let mut room = by_memory.min(MAX_SHARD_SIZE) as usize;
        let block = |(&(partition, cell), pieces): (&(u32, u32), &Vec<Piece>)| {
            let extent = work.design().partitions[partition as usize].grid.extent(cell as usize, &points.space());
            let tiling =
                aggregate(pieces, extent, points.axes(), &work.settings().rule(room)).map_err(|_| match by_memory {
                    ..MAX_SHARD_SIZE => work.meters.trip(work.meters.memory),
                    _ => work.meters.trip("the 4 GiB that one object can hold"),
                })?;
            room = room.saturating_sub(tiling.entries() + tiling.len());
            Ok(TiledBlock { partition, tiling, capacity: None })
        };
        Ok(TiledShard { number, blocks: places.iter().zip(&self.pieces).map(block).collect::<Result<_, Error>>()? })
    }
}

impl Collector<Parcel> for Aggregate {
    type Output = TiledShard;

    fn take(&mut self, work: &Work, parcel: Parcel, _: &mut Vec<TiledShard>) -> Result<(), Error> {
        work.meters.hold(parcel.pieces.len())?;
        self.waiting.get_mut(&parcel.shard).expect("a parcel goes to its shard's worker").push(parcel.pieces);
        Ok(())
    }

    fn finish(&mut self, work: &Work, output: &mut Vec<TiledShard>) -> Result<(), Error> {
        if let Some((number, parcels)) = self.waiting.pop_first() {
            output.push(work.owner.progress.step(Stage::Aggregate, || self.tile(work, number, parcels))?);
        }
        Ok(())
    }
}
