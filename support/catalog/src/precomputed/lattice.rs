//! What tiles and corners share: the lattice that their points lie on, and the table's drift since they were built.

use serde::{Deserialize, Serialize};
use skyveil_stages::{Coord, axes_for, axis_end};
use skyveil_values::Scale;

use crate::LeafCodec;

/// The lattice of one snapshot's tiles or corners.
#[derive(Clone, Debug)]
pub struct Lattice {
    /// Of each indexed column.
    pub scales: Vec<Scale>,
    /// One past the last cell of each axis.
    pub ends: Vec<Coord>,
    /// How its points are written in leaves.
    pub leaves: LeafCodec,
}

impl Lattice {
    /// The lattice of columns with these scales.
    pub fn new(scales: Vec<Scale>) -> Self {
        let mut ends: Vec<Coord> = scales.iter().map(|scale| axis_end(scale.span)).collect();
        ends.resize(axes_for(ends.len()), axis_end(0));
        Self { leaves: LeafCodec::new(&ends), ends, scales }
    }
}

/// How far a table has moved from the one that its blocks were planned for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Drift {
    /// The points at the last full build.
    pub built_points: u32,
    /// How many have come or gone since.
    pub changed_points: u64,
}

impl Drift {
    /// Of an index that has just been built for so many points.
    pub fn none(built_points: usize) -> Self {
        Self { built_points: built_points as u32, changed_points: 0 }
    }
}
