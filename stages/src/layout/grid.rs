//! Pre-partitioning: the lines that cut a partition into blocks, which are then tiled apart from one another.

use std::ops::Range;

use crate::{Coord, Extent, Piece};

/// Vertical lines that make strips, and horizontal lines within each strip. Blocks are numbered strip by strip.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grid {
    verticals: Vec<Coord>,
    horizontals: Vec<Vec<Coord>>,
    /// The number of the first block of each strip, then the number of blocks.
    firsts: Vec<usize>,
}

impl Grid {
    /// `None` unless all lines rise and there is one list of horizontals for each strip.
    pub fn new(verticals: Vec<Coord>, horizontals: Vec<Vec<Coord>>) -> Option<Self> {
        let rising = horizontals.iter().chain([&verticals]).all(|lines| lines.is_sorted_by(|a, b| a < b));
        let mut firsts = vec![0];
        horizontals.iter().for_each(|lines| firsts.push(firsts[firsts.len() - 1] + lines.len() + 1));
        (rising && horizontals.len() == verticals.len() + 1).then_some(Self { verticals, horizontals, firsts })
    }

    /// A single block.
    pub fn whole() -> Self {
        Self { verticals: Vec::new(), horizontals: vec![Vec::new()], firsts: vec![0, 1] }
    }

    /// The paper's grid: a line at every `block_width`-th place where a piece begins or ends, on both axes.
    /// `Err` has the number of blocks, if that is more than `max_blocks`.
    pub fn regular(pieces: &[Piece], space: &Extent, block_width: usize, max_blocks: usize) -> Result<Self, usize> {
        let [verticals, horizontals] = [0, 1].map(|axis| {
            let mut edges = inner_edges(pieces.iter(), space, axis);
            edges.dedup();
            edges.into_iter().skip(block_width - 1).step_by(block_width).collect::<Vec<_>>()
        });
        let blocks = (verticals.len() + 1).saturating_mul(horizontals.len() + 1);
        if blocks > max_blocks {
            return Err(blocks);
        }
        let horizontals = vec![horizontals; verticals.len() + 1];
        Ok(Self::new(verticals, horizontals).expect("distinct edges rise"))
    }

    /// About `blocks` blocks with equal shares of a sample of the pieces, in the proportions that cut the fewest.
    pub fn balanced(sample: &[Piece], space: &Extent, blocks: usize) -> Self {
        if blocks <= 1 {
            return Self::whole();
        }
        let edges = [0, 1].map(|axis| inner_edges(sample.iter(), space, axis));
        // The share of each axis that a piece spans is its chance of meeting any one line.
        let spanned = [0, 1].map(|axis| {
            let below = |at: Coord| edges[axis].partition_point(|&edge| edge < at);
            let few = sample.iter().step_by(sample.len().div_ceil(4096).max(1));
            1.0 + few.map(|piece| below(piece.extent.hi[axis]) - below(piece.extent.lo[axis])).sum::<usize>() as f64
        });
        let ideal = (blocks as f64 * spanned[1] / spanned[0]).sqrt();
        let strips = if edges[1].is_empty() { blocks } else { (ideal.round() as usize).clamp(1, blocks) };
        let bands = ((blocks + strips / 2) / strips).max(1);

        let verticals = quantiles(&edges[0], (blocks + bands / 2) / bands);
        let mut by_strip = vec![Vec::new(); verticals.len() + 1];
        for piece in sample.iter().filter(|_| bands > 1) {
            by_strip[cells(&verticals, &piece.extent, 0)].iter_mut().for_each(|strip| strip.push(piece));
        }
        let horizontals = by_strip.into_iter().map(|strip| quantiles(&inner_edges(strip.into_iter(), space, 1), bands));
        let horizontals = horizontals.collect();
        Self::new(verticals, horizontals).expect("quantiles rise")
    }

    /// Where each strip but the first begins, on the first axis.
    pub fn verticals(&self) -> &[Coord] {
        &self.verticals
    }

    /// For each strip, where each block but the first begins, on the second axis.
    pub fn horizontals(&self) -> &[Vec<Coord>] {
        &self.horizontals
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.firsts[self.firsts.len() - 1]
    }

    /// The block that holds a query.
    pub fn block_at(&self, query: &[Coord]) -> usize {
        let strip = self.verticals.partition_point(|&line| line <= query[0]);
        self.firsts[strip] + self.horizontals[strip].partition_point(|&line| line <= query[1])
    }

    /// The part of `space` that is one block.
    pub fn extent(&self, block: usize, space: &Extent) -> Extent {
        let strip = self.firsts.partition_point(|&first| first <= block) - 1;
        self.cell(strip, block - self.firsts[strip], space)
    }

    #[inline]
    fn cell(&self, strip: usize, band: usize, space: &Extent) -> Extent {
        let between = |extent: Extent, axis: usize, lines: &[Coord], cell: usize| {
            let lo = cell.checked_sub(1).map_or(space.lo[axis], |before| lines[before]);
            extent.with(axis, lo, lines.get(cell).copied().unwrap_or(space.hi[axis]))
        };
        between(between(*space, 0, &self.verticals, strip), 1, &self.horizontals[strip], band)
    }

    /// The one block that holds all of a box, if there is one, with its bounds on the first two axes.
    #[inline]
    pub fn block_around(&self, extent: &Extent) -> Option<(usize, Extent)> {
        let strip = self.verticals.partition_point(|&line| line <= extent.lo[0]);
        let everything = Extent::whole(&[Coord::MAX; 3]);
        let band = self.horizontals[strip].partition_point(|&line| line <= extent.lo[1]);
        let bounds = self.cell(strip, band, &everything);
        bounds.holds(extent).then_some((self.firsts[strip] + band, bounds))
    }

    /// Calls `visit` with each block that a box overlaps.
    #[inline]
    pub fn route(&self, extent: &Extent, mut visit: impl FnMut(usize)) {
        for strip in cells(&self.verticals, extent, 0) {
            cells(&self.horizontals[strip], extent, 1).for_each(|band| visit(self.firsts[strip] + band));
        }
    }
}

/// The cells between `lines` that a box overlaps on one axis.
#[inline]
fn cells(lines: &[Coord], extent: &Extent, axis: usize) -> Range<usize> {
    let first = lines.partition_point(|&line| line <= extent.lo[axis]);
    first..first + 1 + lines[first..].iter().take_while(|&&line| line < extent.hi[axis]).count()
}

/// Where the pieces begin and end strictly inside the space, sorted, with repeats.
fn inner_edges<'a>(pieces: impl Iterator<Item = &'a Piece>, space: &Extent, axis: usize) -> Vec<Coord> {
    let edges = pieces.flat_map(|piece| [piece.extent.lo[axis], piece.extent.hi[axis]]);
    let mut edges: Vec<Coord> = edges.filter(|&edge| space.lo[axis] < edge && edge < space.hi[axis]).collect();
    edges.sort_unstable();
    edges
}

fn quantiles(sorted: &[Coord], parts: usize) -> Vec<Coord> {
    let mut lines: Vec<Coord> =
        (1..parts).filter_map(|part| sorted.get(part * sorted.len() / parts).copied()).collect();
    lines.dedup();
    lines
}
