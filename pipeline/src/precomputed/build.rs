//! The precomputed index in a snapshot that is being made: its empty section, the work that fills it, and the result.

use std::sync::Arc;

use skyveil_catalog::PrecomputedCatalog;
use skyveil_dataset::Geometry;
use skyveil_index_format::{Blocks, CornerSection, Order, Precomputed, ShardId, TileSection};
use skyveil_index_writer::{Written, WrittenShard};

use crate::corners::dataflow::CornerWork;
use crate::dataflow::output::put_at;
use crate::lattice::placed::PlacedPoints;
use crate::slots::Slots;
use crate::tiles::dataflow::TileWork;
use crate::{corners, tiles};

/// The shards that one run of the dataflow is to make.
pub(crate) enum IndexWork {
    Tiles(Arc<TileWork>),
    Corners(Arc<CornerWork>),
}

impl IndexWork {
    /// `shards` are in order. `points` gives at least all those that reach into them, and is called only by a layout
    /// whose shards do not say which those are.
    pub(crate) fn new(
        catalog: PrecomputedCatalog,
        blocks: Blocks,
        placed: Arc<PlacedPoints>,
        shards: Vec<ShardId>,
        points: impl FnOnce(&PlacedPoints) -> Vec<u32>,
    ) -> Self {
        match catalog {
            PrecomputedCatalog::Tiles(catalog) => {
                let points = if shards.is_empty() { Vec::new() } else { placed.geometry.arranged(points(&placed)) };
                Self::Tiles(Arc::new(TileWork { placed, catalog, blocks, shards, points }))
            }
            PrecomputedCatalog::Corners(catalog) => {
                Self::Corners(Arc::new(CornerWork { placed, catalog, blocks, shards }))
            }
        }
    }

    /// Every shard of a full build but those that an earlier attempt has `finished`.
    pub(crate) fn of_build(
        public: &Precomputed,
        catalog: &PrecomputedCatalog,
        geometry: &Arc<Geometry>,
        slots: &Arc<Slots>,
        finished: &[Written],
    ) -> Self {
        let blocks = public.blocks().clone();
        let points = geometry.points.len();
        let mut catalog = catalog.clone();
        let groups = (0..group_count(&catalog)).cycle().take(points).collect();
        let count = match &mut catalog {
            PrecomputedCatalog::Tiles(own) => {
                let finished = finished.iter().filter_map(Written::shard);
                finished.for_each(|shard| tiles::build::raise_capacities(&mut own.design, &shard.capacities));
                tiles::build::shard_count(own, &blocks)
            }
            PrecomputedCatalog::Corners(own) => corners::build::shard_count(own, points),
        };
        let mut wanted = vec![true; count];
        finished.iter().filter_map(Written::shard).for_each(|shard| wanted[shard.number.index()] = false);
        let shards = ShardId::all().take(count).filter(|shard| wanted[shard.index()]).collect();
        let placed = Arc::new(PlacedPoints { geometry: geometry.clone(), slots: slots.clone(), groups });
        Self::new(catalog, blocks, placed, shards, PlacedPoints::all)
    }
}

/// The public section of an index that has no shard yet, and is expected to take `bytes`.
pub(crate) fn empty_section(catalog: &PrecomputedCatalog, geometry: &Geometry, bytes: u64) -> Precomputed {
    let per_shard = match catalog {
        PrecomputedCatalog::Tiles(own) => tiles::build::blocks_per_shard(own, bytes),
        PrecomputedCatalog::Corners(_) => corners::build::BLOCKS_PER_SHARD,
    };
    let order = Order::new(catalog.scheme(), geometry.points.ends());
    section(catalog, geometry.points.len() as u32, Blocks { order, per_shard, shards: Vec::new() })
}

/// Hides where each block lies. `shuffled` gives a secret permutation of a length.
pub(crate) fn shuffle_blocks(catalog: &mut PrecomputedCatalog, shuffled: impl FnOnce(usize) -> Vec<u32>) {
    match catalog {
        PrecomputedCatalog::Tiles(own) => tiles::build::shuffle_blocks(own, shuffled),
        // Its blocks are runs of slots, which are shuffled already.
        PrecomputedCatalog::Corners(_) => {}
    }
}

/// The groups that a full build deals its points out to in turn. Points are in order, so that spreads each group over
/// the whole table.
pub(crate) fn group_count(catalog: &PrecomputedCatalog) -> u32 {
    match catalog {
        PrecomputedCatalog::Tiles(own) => tiles::build::group_count(own),
        PrecomputedCatalog::Corners(_) => 1,
    }
}

/// Puts each shard, given in order, in its place in an index of so many `points`.
pub(crate) fn fill(public: &mut Precomputed, catalog: &mut PrecomputedCatalog, points: u32, shards: Vec<WrittenShard>) {
    let mut blocks = public.blocks().clone();
    for written in shards {
        match catalog {
            PrecomputedCatalog::Tiles(own) => tiles::build::record(own, &written),
            PrecomputedCatalog::Corners(own) => corners::build::record(own, &written),
        }
        put_at(&mut blocks.shards, written.number.index(), written.shard);
    }
    *public = section(catalog, points, blocks);
}

fn section(catalog: &PrecomputedCatalog, points: u32, blocks: Blocks) -> Precomputed {
    match catalog {
        PrecomputedCatalog::Tiles(own) => Precomputed::Tiles(TileSection {
            layout: own.settings.partitioning.layout(),
            partitions: own.design.partitions.len() as u32,
            blocks,
        }),
        PrecomputedCatalog::Corners(_) => Precomputed::Corners(CornerSection { points, blocks }),
    }
}
