//! Aggregation: cutting a block into tiles, each of which lists every point whose region touches it.
//!
//! The tiling is shape-valid: slabs on the first axis, each cut on the second, and so on. The exact tiles, of which a
//! thousand points already have millions, are never built; every method sweeps the regions' pieces.

mod column;
mod dp;
mod greedy;

pub use dp::dp_steps;

use crate::{Extent, Piece};

/// How the cuts are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Each slab takes the width that stores the fewest entries per unit of width.
    Balanced,
    /// Each slab is as wide as the bound allows: the paper's greedy.
    Widest,
    /// The fewest entries that any shape-valid tiling has, by dynamic programming. Two axes only.
    Optimal,
}

/// What a tiling has to satisfy.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// How the cuts are chosen.
    pub method: Method,
    /// The paper's `k`.
    pub max_false_hits: u32,
    /// Further false hits allowed for each true hit.
    pub slack: f64,
    /// Aggregation gives up once entries and tiles together pass this number.
    pub max_size: usize,
}

impl Rule {
    /// [`Method::Balanced`], with no slack and no limit on size.
    pub fn greedy(max_false_hits: u32) -> Self {
        Self { method: Method::Balanced, max_false_hits, slack: 0.0, max_size: usize::MAX }
    }

    /// The false hits allowed beside a number of true hits.
    #[inline]
    pub fn allowance(&self, true_hits: usize) -> usize {
        let more = if self.slack > 0.0 { (self.slack * true_hits as f64) as usize } else { 0 };
        more.saturating_add(self.max_false_hits as usize)
    }
}

/// Aggregation passed [`Rule::max_size`]. The counts are projected from the part that was done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TooLarge {
    /// The points in all tiles together.
    pub entries: f64,
    /// The number of tiles.
    pub tiles: f64,
}

/// Tiles that fill a block, in lexicographic order of their lower corners, and the points of each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tiling {
    tiles: Vec<Tile>,
    points: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Tile {
    extent: Extent,
    /// Where its points end in [`Tiling::points`].
    end: usize,
}

impl Tiling {
    /// The number of tiles.
    pub fn len(&self) -> usize {
        self.tiles.len()
    }

    /// Whether there are no tiles, which never holds for a whole block.
    pub fn is_empty(&self) -> bool {
        self.tiles.is_empty()
    }

    /// The points in all tiles together.
    pub fn entries(&self) -> usize {
        self.points.len()
    }

    /// A tile's box, and the points that it lists.
    pub fn tile(&self, index: usize) -> (&Extent, &[u32]) {
        let start = index.checked_sub(1).map_or(0, |before| self.tiles[before].end);
        (&self.tiles[index].extent, &self.points[start..self.tiles[index].end])
    }

    /// Each [`Tiling::tile`] in turn.
    pub fn tiles(&self) -> impl ExactSizeIterator<Item = (&Extent, &[u32])> {
        (0..self.len()).map(|index| self.tile(index))
    }

    fn push(&mut self, extent: Extent, points: impl IntoIterator<Item = u32>) {
        self.points.extend(points);
        self.tiles.push(Tile { extent, end: self.points.len() });
    }

    fn append(&mut self, other: &Self) {
        let before = self.points.len();
        self.tiles.extend(other.tiles.iter().map(|&tile| Tile { end: before + tile.end, ..tile }));
        self.points.extend_from_slice(&other.points);
    }

    fn size(&self) -> usize {
        self.entries() + self.len()
    }

    /// Gives up after `done` (a share between 0 and 1) of the work.
    fn too_large(&self, done: f64) -> TooLarge {
        TooLarge { entries: self.entries() as f64 / done, tiles: self.len() as f64 / done }
    }
}

/// Tiles `block`, so that no query in it meets more false hits than `rule` allows.
///
/// The pieces of one point must lie side by side in `pieces`; they may reach out of the block. The order of the points
/// does not change the tiles.
pub fn aggregate(pieces: &[Piece], block: Extent, axes: usize, rule: &Rule) -> Result<Tiling, TooLarge> {
    match rule.method {
        Method::Optimal => dp::aggregate(pieces, block, rule),
        Method::Balanced | Method::Widest => greedy::aggregate(pieces, block, axes, rule),
    }
}
