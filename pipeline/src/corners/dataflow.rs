//! The stages that make corners. A block needs nothing from any other, so nothing is exchanged.

use std::sync::Arc;

use skyveil_catalog::CornerCatalog;
use skyveil_index_format::{Blocks, ShardId};
use skyveil_index_writer::{Sealed, ShardWriter};
use skyveil_job::Stage;
use skyveil_stages::{Borders, Corners};

use crate::dataflow::flow::{Flow, Items};
use crate::dataflow::operators::LEAD;
use crate::lattice::placed::PlacedPoints;

pub(crate) struct CornerWork {
    pub(crate) placed: Arc<PlacedPoints>,
    pub catalog: CornerCatalog,
    pub blocks: Blocks,
    /// The shards to build.
    pub(crate) shards: Vec<ShardId>,
}

/// A shard's points, or what has been found for them.
pub(crate) struct OfShard<T> {
    shard: ShardId,
    found: T,
}

impl<'scope> Flow<'scope, CornerWork> {
    pub(crate) fn blocks_of_points(self) -> Items<'scope, CornerWork, OfShard<Vec<u32>>> {
        let CornerWork { placed, catalog, shards, .. } = &*self.work;
        let points = |&shard: &ShardId| OfShard {
            shard,
            found: catalog.slots(shard).filter_map(|slot| placed.slots.point_in(slot)).collect(),
        };
        let blocks: Vec<_> = self.id().share(shards).map(points).collect();
        self.expect(&[Stage::Borders, Stage::Regions, Stage::Write], blocks.len());
        self.source("blocks", LEAD, blocks)
    }
}

impl<'scope> Items<'scope, CornerWork, OfShard<Vec<u32>>> {
    pub(crate) fn border_points(self) -> Items<'scope, CornerWork, OfShard<Vec<Arc<Borders>>>> {
        self.map("border points", |output, work, OfShard { shard, found: points }| {
            let found = output.progress().step(Stage::Borders, || work.placed.geometry.scattered_borders(&points));
            Ok(OfShard { shard, found })
        })
    }
}

impl<'scope> Items<'scope, CornerWork, OfShard<Vec<Arc<Borders>>>> {
    pub(crate) fn corners(self) -> Items<'scope, CornerWork, OfShard<Vec<Corners>>> {
        self.map("corners", |output, CornerWork { placed, catalog, .. }, OfShard { shard, found: borders }| {
            let most = catalog.settings.most_in_orthant();
            let borders = borders.iter().flat_map(|some| some.iter());
            let corners = borders.map(|border| Corners::new(placed.points(), &catalog.rulers, &border, most));
            Ok(OfShard { shard, found: output.progress().step(Stage::Regions, || corners.collect()) })
        })
    }
}

impl<'scope> Items<'scope, CornerWork, OfShard<Vec<Corners>>> {
    pub(crate) fn encrypt(self) -> Items<'scope, CornerWork, Sealed> {
        self.map("encrypt", |output, CornerWork { placed, blocks, .. }, OfShard { shard, found: corners }| {
            output.progress().time(Stage::Encrypt, || {
                let mut writer =
                    ShardWriter::new(&output.owner.key, blocks, shard, placed.points(), &placed.slots.of_point);
                writer.add_corners(&corners)?;
                Ok(writer.finish()?)
            })
        })
    }
}
