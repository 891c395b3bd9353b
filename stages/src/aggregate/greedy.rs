//! Greedy aggregation: slab after slab, each chosen by trying a few widths.

use std::ops::Range;

use super::column::TileColumn;
use super::{Method, Rule, Tiling, TooLarge};
use crate::{Coord, Extent, Piece};

/// A slab with fewer sampled edges than this is measured too roughly to be compared with another.
const FINE_ENOUGH: usize = 32;
/// The most slabs in a row that take the same width without a look at others.
const REST: usize = 4;

pub(super) fn aggregate(pieces: &[Piece], block: Extent, axes: usize, rule: &Rule) -> Result<Tiling, TooLarge> {
    let regions = pieces.chunk_by(|a, b| a.point == b.point);
    let mut greedy = Greedy { axes, rule, column: TileColumn::default() };
    let tiling = greedy.cut(regions, &block, 0).expect("a slab in which no piece begins or ends has no false hits");
    if tiling.size() <= rule.max_size {
        return Ok(tiling);
    }
    // The share that was done is measured in edges, which are dense where tiles are.
    let (last, _) = tiling.tile(tiling.len() - 1);
    let done = (0..axes).rev().fold(1.0, |within_last: f64, axis| {
        let edges = edges(pieces.iter(), &block, axis);
        let [before, through] =
            [last.lo[axis], last.hi[axis]].map(|at| edges.partition_point(|&edge| edge <= at) as f64);
        (before + within_last * (through - before).max(1.0)) / edges.len() as f64
    });
    Err(tiling.too_large(done.min(1.0)))
}

/// The places inside `extent` where a piece begins or ends on `axis`, and the extent's own end.
fn edges<'a>(pieces: impl Iterator<Item = &'a Piece>, extent: &Extent, axis: usize) -> Vec<Coord> {
    let boxes = pieces.flat_map(Piece::boxes).filter(|part| part.overlaps(extent));
    let mut edges: Vec<Coord> = boxes.flat_map(|part| [part.lo[axis], part.hi[axis]]).collect();
    edges.retain(|&edge| extent.lo[axis] < edge && edge < extent.hi[axis]);
    edges.push(extent.hi[axis]);
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// The pieces of one point, and how far they reach on the axis that is being cut.
struct Region<'a> {
    lo: Coord,
    hi: Coord,
    pieces: &'a [Piece],
}

struct Greedy<'r> {
    axes: usize,
    rule: &'r Rule,
    column: TileColumn,
}

/// A sweep along one axis, standing at the start of a slab.
struct Sweep<'a> {
    extent: Extent,
    axis: usize,
    /// By where they begin. Those before `begun` began at or before the slab's start.
    regions: Vec<Region<'a>>,
    begun: usize,
    /// The regions that have begun and not ended.
    open: Vec<usize>,
    /// Where a slab may end. A slab's width is the number of these that it takes.
    ends: Vec<Coord>,
    taken: usize,
}

impl Sweep<'_> {
    fn remaining(&self) -> usize {
        self.ends.len() - self.taken
    }

    fn move_to(&mut self, start: Coord) {
        self.extent.lo[self.axis] = start;
        let begun = self.begun + self.regions[self.begun..].partition_point(|region| region.lo <= start);
        self.open.extend(self.begun..begun);
        self.open.retain(|&region| self.regions[region].hi > start);
        self.begun = begun;
    }

    /// In the plane, the best slab has about a third of the root of `k` regions beginning in it for each that is open.
    /// That was fitted to uniform rows, and only tells the climb where to start.
    fn likely_width(&self, k: usize) -> usize {
        let middle = self.regions.get(self.regions.len() / 2).map_or(0, |region| region.lo);
        let open = self.regions.iter().filter(|region| region.lo <= middle && middle < region.hi).count();
        self.ends.len() * open * k.isqrt() / (3 * self.regions.len()).max(1)
    }

    /// Lets slabs end at the edges of one piece in `one_in`. Which pieces those are does not depend on their order.
    fn sample_ends(&mut self, one_in: usize) {
        let sample = self
            .regions
            .iter()
            .flat_map(|region| region.pieces.iter().skip(region.pieces[0].point as usize % one_in).step_by(one_in));
        (self.ends, self.taken) = (edges(sample, &self.extent, self.axis), 0);
    }
}

/// What the choice of one slab's width passes on to the next.
#[derive(Default)]
struct Climb {
    width: usize,
    /// The side that was last tried, the tiles of the slab that won, and for how many more slabs its width is kept.
    wider: bool,
    tiles: usize,
    rest: usize,
}

/// A slab that keeps the bound.
struct Slab {
    width: usize,
    tiling: Tiling,
}

impl Slab {
    fn cheaper_than(&self, other: &Self) -> bool {
        self.tiling.size() * other.width < other.tiling.size() * self.width
    }
}

