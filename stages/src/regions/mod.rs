//! Skyline regions: where a point is in the answer, as disjoint pieces.

mod boxes;
mod slices;

use crate::{Borders, Extent, Points};

/// A box of one point's region, less a notch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Piece {
    /// The point whose region this is a part of.
    pub point: u32,
    /// The box, notch included.
    pub extent: Extent,
    /// The cells of the box that are not in the region.
    pub notch: Notch,
}

/// The sides of a piece in the plane whose outermost column of cells belongs to it in one row only.
///
/// At the midpoint of two points neither dominates, so each step of a staircase keeps one extra cell. Marking that cell
/// instead of giving it a box of its own halves the number of pieces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Notch(pub u8);

impl Notch {
    const LEFT: u8 = 1;
    const RIGHT: u8 = 2;
    /// The full row is the piece's top row, not its bottom row.
    const TOP: u8 = 4;
}

impl Piece {
    /// The piece as one or two plain boxes, from the bottom up.
    pub fn boxes(&self) -> impl Iterator<Item = Extent> + use<> {
        let Extent { lo, hi } = self.extent;
        let has = |side: u8| u64::from(self.notch.0 & side != 0);
        let body = self.extent.with(0, lo[0] + has(Notch::LEFT), hi[0] - has(Notch::RIGHT));
        let boxes = if body == self.extent || hi[1] - lo[1] == 1 {
            [Some(self.extent), None]
        } else if has(Notch::TOP) == 1 {
            [Some(body.with(1, lo[1], hi[1] - 1)), Some(self.extent.with(1, hi[1] - 1, hi[1]))]
        } else {
            [Some(self.extent.with(1, lo[1], lo[1] + 1)), Some(body.with(1, lo[1] + 1, hi[1]))]
        };
        boxes.into_iter().flatten()
    }
}

/// Appends the pieces of each point's region, a point's pieces side by side. In the plane they are horizontal slices,
/// from the bottom up. The points may have at most [`MAX_TILED_AXES`](crate::MAX_TILED_AXES) axes.
pub fn regions(points: &Points, borders: &Borders, pieces: &mut Vec<Piece>) {
    for border in borders.iter() {
        match points.axes() {
            2 => slices::cut(points, &border, pieces),
            _ => boxes::cut(points, &border, pieces),
        }
    }
}
