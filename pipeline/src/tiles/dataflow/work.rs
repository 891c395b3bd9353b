//! What the stages that make tiles need to know.

use std::sync::Arc;

use skyveil_catalog::TileCatalog;
use skyveil_index_format::{Blocks, ShardId};

use crate::lattice::placed::PlacedPoints;

pub(crate) struct TileWork {
    pub(crate) placed: Arc<PlacedPoints>,
    pub catalog: TileCatalog,
    pub blocks: Blocks,
    /// The shards to build, in order.
    pub(crate) shards: Vec<ShardId>,
    /// At least all the points whose regions reach into them, as [`crate::Geometry::arranged`] orders them.
    pub points: Vec<u32>,
}
