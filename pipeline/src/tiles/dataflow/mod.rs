//! The stages that make tiles. The work itself is done by plain functions of `stages` and `index-writer`.

mod aggregate;
mod pad;
mod parcel;
mod partition;
mod work;

use std::sync::Arc;

use aggregate::TiledShard;
use skyveil_index_writer::{Capacity, Sealed, ShardWriter};
use skyveil_job::Stage;
use skyveil_stages::{Borders, Piece};

use crate::dataflow::flow::{Flow, Items};

pub use pad::memory_of_tiles;
pub use parcel::piece_bytes;
pub use partition::memory_of_partitioning;

pub(crate) use work::TileWork;

/// A stretch of points takes about a millisecond, and makes 100 kB of parcels.
const STRETCHES_AHEAD: u64 = 64;

impl<'scope> Flow<'scope, TileWork> {
    /// Runs of neighbouring points, whose scans for border points share most of their memory.
    pub(crate) fn points(self) -> Items<'scope, TileWork, Vec<u32>> {
        let worker = self.id();
        let work = self.work.clone();
        let len = self.work.placed.geometry.stretch_len();
        let starts = (0..work.points.len()).step_by(len);
        self.expect(&[Stage::Borders, Stage::Regions], worker.share(starts.clone()).count());
        let stretch = move |start: usize| work.points[start..work.points.len().min(start + len)].to_vec();
        self.source("points", STRETCHES_AHEAD, worker.share(starts).map(stretch))
    }
}

impl<'scope> Items<'scope, TileWork, Vec<u32>> {
    pub(crate) fn border_points(self) -> Items<'scope, TileWork, Arc<Borders>> {
        self.map("border points", |output, work, points| {
            Ok(output.progress().step(Stage::Borders, || work.placed.geometry.stretch_borders(&points)))
        })
    }
}

impl<'scope> Items<'scope, TileWork, Arc<Borders>> {
    pub(crate) fn regions(self) -> Items<'scope, TileWork, Arc<Vec<Piece>>> {
        self.map("regions", |output, work, borders| {
            Ok(output.progress().step(Stage::Regions, || work.placed.geometry.stretch_regions(&borders)))
        })
    }
}

impl<'scope> Items<'scope, TileWork, TiledShard> {
    pub(crate) fn encrypt(self) -> Items<'scope, TileWork, Sealed> {
        self.map("encrypt", |output, TileWork { placed, blocks, .. }, shard| {
            output.progress().time(Stage::Encrypt, || {
                let mut writer =
                    ShardWriter::new(&output.owner.key, blocks, shard.number, placed.points(), &placed.slots.of_point);
                for block in &shard.blocks {
                    let capacity = block.capacity.map(|points| Capacity { partition: block.partition, points });
                    writer.add_tiles(&block.tiling, capacity)?;
                }
                Ok(writer.finish()?)
            })
        })
    }
}
