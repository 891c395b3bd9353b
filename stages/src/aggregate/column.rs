//! The last axis of a greedy tiling: one column of tiles, each as tall as the bound allows.
//!
//! A point that *covers* a tile is a true hit everywhere in it, so the points that only *touch* it bound its false hits.

use super::{Rule, Tiling};
use crate::{Coord, Extent, Piece};

/// Where one point touches or covers the column. A point's spans of one kind are disjoint.
#[derive(Clone, Copy)]
struct Span {
    lo: Coord,
    hi: Coord,
    /// The point's place among those given to [`Column::cut`].
    owner: u32,
}

/// Buffers that are reused from one column to the next.
#[derive(Default)]
pub(super) struct Column {
    touches: Vec<Span>,
    covers: Vec<Span>,
    touching: Vec<Span>,
    covering: Vec<Span>,
    points: Vec<u32>,
    /// For each owner, the last tile that listed it.
    listed_in: Vec<u32>,
    members: Vec<u32>,
}

impl Column {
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
        let Self { touches, covers, touching, covering, points, listed_in, members } = self;
        touching.clear();
        covering.clear();
        listed_in.clear();
        listed_in.resize(points.len(), 0);

        let mut tiling = Tiling::default();
        let (mut touches, mut covers) = (&touches[..], &covers[..]);
        let (mut bottom, end) = (column.lo[axis], column.hi[axis]);
        while bottom < end && tiling.size() <= rule.max_size {
            advance(touching, &mut touches, bottom);
            advance(covering, &mut covers, bottom);
            let within_bound = |listed: usize, sure: usize| listed - sure <= rule.allowance(sure);
            if !within_bound(touching.len(), covering.len()) {
                return None;
            }
            let tile = tiling.len() as u32 + 1;
            members.clear();
            members.extend(touching.iter().map(|span| span.owner));
            members.iter().for_each(|&owner| listed_in[owner as usize] = tile);
            covering.sort_unstable_by_key(|span| span.hi);

            let (mut arriving, mut sure) = (touches, &covering[..]);
            let top = loop {
                let at = arriving.first().map_or(end, |span| span.lo).min(sure.first().map_or(end, |span| span.hi));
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
                while let Some((_, rest)) = sure.split_first().filter(|(span, _)| span.hi == at) {
                    sure = rest;
                }
                if !within_bound(members.len(), sure.len()) {
                    members.truncate(listed);
                    break at;
                }
            };
            tiling.push(column.with(axis, bottom, top), members.iter().map(|&owner| points[owner as usize]));
            bottom = top;
        }
        Some(tiling)
    }

    /// Fills `touches` and `covers`, by where they begin.
    fn project<'a>(&mut self, regions: impl Iterator<Item = &'a [Piece]>, column: &Extent, axis: usize) {
        let Self { touches, covers, points, .. } = self;
        touches.clear();
        covers.clear();
        points.clear();
        for region in regions {
            let owner = points.len() as u32;
            points.push(region[0].point);
            let (first_touch, first_cover) = (touches.len(), covers.len());
            let mut add = |extent: &Extent| {
                if extent.overlaps(column) {
                    let span = Span { lo: extent.lo[axis], hi: extent.hi[axis], owner };
                    extend(touches, span);
                    if (0..axis).all(|axis| extent.lo[axis] <= column.lo[axis] && column.hi[axis] <= extent.hi[axis]) {
                        extend(covers, span);
                    }
                }
            };
            for piece in region {
                // A notch matters only to a column that begins or ends in it.
                let (left, right) = (piece.extent.lo[0], piece.extent.hi[0]);
                let (start, end) = (column.lo[0], column.hi[0]);
                if (left == start) | (left + 1 == end) | (right == end) | (right - 1 == start) {
                    piece.boxes().for_each(|extent| add(&extent));
                } else {
                    add(&piece.extent);
                }
            }
            // Slices come from the bottom up and are merged by now. Boxes in three columns come in any order.
            if axis > 1 {
                merge(touches, first_touch);
                merge(covers, first_cover);
            }
        }
        touches.sort_unstable_by_key(|span| span.lo);
        covers.sort_unstable_by_key(|span| span.lo);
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
