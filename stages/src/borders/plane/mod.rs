//! Border points in two columns: each quadrant's staircase, walked from both of its ends.
//!
//! The steps near the vertical axis are found by scanning the points in x order, and those near the horizontal axis by
//! scanning them in y order. On even data the two scans meet after about `√n` points, which are tested 32 at a
//! time. Any point can be asked for on its own, which is what plans and updates need.

mod scan;

use std::ops::Range;

use rayon::prelude::*;
use scan::Scan;

use super::{Lists, Wanted};
use crate::{Coord, Points};

pub(super) struct Plane {
    by_x: Lane,
    by_y: Lane,
    /// For each point, its position in `by_y`. Its position in `by_x` is its index.
    y_position: Vec<u32>,
}

impl Plane {
    pub(super) fn new(points: &Points) -> Self {
        let by_x = points.sites().as_chunks::<2>().0.to_vec();
        let mut order: Vec<(Coord, u32)> = by_x.iter().zip(0..).map(|(site, point)| (site[1], point)).collect();
        order.par_sort_unstable();
        let (by_y, y_position): (Vec<[Coord; 2]>, _) = rayon::join(
            || order.iter().map(|&(y, point)| [y, by_x[point as usize][0]]).collect(),
            || {
                let mut y_position = vec![0; order.len()];
                order.iter().zip(0..).for_each(|(&(_, point), position)| y_position[point as usize] = position);
                y_position
            },
        );
        let (x_ranks, y_ranks) = rayon::join(|| ranks(&by_x), || ranks(&by_y));
        let (by_x, by_y) = rayon::join(
            || Lane::new(by_x, y_position.iter().map(|&position| y_ranks[position as usize]).collect()),
            || Lane::new(by_y, order.iter().map(|&(_, point)| x_ranks[point as usize]).collect()),
        );
        Self { by_x, by_y, y_position }
    }

    pub(super) fn find(&self, of: &[u32], wanted: Wanted, lists: &mut Lists) {
        let mut steps = Vec::new();
        for &point in of {
            let (x_position, y_position) = (point as usize, self.y_position[point as usize] as usize);
            let site = self.by_x.sites[x_position];
            for orthant in 0..4 {
                let (right, up) = (orthant & 1 == 1, orthant & 2 == 2);
                let (level, xs) = self.by_y.beyond(y_position, right);
                let (plumb, mut ys) = self.by_x.beyond(x_position, up);

                steps.clear();
                steps.extend(level.map(|x| [x, site[1]]));
                if !xs.is_empty() && !ys.is_empty() {
                    let before = steps.len();
                    self.by_x.walk(&xs, right, &mut ys, up, true, |step| steps.push(step));
                    let tall = steps.len() - before;
                    self.by_y.walk(&ys, up, &mut xs.clone(), right, false, |[y, x]| steps.push([x, y]));
                    // The walk in x order came first and met its steps from the top down.
                    steps[before..before + tall].reverse();
                    steps[before..].rotate_left(tall);
                }
                if let (Some(x), Some(y), Wanted::Border) = (level, plumb, wanted) {
                    // The two points on the axes together dominate wherever this one does.
                    steps.pop_if(|step| *step == [x, y]);
                }
                steps.extend(plumb.map(|y| [site[0], y]));
                lists
                    .reaches
                    .extend(steps.iter().flat_map(|step| [0, 1].map(|axis| step[axis].abs_diff(site[axis]) / 2)));
                lists.close();
            }
        }
    }
}

/// A value's rank is the first position that has it, so ranks compare as values do and double as positions.
fn ranks(sorted: &[[Coord; 2]]) -> Vec<u32> {
    let mut ranks = Vec::with_capacity(sorted.len());
    for equal in sorted.chunk_by(|a, b| a[0] == b[0]) {
        ranks.extend(std::iter::repeat_n(ranks.len() as u32, equal.len()));
    }
    ranks
}

