//! The paper's `H`: the best horizontal cuts of one slab, in time linear in the edges that meet it.
//!
//! A *band* is the rows between two such edges. A tile from band `s` to the band that the sweep has reached lists
//! `entered - gone[s]` points, so the choice of `s` is a minimum over a sliding window. The window is the paper's
//! `h_max`: a tile that breaks the bound still breaks it when made taller.

use std::ops::Range;

use super::Cost;
use super::depth::Depth;
use super::outline::{Edge, Outline};
use crate::{Coord, Rule, Tiling};

#[derive(Clone, Copy)]
struct Band {
    bottom: Coord,
    /// How many of the entries into the slab add nothing to a tile that begins here.
    gone: i64,
    /// The cost of the best tiling below, and the band at which its last tile begins.
    below: i64,
    previous: u32,
    /// The most points that a tile may list if this band is part of it.
    limit: i64,
    /// This band and those after it, up to the window's seam.
    onwards: Summary,
}

/// What the sweep needs to know of a run of bands.
#[derive(Clone, Copy)]
struct Summary {
    limit: i64,
    /// The best band to begin a tile at, and the part of the cost that depends on the choice.
    start: u32,
    cost: i64,
}

impl Summary {
    const EMPTY: Self = Self { limit: i64::MAX, start: 0, cost: i64::MAX };

    #[inline]
    fn then(self, later: Self) -> Self {
        let start = std::hint::select_unpredictable(self.cost < later.cost, self.start, later.start);
        Self { limit: self.limit.min(later.limit), start, cost: self.cost.min(later.cost) }
    }
}

/// How much of the sweep's row one point's region holds.
#[derive(Clone, Copy, Default)]
struct Presence {
    columns: i32,
    /// The band at which it last left the slab.
    left_at: u32,
}

pub(super) struct Slabs<'a> {
    outline: &'a Outline,
    /// The most points that a tile may list, by its smallest exact tile.
    limits: Vec<i64>,
    depth: Depth,
    presence: Vec<Presence>,
    bands: Vec<Band>,
}

impl<'a> Slabs<'a> {
    pub(super) fn new(outline: &'a Outline, rule: &Rule) -> Self {
        let points = outline.points.len();
        let limit = |smallest: usize| smallest.saturating_add(rule.allowance(smallest)).min(points) as i64;
        let limits = (0..=points).map(limit).collect();
        let presence = vec![Presence::default(); points];
        Self { outline, limits, depth: Depth::default(), presence, bands: Vec::new() }
    }

    /// The cost of the best tiling of `columns`, or `None` if one of its rows breaks the bound on its own.
    /// `edges` has all the edges that meet them, in the order of a [`Front`](super::outline::Front).
    pub(super) fn cost(&mut self, edges: &[Edge], columns: Range<u32>) -> Option<Cost> {
        let cost = self.sweep(edges, &columns);
        edges.iter().for_each(|edge| self.presence[edge.owner as usize] = Presence::default());
        cost
    }

    fn sweep(&mut self, edges: &[Edge], columns: &Range<u32>) -> Option<Cost> {
        let Self { outline, limits, depth, presence, bands } = self;
        depth.reset(columns.len());
        bands.clear();
        // A cost is one number here: a tile counts 1, and an entry more than all tiles together.
        let weight = edges.len() as i64 + 2;
        let summary = |band: &Band, start: usize| Summary {
            limit: band.limit,
            start: start as u32,
            cost: band.below - band.gone * weight,
        };
        // The window is `first..seam`, summed up in each band, and then the rest, summed up in `recent`.
        let mut first = 0;
        let mut seam = 0;
        let mut recent = Summary::EMPTY;
        let mut entered = 0;
        let mut gone = 0;
        let mut below = 0;
        let mut previous = 0;
        let mut bottom = outline.block.lo[1];

        let top = Edge { y: outline.block.hi[1], lo: columns.start, hi: columns.end, owner: 0, sign: 0 };
        for edge in edges.iter().chain([&top]) {
            let width = edge.width_in(columns);
            if width == 0 {
                continue;
            }
            if edge.y > bottom {
                let limit = limits[depth.least()];
                if entered - gone > limit {
                    return None;
                }
                let band = Band { bottom, gone, below, previous, limit, onwards: Summary::EMPTY };
                recent = recent.then(summary(&band, bands.len()));
                bands.push(band);
                let window = loop {
                    if first >= seam {
                        let mut onwards = Summary::EMPTY;
                        for (start, band) in bands.iter_mut().enumerate().skip(first).rev() {
                            onwards = summary(band, start).then(onwards);
                            band.onwards = onwards;
                        }
                        (seam, recent) = (bands.len(), Summary::EMPTY);
                    }
                    let window = bands[first].onwards.then(recent);
                    if entered - bands[first].gone <= window.limit {
                        break window;
                    }
                    first += 1;
                };
                (below, previous, bottom) = (window.cost + entered * weight + 1, window.start, edge.y);
            }
            if bottom == top.y {
                break;
            }
            depth.cross(edge, columns);
            let own = &mut presence[edge.owner as usize];
            let enters = own.columns == 0;
            if own.left_at as usize > first && enters {
                // It returns after a gap, and the tiles that begin below the gap list it already.
                bands[first..own.left_at as usize].iter_mut().for_each(|band| band.gone += 1);
                seam = first;
            }
            own.columns += edge.sign * width;
            let leaves = own.columns == 0;
            own.left_at = if leaves { bands.len() as u32 } else { 0 };
            entered += i64::from(enters);
            gone += i64::from(leaves);
        }
        bands.push(Band { bottom, gone, below, previous, limit: 0, onwards: Summary::EMPTY });
        Some(Cost { entries: (below / weight) as usize, tiles: (below % weight) as usize })
    }

    /// Appends the best tiling of `columns`, which must have one.
    pub(super) fn tile(&mut self, edges: &[Edge], columns: Range<u32>, tiling: &mut Tiling) {
        self.cost(edges, columns.clone()).expect("a chosen slab keeps the bound");
        let Self { outline, presence, bands, .. } = self;
        let starts = std::iter::successors(bands.last(), |band| {
            (band.bottom > outline.block.lo[1]).then(|| &bands[band.previous as usize])
        });
        let cuts: Vec<Coord> = starts.map(|band| band.bottom).collect();
        let slab = outline.block.with(0, outline.lines[columns.start as usize], outline.lines[columns.end as usize]);

        let mut edges = edges.iter().filter(|edge| edge.width_in(&columns) > 0).peekable();
        let mut pass = |row: Coord, members: &mut Vec<u32>, presence: &mut [Presence]| {
            while let Some(edge) = edges.next_if(|edge| edge.y < row) {
                members.extend((edge.sign > 0).then_some(edge.owner));
                presence[edge.owner as usize].columns += edge.sign * edge.width_in(&columns);
            }
        };
        let mut members = Vec::new();
        for &[top, bottom] in cuts.array_windows().rev() {
            pass(top, &mut members, presence);
            members.sort_unstable_by_key(|&owner| outline.points[owner as usize]);
            members.dedup();
            tiling.push(slab.with(1, bottom, top), members.iter().map(|&owner| outline.points[owner as usize]));
            // The regions that end on the cut are not in the next tile.
            pass(top + 1, &mut members, presence);
            members.retain(|&owner| presence[owner as usize].columns > 0);
        }
    }
}
