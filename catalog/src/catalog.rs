//! The sealed half of a manifest: what the table is, and which block holds which part of the space.

use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use skyveil_index_format::{Layout, Malformed, Manifest, Order};
use skyveil_stages::{Coord, Extent, Grid, Ruler, Shapes, axes_for, axis_end};
use skyveil_table::{Kind, MAX_SPAN, Scale};

use crate::{Missing, Settings};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalog {
    /// The names of all the table's columns.
    pub names: Vec<String>,
    /// The indexed ones, in the order of the axes.
    pub columns: Vec<Column>,
    /// The column that identifies a row to delete.
    pub id_column: Option<u32>,
    pub missing: Missing,
    pub settings: Settings,
    pub design: Design,
    pub rows: u64,
    pub points: u32,
    /// The highest row number so far.
    pub last_row: u64,
    /// Records are padded to a multiple of this many bytes.
    pub record_unit: u32,
    /// The points in the leaves of each shard, or its corners.
    pub entries: Vec<u64>,
    /// The points at the last full build, and how many have come or gone since.
    pub built_points: u32,
    pub changed_points: u64,
    /// The updates since the table was last read from a file.
    pub updates: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    /// Its place in [`Catalog::names`].
    pub position: u32,
    #[serde(with = "StoredScale")]
    pub scale: Scale,
}

/// Where each piece goes. It is fixed by a full build, and updates only add partitions to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Design {
    #[serde(with = "stored_rulers")]
    pub rulers: Vec<Ruler>,
    #[serde(with = "StoredShapes")]
    pub shapes: Shapes,
    /// Empty for `corners`, where a block is a run of slots.
    pub partitions: Vec<Partition>,
    pub slots_per_block: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partition {
    #[serde(with = "stored_grid")]
    pub grid: Grid,
    /// The stored number of each of the grid's blocks. The numbers are shuffled, so that they tell nothing of places.
    pub blocks: Vec<u32>,
    /// With padding, the points that every leaf has room for.
    pub capacity: u32,
}

impl Design {
    /// The slots of a block of corners.
    pub fn slots(&self, block: u32) -> Range<u32> {
        block * self.slots_per_block..(block + 1) * self.slots_per_block
    }

    /// For each stored block, its partition and its number in that partition's grid.
    pub fn places(&self) -> Vec<(u32, u32)> {
        let mut places = vec![(0, 0); self.partitions.iter().map(|partition| partition.blocks.len()).sum()];
        for (number, partition) in (0..).zip(&self.partitions) {
            (0..).zip(&partition.blocks).for_each(|(cell, &block)| places[block as usize] = (number, cell));
        }
        places
    }
}

impl Catalog {
    /// One past the last cell of each axis.
    pub fn ends(&self) -> Vec<Coord> {
        let span = |axis: usize| self.columns.get(axis).map_or(0, |column| column.scale.span);
        (0..axes_for(self.columns.len())).map(|axis| axis_end(span(axis))).collect()
    }

    pub fn space(&self) -> Extent {
        Extent::whole(&self.ends())
    }

    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|column| self.names[column.position as usize].clone()).collect()
    }

    /// Whether rows carry their exact values, because the lattice holds rounded ones.
    pub fn is_rounded(&self) -> bool {
        self.columns.iter().any(|column| column.scale.rounded)
    }

    /// Only a key holder can have written a catalog, but even so its numbers are checked before they index anything.
    pub(crate) fn check(&self, manifest: &Manifest) -> Result<(), Malformed> {
        let named = |position: u32| (position as usize) < self.names.len();
        let mut blocks: Vec<u32> =
            self.design.partitions.iter().flat_map(|partition| partition.blocks.clone()).collect();
        blocks.sort_unstable();
        let tiled = self.settings.layout != Layout::Corners;
        let sound = !self.columns.is_empty()
            && self.columns.iter().all(|column| named(column.position) && column.scale.span <= MAX_SPAN)
            && self.id_column.is_none_or(named)
            && self.settings.layout == manifest.layout
            && Order::new(self.settings.scheme, &self.ends()) == manifest.order
            && self.entries.len() == manifest.shards.len()
            && self.record_unit > 0
            && self.design.partitions.iter().all(|partition| partition.blocks.len() == partition.grid.blocks())
            && (!tiled || self.columns.len() <= skyveil_stages::MAX_TILED_AXES)
            && (!tiled || blocks.into_iter().eq(0..manifest.blocks().count() as u32));
        if sound { Ok(()) } else { Err(Malformed("its catalog does not fit its public part")) }
    }
}

// The stored forms of other crates' types are spelled out here, so that a change there cannot change the format.

#[derive(Serialize, Deserialize)]
#[serde(remote = "Kind")]
enum StoredKind {
    Number,
    Time,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Scale")]
struct StoredScale {
    #[serde(with = "StoredKind")]
    kind: Kind,
    decimals: i32,
    min: i128,
    span: u64,
    rounded: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Shapes")]
struct StoredShapes {
    classes_a_side: u8,
    class_width: u16,
}

mod stored_grid {
    use super::*;

    pub(super) fn serialize<S: Serializer>(grid: &Grid, serializer: S) -> Result<S::Ok, S::Error> {
        (grid.verticals(), grid.horizontals()).serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Grid, D::Error> {
        let (verticals, horizontals) = Deserialize::deserialize(deserializer)?;
        Grid::new(verticals, horizontals).ok_or_else(|| de::Error::custom("lines out of order"))
    }
}

mod stored_rulers {
    use super::*;

    pub(super) fn serialize<S: Serializer>(rulers: &[Ruler], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(rulers.iter().map(Ruler::knots))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Ruler>, D::Error> {
        let rulers = Vec::deserialize(deserializer)?.into_iter().map(Ruler::from_knots);
        rulers.collect::<Option<_>>().ok_or_else(|| de::Error::custom("knots out of order"))
    }
}
