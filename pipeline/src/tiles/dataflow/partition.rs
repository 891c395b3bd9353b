//! Sorting pieces into parcels for the shards that they belong in.

use std::sync::Arc;

use bytes::Bytes;
use skyveil_index_format::ShardId;
use skyveil_stages::Piece;

use super::parcel::{Packing, Parcel};
use super::work::TileWork;
use crate::dataflow::flow::{Collector, Items};
use crate::dataflow::output::Output;
use crate::tiles::route::route;
use crate::{Error, Stage};

/// Small enough that the open parcels of a thousand shards stay in the processor's cache.
const PARCEL_BYTES: usize = 4096;

impl<'scope> Items<'scope, TileWork, Arc<Vec<Piece>>> {
    pub(crate) fn partition(self) -> Items<'scope, TileWork, Parcel> {
        let work = &self.flow.work;
        let mut open = vec![None; work.shards.last().map_or(0, |last| last.index() + 1)];
        work.shards.iter().for_each(|shard| open[shard.index()] = Some(Vec::new()));
        let packing = Packing::new(work.placed.points().ends(), work.blocks.per_shard);
        self.collect("partition", Partition { packing, open })
    }
}

struct Partition {
    packing: Packing,
    /// The parcel that is being filled for each shard that is wanted.
    open: Vec<Option<Vec<u8>>>,
}

impl Partition {
    fn close(&mut self, shard: ShardId, results: &mut Vec<Parcel>) {
        if let Some(bytes) = self.open[shard.index()].as_mut().filter(|bytes| !bytes.is_empty()) {
            results.push(Parcel { shard, pieces: Bytes::copy_from_slice(bytes) });
            bytes.clear();
        }
    }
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
                let (shard, in_shard) = (work.blocks.shard_of(block), block.0 % work.blocks.per_shard);
                if let Some(Some(bytes)) = self.open.get_mut(shard.index()) {
                    let before = bytes.len();
                    self.packing.put(bytes, in_shard, piece);
                    if before < PARCEL_BYTES && bytes.len() >= PARCEL_BYTES {
                        full.push(shard);
                    }
                }
            });
            // Only between runs of points, so that no point's pieces are parted.
            full.into_iter().for_each(|shard| self.close(shard, results));
        });
        Ok(())
    }

    fn finish(&mut self, _: &Output, _: &TileWork, results: &mut Vec<Parcel>) -> Result<(), Error> {
        ShardId::all().take(self.open.len()).for_each(|shard| self.close(shard, results));
        self.open.clear();
        Ok(())
    }
}
