//! Tiling the blocks of each shard, once all its pieces have come.

use skyveil_catalog::{BlockPlace, TileCatalog};
use skyveil_index_format::ShardId;
use skyveil_job::footprint::BYTES_PER_ENTRY_IN_MEMORY;
use skyveil_job::{Error, Stage};
use skyveil_stages::{Piece, Tiling, aggregate};

use super::parcel::Packing;
use super::work::TileWork;
use crate::dataflow::flow::Items;
use crate::dataflow::gather::Bin;
use crate::dataflow::output::Output;

/// More entries than this would not fit in one object.
const MAX_SHARD_SIZE: u64 = 1 << 28;

pub(crate) struct TiledShard {
    pub number: ShardId,
    pub blocks: Vec<TiledBlock>,
}

pub(crate) struct TiledBlock {
    pub partition: u32,
    pub tiling: Tiling,
    /// The points that each leaf is padded to.
    pub capacity: Option<u32>,
}

impl<'scope> Items<'scope, TileWork, Bin> {
    /// A shard that has no parcel is still built: its blocks have one empty tile each.
    pub(crate) fn aggregate(self) -> Items<'scope, TileWork, TiledShard> {
        let flow = &self.flow;
        let work = &self.flow.work;
        flow.expect(&[Stage::Aggregate, Stage::Write], flow.id().share(&work.shards).count());
        let packing = Packing::new(work.placed.points().ends(), work.blocks.per_shard);
        let mut stage = Aggregate { packing, places: work.catalog.design.places(), pieces: Vec::new() };
        self.map("aggregate", move |output, work, bin| {
            output.progress().step(Stage::Aggregate, || stage.tile(output, work, bin))
        })
    }
}

struct Aggregate {
    packing: Packing,
    places: Vec<BlockPlace>,
    pieces: Vec<Vec<Piece>>,
}

impl Aggregate {
    fn tile(&mut self, output: &Output, work: &TileWork, bin: Bin) -> Result<TiledShard, Error> {
        let number = work.shards[bin.number];
        let meters = &output.meters;
        let points = work.placed.points();
        let TileCatalog { settings, design, .. } = &work.catalog;
        let places = self.places.chunks(work.blocks.per_shard as usize).nth(number.index()).unwrap_or_default();
        self.pieces.resize_with(places.len(), Vec::new);
        self.pieces.iter_mut().for_each(Vec::clear);
        bin.parcels.into_iter().for_each(|parcel| self.packing.unpack(&parcel, &mut self.pieces));
        let by_memory = meters.most_of_worker() / BYTES_PER_ENTRY_IN_MEMORY as u64;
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
