//! The last axis of a greedy tiling: one column of tiles, each as tall as the bound allows.
//!
//! A tile lists the points that *touch* it. In each of its rows, the points that *cover* the column's whole width are
//! true hits, so the row with the fewest of those bounds the false hits of every cell.

use super::{Rule, Tiling};
use crate::{Coord, Extent, Piece};

/// Where one point touches or covers the column. A point's spans of one kind are disjoint.
#[derive(Clone, Copy)]
struct Span {
    lo: Coord,
    hi: Coord,
    /// The point's place among those given to [`TileColumn::cut`].
    owner: u32,
}

/// Buffers that are reused from one column to the next.
#[derive(Default)]
pub(super) struct TileColumn {
    touches: Vec<Span>,
    covers: Vec<Span>,
    touching: Vec<Span>,
    /// Where the covers begin and end, each in order.
    cover_starts: Vec<Coord>,
    cover_ends: Vec<Coord>,
    points: Vec<u32>,
    /// For each owner, the last tile that listed it.
    listed_in: Vec<u32>,
    members: Vec<u32>,
}

impl TileColumn {
    /// Cuts `column` along `axis`, or returns `None` if even a tile one cell tall would break the bound.
    /// Stops early once the tiling is larger than the rule allows.
    pub(super) fn cut<'a>(
        &mut self,
        regions: impl Iterator<Item = &'a [Piece]>,
        column: &Extent,
        axis: usize,
        rule: &Rule,
    ) -> Option<Tiling> {
        self.project(regions, column, axis);
        let Self { touches, touching, cover_starts, cover_ends, points, listed_in, members, .. } = self;
        touching.clear();
        listed_in.clear();
        listed_in.resize(points.len(), 0);

        let mut tiling = Tiling::default();
        let mut touches = &touches[..];
        let mut covers = Depth { starts: cover_starts, ends: cover_ends };
        let within_bound = |listed: usize, sure: usize| listed - sure <= rule.allowance(sure);
        let mut bottom = column.lo[axis];
        let end = column.hi[axis];
        while bottom < end && tiling.size() <= rule.max_size {
            advance(touching, &mut touches, bottom);
            let mut sure = covers.at(bottom);
            if !within_bound(touching.len(), sure) {
                return None;
            }
            let tile = tiling.len() as u32 + 1;
            members.clear();
            members.extend(touching.iter().map(|span| span.owner));
            members.iter().for_each(|&owner| listed_in[owner as usize] = tile);

            let mut arriving = touches;
            let top = loop {
                let at = arriving.first().map_or(end, |span| span.lo).min(covers.ends.first().copied().unwrap_or(end));
                if at >= end {
                    break end;
                }
                let listed = members.len();
                while let Some((span, rest)) = arriving.split_first().filter(|(span, _)| span.lo == at) {
                    if std::mem::replace(&mut listed_in[span.owner as usize], tile) != tile {
                        members.push(span.owner);
                    }
                    arriving = rest;
                }
                if covers.ends.first() == Some(&at) {
                    sure = sure.min(covers.at(at));
                }
                if !within_bound(members.len(), sure) {
                    members.truncate(listed);
                    break at;
                }
            };
            tiling.push(column.with(axis, bottom, top), members.iter().map(|&owner| points[owner as usize]));
            bottom = top;
        }
        Some(tiling)
    }

    /// Finds where each point touches and covers the column, and sorts those places.
    fn project<'a>(&mut self, regions: impl Iterator<Item = &'a [Piece]>, column: &Extent, axis: usize) {
        self.touches.clear();
        self.covers.clear();
        self.points.clear();
        for region in regions {
            match axis {
                1 => self.project_region::<1>(region, column),
                _ => self.project_region::<2>(region, column),
            }
        }
        self.touches.sort_unstable_by_key(|span| span.lo);
        (self.cover_starts, self.cover_ends) = self.covers.iter().map(|span| (span.lo, span.hi)).unzip();
        self.cover_starts.sort_unstable();
        self.cover_ends.sort_unstable();
    }

    #[inline]
    fn project_region<const AXIS: usize>(&mut self, region: &[Piece], column: &Extent) {
        let owner = self.points.len() as u32;
        let first_touch = self.touches.len();
        let first_cover = self.covers.len();
        self.points.push(region[0].point);
        let start = column.lo[0];
        let end = column.hi[0];
        for piece in region {
            // A notch matters only to a column that begins or ends in it.
            let left = piece.extent.lo[0];
            let right = piece.extent.hi[0];
            if (left == start) | (left + 1 == end) | (right == end) | (right - 1 == start) {
                piece.boxes().for_each(|part| self.add::<AXIS>(&part, column, owner));
            } else {
                self.add::<AXIS>(&piece.extent, column, owner);
            }
        }
        // Slices come from the bottom up and are merged by now. Boxes in three columns come in any order.
        if AXIS > 1 {
            merge(&mut self.touches, first_touch);
            merge(&mut self.covers, first_cover);
        }
    }

    #[inline(always)]
    fn add<const AXIS: usize>(&mut self, part: &Extent, column: &Extent, owner: u32) {
        if (0..=AXIS)
            .fold(true, |all, axis| all & (part.lo[axis] < column.hi[axis]) & (column.lo[axis] < part.hi[axis]))
        {
            let span = Span { lo: part.lo[AXIS], hi: part.hi[AXIS], owner };
            extend(&mut self.touches, span);
            if (0..AXIS)
                .fold(true, |all, axis| all & (part.lo[axis] <= column.lo[axis]) & (column.hi[axis] <= part.hi[axis]))
            {
                extend(&mut self.covers, span);
            }
        }
    }
}

/// The number of spans over a cell, for cells that are asked for from the bottom up.
struct Depth<'a> {
    starts: &'a [Coord],
    ends: &'a [Coord],
}

impl Depth<'_> {
    #[inline]
    fn at(&mut self, cell: Coord) -> usize {
        for edges in [&mut self.starts, &mut self.ends] {
            *edges = &edges[edges.iter().take_while(|&&edge| edge <= cell).count()..];
        }
        self.ends.len() - self.starts.len()
    }
}

/// Appends a span, or lengthens the last one if the two meet.
#[inline]
fn extend(spans: &mut Vec<Span>, span: Span) {
    match spans.last_mut() {
        Some(last) if last.owner == span.owner && (last.lo..=last.hi).contains(&span.lo) => {
            last.hi = last.hi.max(span.hi)
        }
        _ => spans.push(span),
    }
}

/// Makes the spans from `first` on disjoint.
fn merge(spans: &mut Vec<Span>, first: usize) {
    let mut own = spans.split_off(first);
    own.sort_unstable_by_key(|span| span.lo);
    own.into_iter().for_each(|span| extend(spans, span));
}

/// Leaves in `active` the spans that hold the cell `at`.
fn advance(active: &mut Vec<Span>, waiting: &mut &[Span], at: Coord) {
    active.retain(|span| span.hi > at);
    while let Some((span, rest)) = waiting.split_first().filter(|(span, _)| span.lo <= at) {
        if span.hi > at {
            active.push(*span);
        }
        *waiting = rest;
    }
}
