//! The `shapes` layout: slices are partitioned by shape, so that tall thin ones never cross wide flat ones.

use super::Ruler;
use crate::{Extent, Piece, Points};

/// Logarithms are counted in this many steps to a doubling.
const STEPS: i32 = 16;

/// The ratio of width to height grows by up to `2^DOUBLINGS` from one class to the next. On uniform rows, narrower classes
/// make the index no smaller, and each costs every query a leaf. The square class takes the `SPARE` doublings too.
const DOUBLINGS: f64 = 6.75;
const SPARE: f64 = 0.75;

/// The rule that gives each slice its class. It uses integers alone, so that every machine agrees on it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shapes {
    /// The classes on each side of the square one.
    pub classes_a_side: u8,
    /// The width of a class, in sixteenths of a doubling of the ratio.
    pub class_width: u16,
}

impl Shapes {
    /// Beyond a ratio of `points / max_false_hits`, a tile spans the whole table and shape no longer matters.
    pub fn new(points: usize, max_false_hits: u32) -> Self {
        let doublings =
            f64::from((log2(points as i64 + 1) - log2(max_false_hits.max(4).into())).max(0)) / f64::from(STEPS);
        let classes_a_side = ((doublings - SPARE) / DOUBLINGS).ceil();
        let class_width = (doublings / classes_a_side.max(1.0)).clamp(3.0, DOUBLINGS) * f64::from(STEPS);
        Self { classes_a_side: classes_a_side as u8, class_width: class_width as u16 }
    }

    /// The number of classes, each of which is a partition.
    pub fn partitions(&self) -> usize {
        2 * usize::from(self.classes_a_side) + 1
    }

    /// The partition of each slice, from the tallest class to the widest.
    pub fn classify(&self, points: &Points, rulers: &[Ruler], slices: &[Piece]) -> std::vec::IntoIter<usize> {
        let side = i32::from(self.classes_a_side);
        let width = i32::from(self.class_width.max(1));
        // Multiplying by this divides exactly, since the factors have no more than 24 and 16 bits.
        let per_width = (1 << 40) / width as u64 + 1;
        let by_x = &rulers[0];
        let by_y = &rulers[1];
        let mut classes = vec![0; slices.len()];
        // A point's slices lie side by side, so its own place is measured once for them all.
        let mut owner = u32::MAX;
        let mut own_y = 0;
        let mut own_below = 0;
        for (class, Piece { point, extent: Extent { lo, hi }, .. }) in classes.iter_mut().zip(slices) {
            if owner != *point {
                let y = points.site(*point)[1];
                (owner, own_y, own_below) = (*point, y, by_y.below(y));
            }
            let across = by_x.below(hi[0]) - by_x.below(lo[0]);
            let far_edge = std::hint::select_unpredictable(hi[1] + lo[1] > 2 * own_y, hi[1], lo[1]);
            let up = by_y.below(far_edge).abs_diff(own_below);
            let ratio = log2(i64::from(across) + 1) - log2(i64::from(up) + 1);
            let steps = (ratio + width / 2 + side * width).max(0) as u64;
            *class = ((steps * per_width) >> 40).min(2 * side as u64) as usize;
        }
        classes.into_iter()
    }
}

/// The logarithm of a positive number below 2^53 in [`STEPS`], with straight lines between the powers of two. That is
/// just how a float begins.
#[inline]
fn log2(value: i64) -> i32 {
    ((value as f64).to_bits() >> 48) as i32 - 1023 * STEPS
}
