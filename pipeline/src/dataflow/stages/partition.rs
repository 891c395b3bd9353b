//! Sorting pieces into parcels for the shards that they belong in.

use std::sync::Arc;

use bytes::Bytes;
use skyveil_stages::Piece;

use crate::dataflow::Work;
use crate::dataflow::flow::{Collector, Items};
use crate::dataflow::parcel::{Packing, Parcel};
use crate::{Error, Stage};

/// Small enough that the open parcels of a thousand shards stay in the processor's cache.
const PARCEL_BYTES: usize = 4096;

impl<'scope> Items<'scope, Arc<Vec<Piece>>> {
    pub(in crate::dataflow) fn partition(self) -> Items<'scope, Parcel> {
        let work = &self.flow.work;
        let mut open = vec![None; work.shards.last().map_or(0, |&last| last as usize + 1)];
        work.shards.iter().for_each(|&shard| open[shard as usize] = Some(Vec::new()));
        let packing = Packing::new(work.world.geometry.points.ends(), work.blocks_per_shard());
        self.collect("partition", Partition { packing, open })
    }
}

struct Partition {
    packing: Packing,
    /// The parcel that is being filled for each shard that is wanted.
    open: Vec<Option<Vec<u8>>>,
}

impl Partition {
    fn close(&mut self, shard: u32, output: &mut Vec<Parcel>) {
        if let Some(bytes) = self.open[shard as usize].as_mut().filter(|bytes| !bytes.is_empty()) {
            output.push(Parcel { shard, pieces: Bytes::copy_from_slice(bytes) });
            bytes.clear();
        }
    }
}

impl Collector<Arc<Vec<Piece>>> for Partition {
    type Output = Parcel;

    fn take(&mut self, work: &Work, pieces: Arc<Vec<Piece>>, output: &mut Vec<Parcel>) -> Result<(), Error> {
        work.owner.progress.time(Stage::Partition, || {
            let mut full = Vec::new();
            work.world.route(work.settings().layout, work.design(), &pieces, |block, piece| {
                let (shard, block) = (block / work.blocks_per_shard(), block % work.blocks_per_shard());
                if let Some(Some(bytes)) = self.open.get_mut(shard as usize) {
                    let before = bytes.len();
                    self.packing.put(bytes, block, piece);
                    if before < PARCEL_BYTES && bytes.len() >= PARCEL_BYTES {
                        full.push(shard);
                    }
                }
            });
            // Only between batches, so that no point's pieces are parted.
            full.into_iter().for_each(|shard| self.close(shard, output));
        });
        Ok(())
    }

    fn finish(&mut self, _: &Work, output: &mut Vec<Parcel>) -> Result<(), Error> {
        (0..self.open.len() as u32).for_each(|shard| self.close(shard, output));
        self.open.clear();
        Ok(())
    }
}
