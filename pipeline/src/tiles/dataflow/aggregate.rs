//! Tiling the blocks of each shard, once all its pieces have come.

use std::collections::BTreeMap;

use bytes::Bytes;
use skyveil_catalog::{BlockPlace, TileCatalog};
use skyveil_index_format::ShardId;
use skyveil_stages::{Piece, Tiling, aggregate};

use super::parcel::{Packing, Parcel};
use super::work::TileWork;
use crate::dataflow::flow::{Collector, Items};
use crate::dataflow::output::Output;
use crate::lattice::sample::BYTES_PER_ENTRY_IN_MEMORY;
use crate::{Error, Stage};

/// More entries than this would not fit in one object.
const MAX_SHARD_SIZE: u64 = 1 << 28;

pub(crate) struct TiledShard {
    pub(super) number: ShardId,
    pub(super) blocks: Vec<TiledBlock>,
}

pub(super) struct TiledBlock {
    pub(super) partition: u32,
    pub(super) tiling: Tiling,
    /// The points that each leaf is padded to.
    pub(super) capacity: Option<u32>,
}

impl<'scope> Items<'scope, TileWork, Parcel> {
    pub(crate) fn aggregate(self) -> Items<'scope, TileWork, TiledShard> {
        let (flow, work) = (&self.flow, self.flow.work.clone());
        let waiting: BTreeMap<_, _> = flow.seat().share(&work.shards).map(|&shard| (shard, Vec::new())).collect();
        flow.expect(&[Stage::Aggregate, Stage::Write], waiting.len());
        let stage = Aggregate {
            packing: Packing::new(work.placed.points().ends(), work.blocks.per_shard),
            places: work.catalog.design.places(),
            waiting,
            pieces: Vec::new(),
        };
        // By its place in the list, as `share` goes, which stays even however few of the shards are wanted.
        self.exchange(move |parcel| work.shards.partition_point(|&shard| shard < parcel.shard) as u64)
            .collect("aggregate", stage)
    }
}

struct Aggregate {
    packing: Packing,
    places: Vec<BlockPlace>,
    /// This worker's shards. One that gets no parcel is still built: its blocks have one empty tile each.
    waiting: BTreeMap<ShardId, Vec<Bytes>>,
    pieces: Vec<Vec<Piece>>,
}

impl Aggregate {
    fn tile(
        &mut self,
        output: &Output,
        work: &TileWork,
        number: ShardId,
        parcels: Vec<Bytes>,
    ) -> Result<TiledShard, Error> {
        let (meters, points, TileCatalog { settings, design, .. }) =
            (&output.meters, work.placed.points(), &work.catalog);
        let places = self.places.chunks(work.blocks.per_shard as usize).nth(number.index()).unwrap_or_default();
        self.pieces.resize_with(places.len(), Vec::new);
        self.pieces.iter_mut().for_each(Vec::clear);
        for parcel in parcels {
            self.packing.unpack(&parcel, &mut self.pieces);
            meters.release(parcel.len());
        }
        let by_memory = meters.room() / (BYTES_PER_ENTRY_IN_MEMORY as u64 * rayon::current_num_threads() as u64);
        let mut room = by_memory.min(MAX_SHARD_SIZE) as usize;
        let block = |(&BlockPlace { partition, cell }, pieces): (&BlockPlace, &Vec<Piece>)| {
            let extent = design.partitions[partition as usize].grid.extent(cell as usize, &points.space());
            let tiling =
                aggregate(pieces, extent, points.axes(), &settings.rule(room)).map_err(|_| match by_memory {
                    ..MAX_SHARD_SIZE => meters.trip(meters.memory),
                    _ => meters.trip("the 4 GiB that one object can hold"),
                })?;
            room = room.saturating_sub(tiling.entries() + tiling.len());
            Ok(TiledBlock { partition, tiling, capacity: None })
        };
        Ok(TiledShard { number, blocks: places.iter().zip(&self.pieces).map(block).collect::<Result<_, Error>>()? })
    }
}

impl Collector<TileWork, Parcel> for Aggregate {
    type Result = TiledShard;

    fn take(&mut self, output: &Output, _: &TileWork, parcel: Parcel, _: &mut Vec<TiledShard>) -> Result<(), Error> {
        output.meters.hold(parcel.pieces.len())?;
        self.waiting.get_mut(&parcel.shard).expect("a parcel goes to its shard's worker").push(parcel.pieces);
        Ok(())
    }

    fn finish(&mut self, output: &Output, work: &TileWork, results: &mut Vec<TiledShard>) -> Result<(), Error> {
        if let Some((number, parcels)) = self.waiting.pop_first() {
            results.push(output.progress().step(Stage::Aggregate, || self.tile(output, work, number, parcels))?);
        }
        Ok(())
    }
}
