//! The first fronts of the points seen so far, and quick tests against them.
//!
//! The vectorised tests see only 31-bit [`Bounds`] on each distance, and turn a point away only if that is certain.
//! The few points that are left are ranked with exact comparisons. So the result is exact, however wide the values.

mod kernel;
mod layers;
mod sieve;

use std::cmp::Ordering;

use layers::layers;
use sieve::Sieve;

use crate::MAX_AXES;

/// Points wait to be ranked until they are this many, and as many as have been ranked, so that ranking costs a
/// constant factor in all.
const LEAST_WAITING: usize = 64;

/// Two marks, not negative, between which a distance lies. Marks rise with the distances on one axis. If the two are
/// equal, they stand for one distance only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// The distance is at least this.
    pub near: i32,
    /// The distance is at most this.
    pub far: i32,
}

impl Bounds {
    /// A whole distance below this is its own mark.
    pub const EXACT_BELOW: u64 = 1 << 30;

    /// The bounds on a whole distance below 2^63. A large one keeps its length and its leading 25 bits.
    #[inline]
    pub fn of(distance: u64) -> Self {
        if distance < Self::EXACT_BELOW {
            return Self { near: distance as i32, far: distance as i32 };
        }
        let dropped = distance.ilog2() - 24;
        let near = Self::EXACT_BELOW as i32 + ((dropped as i32 - 7) << 24) + (distance >> dropped) as i32;
        Self { near, far: near + i32::from(distance.trailing_zeros() < dropped) }
    }
}

/// A point that is in one of the fronts.
#[derive(Clone, Debug)]
pub struct Ranked<T> {
    /// What was added with it.
    pub item: T,
    /// Its front, from 1.
    pub front: u32,
    /// On each axis, a number that orders its distance among those of the other points.
    pub ranks: [i32; MAX_AXES],
}

/// The points that may yet be in the first `depth` fronts.
///
/// ```
/// use skyveil_stages::{Bounds, Front};
///
/// let distances = [[1, 5], [2, 2], [3, 3], [4, 4]];
/// let mut front = Front::new(2, 2);
/// for (row, point) in distances.iter().enumerate() {
///     front.add(point.map(Bounds::of), row);
/// }
/// let mut ranked = front.finish(|axis, &a, &b| distances[a][axis].cmp(&distances[b][axis]));
/// ranked.sort_by_key(|point| point.item);
/// assert_eq!(Vec::from_iter(ranked.iter().map(|point| (point.item, point.front))), [(0, 1), (1, 1), (2, 2)]);
/// ```
#[derive(Clone, Debug)]
pub struct Front<T> {
    axes: usize,
    depth: usize,
    /// `axes` for each item.
    bounds: Vec<Bounds>,
    items: Vec<T>,
    ranked: usize,
    /// The far marks of the last front. What they dominate is past it, and later points can only push it further.
    last: Sieve,
}

impl<T: Copy> Front<T> {
    /// With no points yet.
    pub fn new(axes: usize, depth: usize) -> Self {
        Self { axes, depth, bounds: Vec::new(), items: Vec::new(), ranked: 0, last: Sieve::new(axes) }
    }

    /// Those of the lanes in `mask` that are not known to lie past the last front. `near` has a row for each axis, with
    /// the near marks of `N` points or corners of boxes. `N` is a multiple of 8, up to 64.
    #[inline]
    pub fn sift<const N: usize>(&mut self, near: &[[i32; N]], mask: u64) -> u64 {
        self.last.sift(near, mask)
    }

    /// Whether one point, or the corner of one box, is known to lie past the last front.
    pub fn beats(&self, near: &[i32]) -> bool {
        self.last.beats(near)
    }

    /// Adds a point. It counts in [`Front::sift`] once it has been ranked.
    #[inline]
    pub fn add(&mut self, bounds: impl IntoIterator<Item = Bounds>, item: T) {
        self.bounds.extend(bounds);
        self.items.push(item);
    }

    /// What was added with the points that it holds.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Whether enough points wait for [`Front::rank`] to be worth its cost.
    pub fn is_due(&self) -> bool {
        self.items.len() - self.ranked >= self.ranked.max(LEAST_WAITING)
    }