/// The points in the order of one axis, with their ranks on the other.
struct Lane {
    /// `[along, across]`, sorted.
    sites: Vec<[Coord; 2]>,
    /// One bit for each position: whether another has the same value. Far smaller than `sites`, it stays in cache.
    tied: Vec<u64>,
    forwards: Scan,
    backwards: Scan,
}

impl Lane {
    fn new(sites: Vec<[Coord; 2]>, ranks: Vec<u32>) -> Self {
        let backwards = Scan::new(ranks.iter().rev().copied().collect());
        let mut tied = vec![0; sites.len() / 64 + 1];
        for position in (1..sites.len()).filter(|&position| sites[position - 1][0] == sites[position][0]) {
            [position - 1, position].iter().for_each(|position| tied[position / 64] |= 1 << (position % 64));
        }
        Self { sites, tied, forwards: Scan::new(ranks), backwards }
    }

    fn rank(&self, position: usize) -> u32 {
        self.forwards.ranks[position]
    }

    /// Looking across the lane from a point: the nearest point in line with it, and the ranks up to that one.
    fn beyond(&self, position: usize, upwards: bool) -> (Option<Coord>, Range<u32>) {
        let next = if upwards { position + 1 } else { position.wrapping_sub(1) };
        let in_line = self.sites.get(next).filter(|site| site[0] == self.sites[position][0]).map(|site| site[1]);
        let window = match (upwards, in_line) {
            (true, Some(_)) => self.rank(position) + 1..self.rank(next) + 1,
            (true, None) => self.rank(position) + 1..self.sites.len() as u32,
            (false, Some(_)) => self.rank(next)..self.rank(position),
            (false, None) => 0..self.rank(position),
        };
        (in_line, window)
    }

    /// The first position whose own rank is at least `rank`.
    fn first_with(&self, rank: usize) -> usize {
        let equals = self.equals(rank);
        if equals.start == rank { rank } else { equals.end }
    }

    /// The positions that share their value with `position`.
    #[inline]
    fn equals(&self, position: usize) -> Range<usize> {
        if self.tied[position / 64] >> (position % 64) & 1 == 0 {
            return position..position + 1;
        }
        let value = self.sites[position][0];
        let same = |position: usize| self.sites.get(position).is_some_and(|site| site[0] == value);
        let mut gallop = 1;
        while same(position + gallop) || same(position.wrapping_sub(gallop)) {
            gallop *= 2;
        }
        let start = position.saturating_sub(gallop);
        let near = &self.sites[start..self.sites.len().min(position + gallop)];
        start + near.partition_point(|site| site[0] < value)..start + near.partition_point(|site| site[0] <= value)
    }

    /// Walks through the ranks `along`, and reports each step: a point within `across`, which then narrows to what
    /// lies nearer than that point. With `halfway`, stops once the other lane has the shorter way to go.
    fn walk(
        &self,
        along: &Range<u32>,
        forwards: bool,
        across: &mut Range<u32>,
        upwards: bool,
        halfway: bool,
        mut step: impl FnMut([Coord; 2]),
    ) {
        let count = self.sites.len();
        let turn = |range: Range<usize>| if forwards { range } else { count - range.end..count - range.start };
        let scan = if forwards { &self.forwards } else { &self.backwards };
        let way = turn(self.first_with(along.start as usize)..self.first_with(along.end as usize));
        let mut at = way.start;
        while across.start < across.end {
            let end = if halfway { way.end.min(way.start + across.len()) } else { way.end };
            let Some(hit) = scan.first(at..end, across) else { return };
            let equals = self.equals(turn(hit..hit + 1).start);
            // Points with one value are sorted across the lane, and only the nearest of them is a step.
            let ranks = &self.forwards.ranks[equals.clone()];
            let nearest = match (equals.len(), upwards) {
                (1, _) => equals.start,
                (_, true) => equals.start + ranks.partition_point(|&rank| rank < across.start),
                (_, false) => equals.start + ranks.partition_point(|&rank| rank < across.end) - 1,
            };
            step(self.sites[nearest]);
            if upwards {
                across.end = self.rank(nearest);
            } else {
                across.start = self.rank(nearest) + 1;
            }
            at = turn(equals).end;
        }
    }
}
