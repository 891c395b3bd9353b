//! The regions inside a block as their horizontal boundaries, over the columns between their vertical ones.

use std::ops::Range;

use crate::{Coord, Extent, Piece};

/// Where a region begins or ends on the way up. Two pieces of one point have no edge between them.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) y: Coord,
    /// Its first column, and one past its last.
    pub(super) lo: u32,
    pub(super) hi: u32,
    /// The point's place in [`Outline::points`].
    pub(super) owner: u32,
    /// 1 if the region is above the edge, -1 if it is below.
    pub(super) sign: i32,
}

impl Edge {
    /// How many of `columns` it spans.
    #[inline]
    pub(super) fn width_in(&self, columns: &Range<u32>) -> i32 {
        self.hi.min(columns.end).saturating_sub(self.lo.max(columns.start)) as i32
    }
}

pub(super) struct Outline {
    pub(super) block: Extent,
    /// The paper's `L_v`, with both sides of the block. Column `i` lies between lines `i` and `i + 1`.
    pub(super) lines: Vec<Coord>,
    pub(super) points: Vec<u32>,
    /// By their first column.
    pub(super) edges: Vec<Edge>,
}

/// A corner of a box. Summed over all corners at or below and left of a cell, the signs count the boxes that hold it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Corner {
    y: Coord,
    x: Coord,
    sign: i32,
}

/// An [`Edge`] whose ends are still coordinates.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct OutlineSpan {
    lo: Coord,
    hi: Coord,
    y: Coord,
    owner: u32,
    sign: i32,
}

impl Outline {
    pub(super) fn new(pieces: &[Piece], block: Extent) -> Self {
        let mut points = Vec::new();
        let mut runs = Vec::new();
        let mut lines = vec![block.lo[0], block.hi[0]];
        let mut corners: Vec<Corner> = Vec::new();
        for (region, owner) in pieces.chunk_by(|a, b| a.point == b.point).zip(0..) {
            points.push(region[0].point);
            corners.clear();
            for part in region.iter().flat_map(Piece::boxes).filter(|part| part.overlaps(&block)) {
                let [left, bottom] = [0, 1].map(|axis| part.lo[axis].max(block.lo[axis]));
                let [right, top] = [0, 1].map(|axis| part.hi[axis].min(block.hi[axis]));
                corners.extend(
                    [(bottom, left, 1), (bottom, right, -1), (top, left, -1), (top, right, 1)]
                        .map(|(y, x, sign)| Corner { y, x, sign }),
                );
            }
            corners.sort_unstable();
            // The corners of each row add up to nothing, so no run goes on into the next.
            let mut from = 0;
            let mut sign = 0;
            for same in corners.chunk_by(|a, b| (a.y, a.x) == (b.y, b.x)) {
                let Corner { y, x, .. } = same[0];
                let change = same.iter().map(|corner| corner.sign).sum::<i32>();
                if change != 0 {
                    runs.extend((sign != 0).then_some(OutlineSpan { lo: from, hi: x, y, owner, sign }));
                    lines.push(x);
                    (from, sign) = (x, sign + change);
                }
            }
        }
        lines.sort_unstable();
        lines.dedup();
        runs.sort_unstable();
        let column = |x: Coord| lines.partition_point(|&line| line < x) as u32;
        let edge = |OutlineSpan { lo, hi, y, owner, sign }| Edge { y, lo: column(lo), hi: column(hi), owner, sign };
        let edges = runs.into_iter().map(edge).collect();
        Self { block, lines, points, edges }
    }

    pub(super) fn columns(&self) -> u32 {
        self.lines.len() as u32 - 1
    }

    /// For each column, the number of points whose regions meet it.
    pub(super) fn points_by_column(&self) -> Vec<u32> {
        let mut counts = vec![0i32; self.lines.len()];
        let mut counted_to = vec![0; self.points.len()];
        for edge in &self.edges {
            let counted_to = &mut counted_to[edge.owner as usize];
            if edge.hi > *counted_to {
                counts[edge.lo.max(*counted_to) as usize] += 1;
                counts[edge.hi as usize] -= 1;
                *counted_to = edge.hi;
            }
        }
        let running = counts.into_iter().scan(0, |count, change| {
            *count += change;
            Some(*count as u32)
        });
        running.collect()
    }
}

/// The edges that meet a range of columns, whose ends move only to the right.
pub(super) struct Front<'a> {
    ahead: &'a [Edge],
    edges: Vec<Edge>,
}

impl<'a> Front<'a> {
    pub(super) fn new(outline: &'a Outline) -> Self {
        Self { ahead: &outline.edges, edges: Vec::new() }
    }

    /// From the bottom up. In one row beginnings come first, so a region that goes on is never seen to end.
    pub(super) fn advance(&mut self, columns: Range<u32>) -> &[Edge] {
        let (reached, ahead) = self.ahead.split_at(self.ahead.partition_point(|edge| edge.lo < columns.end));
        self.ahead = ahead;
        let key = |edge: &Edge| (edge.y, -edge.sign);
        if reached.len() > 8 {
            self.edges.extend_from_slice(reached);
            self.edges.sort_by_key(key);
        } else {
            for edge in reached {
                self.edges.insert(self.edges.partition_point(|other| key(other) < key(edge)), *edge);
            }
        }
        self.edges.retain(|edge| edge.hi > columns.start);
        &self.edges
    }
}
