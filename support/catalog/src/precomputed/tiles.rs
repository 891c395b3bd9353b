//! What a catalog says of tiles: their settings, and which block holds which part of which partition.

use std::fmt;

use serde::{Deserialize, Serialize};
use skyveil_index_format::{BlockId, Layout, Scheme, TileLayout, TileSection, named};
use skyveil_stages::{Coord, Grid, MAX_TILED_AXES, Method, Rule, Ruler, Shapes};

use crate::{Drift, foreign};

/// The sealed counterpart of [`TileSection`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TileCatalog {
    /// Updates keep to them.
    pub settings: TileSettings,
    /// Where each piece goes.
    pub design: Design,
    /// For each shard, the points in its leaves.
    pub entries: Vec<u64>,
    /// Since the design was made.
    pub drift: Drift,
}

impl TileCatalog {
    pub(crate) fn fits(&self, public: &TileSection, columns: usize) -> bool {
        let partitions = &self.design.partitions;
        let mut blocks: Vec<BlockId> = partitions.iter().flat_map(|partition| &partition.blocks).copied().collect();
        blocks.sort_unstable();
        self.settings.partitioning.layout() == public.layout
            && columns <= MAX_TILED_AXES
            && self.entries.len() == public.blocks.shards.len()
            && partitions.iter().all(|partition| partition.blocks.len() == partition.grid.blocks())
            && blocks.into_iter().eq(BlockId::all().take(public.blocks.iter().count()))
    }
}

/// The settings of `groups` and `shapes`. They display as the flags that ask for exactly them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TileSettings {
    /// Which of the two it is.
    pub partitioning: Partitioning,
    /// How the trees are encrypted.
    pub scheme: Scheme,
    /// How tiles are chosen.
    pub aggregation: Aggregation,
    /// The paper's `k`.
    pub max_false_hits: Choice,
    /// The paper's `m`.
    pub block_width: Option<u32>,
    /// The further false hits that each true hit allows.
    pub slack: f64,
    /// Whether a partition's leaves have one length, and rows are padded to the longest.
    pub pad: bool,
}

/// How regions are divided among partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Partitioning {
    /// Each has the whole regions of a group of points.
    Groups {
        /// The paper's `l`: the points in a group.
        size: Choice,
    },
    /// Each has the slices of one shape.
    Shapes,
}

/// A number that the user or the planner chose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Choice {
    /// What was chosen.
    pub value: u32,
    /// Whether the planner chose it. If so, a rebuild chooses again.
    pub planned: bool,
}

impl Choice {
    /// What the user asked for, if anything.
    pub fn asked(self) -> Option<u32> {
        (!self.planned).then_some(self.value)
    }
}

/// How tiles are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Aggregation {
    /// Slabs of the width that gives the fewest entries for each edge passed.
    Greedy,
    /// The widest slabs that the bound on false hits allows.
    Widest,
    /// The fewest entries that any tiling has, by dynamic programming.
    Dp,
    /// The exact tiles, with no false hits.
    None,
}

named!(Aggregation { Greedy => "greedy", Widest => "widest", Dp => "dp", None => "none" });

impl Partitioning {
    /// What the provider is told of it.
    pub fn layout(self) -> TileLayout {
        match self {
            Self::Groups { .. } => TileLayout::Groups,
            Self::Shapes => TileLayout::Shapes,
        }
    }

    /// The paper's `l`, where there are groups.
    pub fn group_size(self) -> Option<Choice> {
        match self {
            Self::Groups { size } => Some(size),
            Self::Shapes => None,
        }
    }
}

impl TileSettings {
    /// The rule for tiling one block, which gives up beyond `max_size` entries and tiles.
    pub fn rule(&self, max_size: usize) -> Rule {
        let method = match self.aggregation {
            Aggregation::Greedy => Method::Balanced,
            // With no false hits allowed, the widest tiles are the exact ones.
            Aggregation::Widest | Aggregation::None => Method::Widest,
            Aggregation::Dp => Method::Optimal,
        };
        Rule { method, max_false_hits: self.max_false_hits.value, slack: self.slack, max_size }
    }
}

impl fmt::Display for TileSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags = [
            (self.aggregation != Aggregation::Greedy).then(|| format!("--aggregation {}", self.aggregation)),
            self.partitioning.group_size().map(|l| format!("-l {}", l.value)),
            Some(format!("-k {}", self.max_false_hits.value)),
            self.block_width.map(|m| format!("-m {m}")),
            (self.slack > 0.0).then(|| format!("--slack {}", self.slack)),
            self.pad.then(|| "--pad".to_owned()),
        ];
        write!(f, "--layout {} --scheme {}", Layout::from(self.partitioning.layout()), self.scheme)?;
        flags.iter().flatten().try_for_each(|flag| write!(f, " {flag}"))
    }
}

/// Where each piece goes. It is fixed by a full build, and updates only add partitions to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Design {
    /// For each axis, the quantiles that a slice's shape is measured in.
    #[serde(with = "foreign::rulers")]
    pub rulers: Vec<Ruler>,
    /// The classes of shape.
    #[serde(with = "foreign::StoredShapes")]
    pub shapes: Shapes,
    /// One for each group, or for each class of shape.
    pub partitions: Vec<Partition>,
}

/// A set of pieces with an index of its own. Format 1 stores it as it stands.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partition {
    /// The lines that cut it into blocks.
    #[serde(with = "foreign::grid")]
    pub grid: Grid,
    /// The block of each of the grid's cells. The numbers are shuffled, so that they tell nothing of places.
    pub blocks: Vec<BlockId>,
    /// With padding, the points that every leaf has room for.
    pub capacity: u32,
}

impl Partition {
    /// The block that a query falls in.
    pub fn block_at(&self, query: &[Coord]) -> BlockId {
        self.blocks[self.grid.block_at(query)]
    }
}

/// Which part of which partition a block is.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockPlace {
    /// Its place in [`Design::partitions`].
    pub partition: u32,
    /// Its number in that partition's grid.
    pub cell: u32,
}

impl Design {
    /// The blocks of all partitions.
    pub fn block_count(&self) -> usize {
        self.partitions.iter().map(|partition| partition.blocks.len()).sum()
    }

    /// By [`BlockId`].
    pub fn places(&self) -> Vec<BlockPlace> {
        let mut places = vec![BlockPlace::default(); self.block_count()];
        for (partition, Partition { blocks, .. }) in (0..).zip(&self.partitions) {
            (0..).zip(blocks).for_each(|(cell, block)| places[block.index()] = BlockPlace { partition, cell });
        }
        places
    }
}