impl Greedy<'_> {
    /// Tiles `extent` on `axis` and the later axes, or returns `None` if it is too wide on the earlier ones.
    fn cut<'a>(&mut self, regions: impl Iterator<Item = &'a [Piece]>, extent: &Extent, axis: usize) -> Option<Tiling> {
        if axis + 1 == self.axes {
            return self.column.cut(regions, extent, axis, self.rule);
        }
        let reach = |pieces: &'a [Piece]| {
            let inside = pieces.iter().map(|piece| &piece.extent).filter(|part| axis == 0 || part.overlaps(extent));
            let (lo, hi) =
                inside.map(|part| (part.lo[axis], part.hi[axis])).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
            Some(Region { lo, hi, pieces })
        };
        let mut regions: Vec<Region<'a>> = regions.filter_map(reach).collect();
        regions.sort_unstable_by_key(|region| region.lo);
        let sweep = Sweep { extent: *extent, axis, regions, begun: 0, open: Vec::new(), ends: Vec::new(), taken: 0 };
        self.slabs(sweep)
    }

    fn slabs(&mut self, mut sweep: Sweep<'_>) -> Option<Tiling> {
        // With a generous bound a slab spans hundreds of edges, and a sample of them is choice enough.
        let balanced = self.rule.method == Method::Balanced;
        let mut one_in = if balanced { (self.rule.max_false_hits as usize / 4).clamp(1, 16) } else { 1 };
        sweep.sample_ends(one_in);
        sweep.move_to(sweep.extent.lo[sweep.axis]);

        let mut tiling = Tiling::default();
        let k = self.rule.max_false_hits as usize;
        let width = if one_in > 1 && self.axes == 2 { sweep.likely_width(k) } else { 0 };
        let mut climb = Climb { width: width.max(k + 1), ..Climb::default() };
        while sweep.remaining() > 0 && tiling.size() <= self.rule.max_size {
            let slab = if balanced {
                self.balanced(&sweep, &mut climb)
            } else {
                self.widest(&sweep, 0..sweep.remaining() + 1, climb.width)
            };
            let width = slab.as_ref().map_or(0, |slab| slab.width);
            if one_in > 1 && width < FINE_ENOUGH.min(sweep.remaining() / 2).max(1) {
                let coarse = one_in;
                one_in = (coarse * width / (2 * FINE_ENOUGH)).max(1);
                climb = Climb { width: width.max(1) * coarse / one_in, ..Climb::default() };
                sweep.sample_ends(one_in);
                continue;
            }
            tiling.append(&slab?.tiling);
            sweep.taken += width;
            sweep.move_to(sweep.ends[sweep.taken - 1]);
            climb.width = width;
        }
        Some(tiling)
    }

    fn slab(&mut self, sweep: &Sweep<'_>, width: usize) -> Option<Slab> {
        let mut extent = sweep.extent;
        extent.hi[sweep.axis] = sweep.ends[sweep.taken + width - 1];
        let open = sweep.open.iter().map(|&region| &sweep.regions[region]);
        let beginning = sweep.regions[sweep.begun..].iter().take_while(|region| region.lo < extent.hi[sweep.axis]);
        let tiling = self.cut(open.chain(beginning).map(|region| region.pieces), &extent, sweep.axis + 1)?;
        Some(Slab { width, tiling })
    }

    /// The widest slab that keeps the bound, strictly `between` two widths. One that breaks it does so when widened too.
    fn widest(&mut self, sweep: &Sweep<'_>, between: Range<usize>, guess: usize) -> Option<Slab> {
        let mut best = None;
        let mut fits = between.start;
        let mut too_wide = between.end;
        let mut width = guess.min(too_wide - 1).max(fits + 1);
        while fits + 1 < too_wide {
            match self.slab(sweep, width) {
                Some(slab) => (best, fits) = (Some(slab), width),
                None => too_wide = width,
            }
            width = fits.midpoint(too_wide).min(2 * fits.max(width));
        }
        best
    }

    /// Climbs from the last slab's width towards the fewest entries per unit of width. The optimum is flat and moves
    /// slowly, so a width that has proved itself is kept for a while, as long as its slabs stay alike.
    fn balanced(&mut self, sweep: &Sweep<'_>, climb: &mut Climb) -> Option<Slab> {
        let remaining = sweep.remaining();
        // Widths divide what remains evenly, so that no sliver is left at the end.
        let slabs = |width: usize| ((remaining + width / 2) / width.max(1)).max(1);
        let width = remaining.div_ceil(slabs(climb.width));
        // With a tight bound each slab is a case of its own, and the best is often the last that keeps the bound.
        let rest = (self.rule.max_false_hits as usize / 16).min(REST);
        let mut halves = std::iter::successors(Some(width), |&width| (width > 1).then_some(width / 2));
        let mut best = match rest {
            0 => self.slab(sweep, width).or_else(|| self.widest(sweep, 0..width, width / 2))?,
            _ => halves.find_map(|width| self.slab(sweep, width))?,
        };
        let alike = 3 * best.tiling.len().abs_diff(climb.tiles) <= climb.tiles;
        if alike && climb.rest > 0 {
            climb.rest -= 1;
            return Some(best);
        }
        for _ in 0..if alike && rest > 0 { 1 } else { 2 } {
            climb.wider = !climb.wider;
            let start = best.width;
            loop {
                let width = remaining.div_ceil(match climb.wider {
                    true => slabs(best.width * 4 / 3 + 1).min(slabs(best.width) - 1).max(1),
                    false => slabs(best.width * 3 / 4).max(slabs(best.width) + 1),
                });
                let other = (width != best.width).then(|| self.slab(sweep, width));
                let last = || (rest == 0).then(|| self.widest(sweep, best.width..width, 0)).flatten();
                match other.and_then(|other| other.or_else(last)) {
                    Some(slab) if slab.cheaper_than(&best) => best = slab,
                    _ => break,
                }
            }
            if best.width != start {
                break;
            }
        }
        (climb.tiles, climb.rest) = (best.tiling.len(), rest);
        Some(best)
    }
}
