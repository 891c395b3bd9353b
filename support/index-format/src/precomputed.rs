//! A manifest's section for the precomputed index, which is tiles or corners. Both are stored as blocks in shards.

use serde::{Deserialize, Serialize};

use crate::{BlockId, Layout, Object, Order, Scheme, ShardId, Span};

/// An index in which every answer has been worked out in advance.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Precomputed {
    /// Each block is a tree over tiles.
    Tiles(TileSection),
    /// Each block is some points with their corners.
    Corners(CornerSection),
}

/// What the provider is told of tiles.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TileSection {
    /// How the regions are divided among partitions.
    pub layout: TileLayout,
    /// A query reads one block of each.
    pub partitions: u32,
    /// The trees.
    pub blocks: Blocks,
}

/// The layouts that store tiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TileLayout {
    /// [`Layout::Groups`].
    Groups,
    /// [`Layout::Shapes`].
    Shapes,
}

impl From<TileLayout> for Layout {
    fn from(layout: TileLayout) -> Self {
        match layout {
            TileLayout::Groups => Self::Groups,
            TileLayout::Shapes => Self::Shapes,
        }
    }
}

/// What the provider is told of corners.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CornerSection {
    /// In all blocks.
    pub points: u32,
    /// A query searches all of them.
    pub blocks: Blocks,
}

impl Precomputed {
    /// Its name for users.
    pub fn layout(&self) -> Layout {
        match self {
            Self::Tiles(tiles) => tiles.layout.into(),
            Self::Corners(_) => Layout::Corners,
        }
    }

    /// The partitions, in the paper's sense. Under corners each point is one.
    pub fn partitions(&self) -> u32 {
        match self {
            Self::Tiles(tiles) => tiles.partitions,
            Self::Corners(corners) => corners.points,
        }
    }

    /// Its blocks, and the shards that they lie in.
    pub fn blocks(&self) -> &Blocks {
        match self {
            Self::Tiles(TileSection { blocks, .. }) | Self::Corners(CornerSection { blocks, .. }) => blocks,
        }
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.blocks().order.check().is_ok()
            && match self {
                Self::Tiles(tiles) => tiles.blocks.are_sound(),
                Self::Corners(corners) => corners.blocks.are_sound() && corners.blocks.order.scheme != Scheme::Sealed,
            }
    }
}

/// The blocks of an index.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blocks {
    /// How the values that a search compares are written.
    pub order: Order,
    /// Block `b` is block `b % per_shard` of shard `b / per_shard`.
    pub per_shard: u32,
    /// By [`ShardId`].
    pub shards: Vec<Shard>,
}

/// An object of the index: one block, or several small ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// The object itself.
    pub object: Object,
    /// Where in it each block is.
    pub blocks: Vec<Block>,
}

/// Where a block lies in its shard.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    /// The sealed parts that a search can end at.
    pub leaves: u32,
    /// The part that a search begins with.
    pub root: Span,
    /// Under `mope`, the sealed mapping from values to ranks.
    pub mapping: Span,
}

/// A block, with the shard that it lies in.
#[derive(Clone, Copy, Debug)]
pub struct Located<'a> {
    /// The shard's number.
    pub shard: ShardId,
    /// The shard's object.
    pub object: &'a Object,
    /// The block itself.
    pub block: &'a Block,
}

impl Blocks {
    /// The shard that a block belongs in, which need not exist yet.
    #[inline]
    pub fn shard_of(&self, block: BlockId) -> ShardId {
        ShardId(block.0 / self.per_shard)
    }

    /// The first block of a shard. Its others follow in order.
    pub fn first_in(&self, shard: ShardId) -> BlockId {
        BlockId(shard.0 * self.per_shard)
    }

    /// A shard, if there is one of that number.
    pub fn shard(&self, shard: ShardId) -> Option<&Shard> {
        self.shards.get(shard.index())
    }

    /// A block, if there is one of that number.
    pub fn get(&self, block: BlockId) -> Option<Located<'_>> {
        let shard = self.shard_of(block);
        let Shard { object, blocks } = self.shard(shard)?;
        Some(Located { shard, object, block: blocks.get((block.0 % self.per_shard) as usize)? })
    }

    /// All blocks, by [`BlockId`].
    pub fn iter(&self) -> impl Iterator<Item = &Block> {
        self.shards.iter().flat_map(|shard| &shard.blocks)
    }

    /// The leaves of all blocks.
    pub fn leaves(&self) -> u64 {
        self.iter().map(|block| u64::from(block.leaves)).sum()
    }

    /// The shards' objects, by [`ShardId`].
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.shards.iter().map(|shard| &shard.object)
    }

    fn are_sound(&self) -> bool {
        let full = |shard: &Shard| shard.blocks.len() == self.per_shard as usize;
        let inside =
            |shard: &Shard| shard.blocks.iter().all(|b| shard.object.holds(b.root) && shard.object.holds(b.mapping));
        self.per_shard > 0
            && self.shards.iter().rev().skip(1).all(full)
            && self.shards.last().is_none_or(|last| last.blocks.len() <= self.per_shard as usize)
            && self.shards.iter().all(inside)
    }
}
