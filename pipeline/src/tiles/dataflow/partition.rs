//! Sorting pieces into parcels for the shards that they belong in.

use std::sync::Arc;

use skyveil_job::{Error, Stage};
use skyveil_stages::Piece;

use super::STRETCHES_AHEAD;
use super::parcel::{Open, Packing};
use super::work::TileWork;
use crate::dataflow::flow::{Collector, Items};
use crate::dataflow::gather::Bin;
use crate::dataflow::operators::Parcel;
use crate::dataflow::output::{OBJECT_BYTES, Output};
use crate::tiles::route::route;

/// Small enough that the open parcels of a thousand shards stay in the processor's cache.
const PARCEL_BYTES: usize = 4096;

/// One worker's open parcels, with their copies at the end, and those on their way, for an index and parcels of such sizes.
pub fn memory_of_partitioning(index_bytes: f64, parcel_bytes: f64) -> f64 {
    (index_bytes / OBJECT_BYTES as f64 * 2.0 * PARCEL_BYTES as f64 + STRETCHES_AHEAD as f64 * 1e5).min(parcel_bytes)
}

impl<'scope> Items<'scope, TileWork, Arc<Vec<Piece>>> {
    /// A shard's bin is its place among the wanted ones, which stays even however few those are.
    pub(crate) fn partition(self) -> Items<'scope, TileWork, Bin> {
        let TileWork { shards, blocks, placed, .. } = &*self.flow.work;
        let mut places = vec![None; shards.last().map_or(0, |last| last.index() + 1) * blocks.per_shard as usize];
        for (bin, &shard) in (0..).zip(shards) {
            let own = &mut places[blocks.first_in(shard).index()..][..blocks.per_shard as usize];
            (0..).zip(own).for_each(|(in_shard, place)| *place = Some((bin, in_shard)));
        }
        let packing = Packing::new(placed.points().ends(), blocks.per_shard);
        let count = shards.len();
        self.collect("partition", Partition { packing, places, open: vec![Open::EMPTY; count] }).gather(count)
    }
}

struct Partition {
    packing: Packing,
    /// For each block that is wanted, its shard's bin and its place in that shard.
    places: Vec<Option<(u32, u32)>>,
    /// By bin.
    open: Vec<Open>,
}

impl Collector<TileWork, Arc<Vec<Piece>>> for Partition {
    type Result = Parcel;

    fn take(
        &mut self,
        output: &Output,
        work: &TileWork,
        pieces: Arc<Vec<Piece>>,
        results: &mut Vec<Parcel>,
    ) -> Result<(), Error> {
        output.progress().time(Stage::Partition, || {
            let mut full = Vec::new();
            route(&work.placed, &work.catalog, &pieces, |block, piece| {
                if let Some(&Some((bin, in_shard))) = self.places.get(block.index()) {
                    let open = &mut self.open[bin as usize];
                    let before = open.len();
                    self.packing.put(open, in_shard, piece);
                    if open.len() >= PARCEL_BYTES && before < PARCEL_BYTES {
                        full.push(bin as usize);
                    }
                }
            });
            // Only between stretches of points, so that no point's pieces are parted.
            results.extend(full.into_iter().map(|bin| Parcel::new(bin, self.open[bin].close())));
        });
        Ok(())
    }

    fn finish(&mut self, _: &Output, _: &TileWork, results: &mut Vec<Parcel>) -> Result<(), Error> {
        let filled = std::mem::take(&mut self.open).into_iter().enumerate().filter(|(_, open)| open.len() > 0);
        results.extend(filled.map(|(bin, mut open)| Parcel::new(bin, open.close())));
        Ok(())
    }
}