    /// Ranks the points that wait, and drops all that lie past the last front. `exact` compares the distances of two
    /// items on an axis, and is asked only where their bounds leave that open.
    pub fn rank(&mut self, exact: impl Fn(usize, &T, &T) -> Ordering) {
        if self.ranked == self.items.len() {
            return;
        }
        let axes = self.axes;
        let ranks = self.ranks(exact);
        let (kept, last) = layers(&ranks, axes, self.depth);
        let of = |index: u32| index as usize * axes..(index as usize + 1) * axes;
        let are_marks = ranks.iter().zip(&self.bounds).all(|(&rank, bounds)| rank == bounds.far);
        self.last = last.filter(|_| are_marks).unwrap_or_else(|| {
            let mut last = Sieve::new(axes);
            let mut before = &[][..];
            let mut far = [0; MAX_AXES];
            for &(index, _) in kept.iter().filter(|&&(_, front)| front as usize == self.depth) {
                if std::mem::replace(&mut before, &ranks[of(index)]) != before {
                    far.iter_mut().zip(&self.bounds[of(index)]).for_each(|(far, bounds)| *far = bounds.far);
                    last.push(&far[..axes]);
                }
            }
            last
        });
        let mut bounds = Vec::with_capacity(2 * kept.len() * axes);
        kept.iter().for_each(|&(index, _)| bounds.extend_from_slice(&self.bounds[of(index)]));
        self.bounds = bounds;
        self.items = kept.iter().map(|&(index, _)| self.items[index as usize]).collect();
        self.ranked = kept.len();
    }

    /// The points of the first `depth` fronts, in no set order.
    pub fn finish(self, exact: impl Fn(usize, &T, &T) -> Ordering) -> Vec<Ranked<T>> {
        let ranks = self.ranks(exact);
        let ranked = |(index, front): (u32, u32)| {
            let own = &ranks[index as usize * self.axes..][..self.axes];
            let ranks = std::array::from_fn(|axis| own.get(axis).copied().unwrap_or(0));
            Ranked { item: self.items[index as usize], front, ranks }
        };
        layers(&ranks, self.axes, self.depth).0.into_iter().map(ranked).collect()
    }

    /// For each item and axis, its mark if all there are exact, or else the number of items that are nearer.
    fn ranks(&self, exact: impl Fn(usize, &T, &T) -> Ordering) -> Vec<i32> {
        let mut ranks = Vec::from_iter(self.bounds.iter().map(|own| own.near));
        let mut order = Vec::new();
        let index = |packed: u64| packed as u32 as usize;
        let is_open = |&axis: &usize| self.bounds.iter().skip(axis).step_by(self.axes).any(|own| own.near != own.far);
        for axis in (0..self.axes).filter(is_open) {
            let bounds = |packed: u64| self.bounds[index(packed) * self.axes + axis];
            order.clear();
            order.extend((0..self.items.len() as u64).map(|item| (bounds(item).near as u64) << 32 | item));
            order.sort_unstable();
            let mut start = 0;
            while start < order.len() {
                // The items whose bounds overlap, directly or through others.
                let Bounds { near, mut far } = bounds(order[start]);
                let mut end = start + 1;
                while end < order.len() && bounds(order[end]).near <= far {
                    far = far.max(bounds(order[end]).far);
                    end += 1;
                }
                let compare = |a: &u64, b: &u64| match near == far {
                    true => Ordering::Equal,
                    false => exact(axis, &self.items[index(*a)], &self.items[index(*b)]),
                };
                if near != far {
                    order[start..end].sort_unstable_by(compare);
                }
                for equal in order[start..end].chunk_by(|a, b| compare(a, b).is_eq()) {
                    equal.iter().for_each(|&item| ranks[index(item) * self.axes + axis] = start as i32);
                    start += equal.len();
                }
            }
        }
        ranks
    }
}

/// The lanes of a mask, from the lowest.
#[inline]
pub fn lanes_of(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// The mask of the first `count` lanes, up to 64.
#[inline]
pub fn first_lanes(count: usize) -> u64 {
    u64::MAX.unbounded_shr(u64::BITS - count as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_rise_with_distances_and_equal_marks_stand_for_one_distance() {
        let around = |shift: u32| [-65, -64, -1, 0, 1, 64, 65].map(|step| (1_u64 << shift).saturating_add_signed(step));
        let mut distances: Vec<u64> = (0..=63).flat_map(around).filter(|&distance| distance < 1 << 63).collect();
        distances.sort_unstable();
        for (index, &a) in distances.iter().enumerate() {
            for &b in distances[index..].iter().filter(|&&b| b > a) {
                let of_a = Bounds::of(a);
                let of_b = Bounds::of(b);
                assert!(0 <= of_a.near && of_a.near <= of_b.near && of_a.near < of_b.far, "{a} and {b}");
            }
        }
    }
}
