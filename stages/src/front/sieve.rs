//! A set of points that quickly finds one that dominates a given point.

use super::kernel::{FAN, Kernel, WithKernel, fastest};
use crate::MAX_AXES;

/// The dominators that are tried first on the next lanes. Leaves that are read together mostly fall to the same few.
const RECENT: usize = 4;

/// Points with coordinates that are not negative, under a tree of their least corners. The tree prunes well if
/// neighbours are pushed one after another, and is right in any order.
#[derive(Clone, Debug)]
pub(super) struct Sieve {
    axes: usize,
    len: usize,
    /// Level 0 has the points, and each level above it the least corner of each block of the one below. A block is
    /// [`FAN`] of them, as a row for each axis. The last level is one block.
    levels: Vec<Vec<[i32; FAN]>>,
    recent: [[i32; MAX_AXES]; RECENT],
}

impl Sieve {
    pub(super) fn new(axes: usize) -> Self {
        Self { axes, len: 0, levels: vec![Vec::new()], recent: [[i32::MAX; MAX_AXES]; RECENT] }
    }

    pub(super) fn push(&mut self, point: &[i32]) {
        if self.len == FAN.pow(self.levels.len() as u32) {
            let top = &self.levels[self.levels.len() - 1];
            let least = |row: &[i32; FAN]| row.iter().copied().fold(i32::MAX, i32::min);
            let above = top.iter().map(|row| std::array::from_fn(|lane| if lane == 0 { least(row) } else { i32::MAX }));
            self.levels.push(above.collect());
        }
        let mut index = self.len;
        for level in &mut self.levels {
            let start = index / FAN * self.axes;
            if level.len() == start {
                level.resize(start + self.axes, [i32::MAX; FAN]);
            }
            for (row, &at) in level[start..].iter_mut().zip(point) {
                row[index % FAN] = row[index % FAN].min(at);
            }
            index /= FAN;
        }
        self.len += 1;
    }

    /// Whether a point of the set dominates `point`.
    pub(super) fn beats(&self, point: &[i32]) -> bool {
        self.len > 0 && fastest(self.axes, Find { sieve: self, point })
    }

    /// Those of the lanes in `mask` that no point of the set dominates. `lanes` has a row for each axis.
    pub(super) fn sift<const N: usize>(&mut self, lanes: &[[i32; N]], mask: u64) -> u64 {
        if self.len == 0 || mask == 0 { mask } else { fastest(self.axes, Sift { sieve: self, lanes, mask }) }
    }

    /// Depth first, with the children that are still to be tried as a mask for each level.
    #[inline(always)]
    fn find<const AXES: usize>(&self, kernel: impl Kernel, probe: &[i32; AXES]) -> Option<[i32; MAX_AXES]> {
        let top = self.levels.len() - 1;
        let rows = |level: usize, block: usize| self.levels[level].as_chunks::<AXES>().0.get(block);
        let mut untried = [0; (u32::BITS / FAN.ilog2()) as usize];
        let mut level = top;
        let mut block = 0;
        untried[top] = kernel.at_most(rows(top, 0)?, probe);
        loop {
            if untried[level] == 0 {
                if level == top {
                    return None;
                }
                (level, block) = (level + 1, block / FAN);
                continue;
            }
            let lane = untried[level].trailing_zeros() as usize;
            untried[level] &= untried[level] - 1;
            if level > 0 {
                (level, block) = (level - 1, block * FAN + lane);
                untried[level] = kernel.at_most(rows(level, block)?, probe);
                continue;
            }
            let mut point = [0; MAX_AXES];
            let mut differs = false;
            for ((at, row), probed) in point.iter_mut().zip(rows(0, block)?).zip(probe) {
                *at = row[lane];
                differs |= at != probed;
            }
            // A lane that is not filled is at most the probe only where it equals it.
            if differs {
                return Some(point);
            }
        }
    }
}

struct Find<'a> {
    sieve: &'a Sieve,
    point: &'a [i32],
}

impl WithKernel for Find<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<const AXES: usize>(self, kernel: impl Kernel) -> bool {
        self.sieve.find::<AXES>(kernel, &std::array::from_fn(|axis| self.point[axis])).is_some()
    }
}

struct Sift<'a, const N: usize> {
    sieve: &'a mut Sieve,
    lanes: &'a [[i32; N]],
    mask: u64,
}

impl<const N: usize> WithKernel for Sift<'_, N> {
    type Output = u64;

    /// Each dominator that is found for one lane is tried on all of them.
    #[inline(always)]
    fn run<const AXES: usize>(self, kernel: impl Kernel) -> u64 {
        let sieve = self.sieve;
        let lanes = &self.lanes[..AXES];
        let mut unsure = self.mask;
        for point in &sieve.recent {
            unsure &= !kernel.beaten(lanes, point);
            if unsure == 0 {
                return 0;
            }
        }
        let mut kept = 0;
        while unsure != 0 {
            let lane = unsure.trailing_zeros() as usize;
            unsure &= unsure - 1;
            let Some(point) = sieve.find::<AXES>(kernel, &std::array::from_fn(|axis| lanes[axis][lane])) else {
                kept |= 1 << lane;
                continue;
            };
            let beaten = kernel.beaten(lanes, &point) & unsure;
            unsure &= !beaten;
            if beaten != 0 {
                sieve.recent = std::array::from_fn(|at| at.checked_sub(1).map_or(point, |at| sieve.recent[at]));
            }
        }
        kept
    }
}
