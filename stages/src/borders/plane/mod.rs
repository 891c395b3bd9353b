//! Border points in two columns: each quadrant's staircase, walked from both of its ends.
//!
//! The steps near the vertical axis are found by scanning the points in x order, and those near the horizontal axis by
//! scanning them in y order. On even data the two scans meet after about `√n` points, which are tested 32 at a
//! time. Any point can be asked for on its own, which is what plans and updates need.

mod scan;

use std::ops::Range;

use rayon::prelude::*;
use scan::{Kernel, Scan};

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
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the function needs nothing but AVX2.
            #[allow(unsafe_code)]
            return unsafe { self.find_with_avx2(of, wanted, lists) };
        }
        self.find_with(of, wanted, lists, scan::plain);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn find_with_avx2(&self, of: &[u32], wanted: Wanted, lists: &mut Lists) {
        self.find_with(of, wanted, lists, |ranks, window| scan::avx2(ranks, window));
    }

    #[inline(always)]
    fn find_with(&self, of: &[u32], wanted: Wanted, lists: &mut Lists, kernel: impl Kernel) {
        let mut tall = Vec::new();
        let mut wide = Vec::new();
        lists.reaches.reserve(of.len() * 8 * (1 + self.y_position.len().max(1).ilog2() as usize));
        for &point in of {
            let x_position = point as usize;
            let y_position = self.y_position[point as usize] as usize;
            let site = self.by_x.sites[x_position];
            let reach = |step: [Coord; 2]| [0, 1].map(|axis| step[axis].abs_diff(site[axis]) / 2);
            for orthant in 0..4 {
                let right = orthant & 1 == 1;
                let up = orthant & 2 == 2;
                let (level, xs) = self.by_y.beyond(y_position, right);
                let (plumb, mut ys) = self.by_x.beyond(x_position, up);
                tall.clear();
                wide.clear();
                if !xs.is_empty() && !ys.is_empty() {
                    self.by_x.walk(
                        Way { along: &xs, forwards: right, upwards: up, halfway: true },
                        &mut ys,
                        kernel,
                        &mut tall,
                    );
                    let way = Way { along: &ys, forwards: up, upwards: right, halfway: false };
                    self.by_y.walk(way, &mut xs.clone(), kernel, &mut wide);
                }

                let start = lists.reaches.len();
                let reaches = &mut lists.reaches;
                if let Some(x) = level {
                    reaches.extend(reach([x, site[1]]));
                }
                let walked = reaches.len();
                reaches.resize(walked + 2 * (wide.len() + tall.len()), 0);
                let (of_wide, of_tall) = reaches[walked..].as_chunks_mut().0.split_at_mut(wide.len());
                for (own, &step) in of_wide.iter_mut().zip(&wide) {
                    let [y, x] = self.by_y.sites[step as usize];
                    *own = reach([x, y]);
                }
                // The walk in x order met its steps from the top down.
                for (own, &step) in of_tall.iter_mut().zip(tall.iter().rev()) {
                    *own = reach(self.by_x.sites[step as usize]);
                }
                // The two points on the axes together dominate wherever this one does.
                if let (Some(x), Some(y), Wanted::Border) = (level, plumb, wanted)
                    && reaches[start..].ends_with(&reach([x, y]))
                {
                    reaches.truncate(reaches.len() - 2);
                }
                if let Some(y) = plumb {
                    reaches.extend(reach([site[0], y]));
                }
                lists.close();
            }
        }
    }
}

/// A walk through the ranks `along` of a lane, which looks to one side. With `halfway`, it stops once the other lane has
/// the shorter way to go.
struct Way<'a> {
    along: &'a Range<u32>,
    forwards: bool,
    upwards: bool,
    halfway: bool,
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
    #[inline(always)]
    fn beyond(&self, position: usize, upwards: bool) -> (Option<Coord>, Range<u32>) {
        let next = if upwards { position + 1 } else { position.wrapping_sub(1) };
        let in_line = self.sites.get(next).filter(|site| self.is_tied(position) && site[0] == self.sites[position][0]);
        let in_line = in_line.map(|site| site[1]);
        let window = match (upwards, in_line) {
            (true, Some(_)) => self.rank(position) + 1..self.rank(next) + 1,
            (true, None) => self.rank(position) + 1..self.sites.len() as u32,
            (false, Some(_)) => self.rank(next)..self.rank(position),
            (false, None) => 0..self.rank(position),
        };
        (in_line, window)
    }

    #[inline(always)]
    fn is_tied(&self, position: usize) -> bool {
        self.tied[position / 64] >> (position % 64) & 1 == 1
    }

    /// The first position whose own rank is at least `rank`.
    #[inline(always)]
    fn first_with(&self, rank: usize) -> usize {
        if self.is_tied(rank) {
            Some(self.equals(rank)).filter(|own| own.start < rank).map_or(rank, |own| own.end)
        } else {
            rank
        }
    }

    /// The positions that share their value with `position`.
    fn equals(&self, position: usize) -> Range<usize> {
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

    /// Adds the position of each step on the way: a point within `across`, which then narrows to what lies nearer than that point.
    #[inline(always)]
    fn walk(&self, way: Way<'_>, across: &mut Range<u32>, kernel: impl Kernel, steps: &mut Vec<u32>) {
        let Way { along, forwards, upwards, halfway } = way;
        let count = self.sites.len();
        let turn = |range: Range<usize>| if forwards { range } else { count - range.end..count - range.start };
        let scan = if forwards { &self.forwards } else { &self.backwards };
        let way = turn(self.first_with(along.start as usize)..self.first_with(along.end as usize));
        let mut at = way.start;
        while across.start < across.end {
            let end = if halfway { way.end.min(way.start + across.len()) } else { way.end };
            let Some(hit) = scan.first(at..end, across, kernel) else { return };
            let mut position = turn(hit..hit + 1).start;
            let mut rank = scan.ranks[hit];
            at = hit + 1;
            if self.is_tied(position) {
                // Points with one value are sorted across the lane, and only the nearest of them is a step.
                let equals = self.equals(position);
                let ranks = &self.forwards.ranks[equals.clone()];
                position = match upwards {
                    true => equals.start + ranks.partition_point(|&rank| rank < across.start),
                    false => equals.start + ranks.partition_point(|&rank| rank < across.end) - 1,
                };
                (rank, at) = (self.rank(position), turn(equals).end);
            }
            steps.push(position as u32);
            *across = if upwards { across.start..rank } else { rank + 1..across.end };
        }
    }
}
