//! The `shapes` layout: slices are partitioned by shape, so that tall thin ones never cross wide flat ones.

use super::Ruler;
use crate::{Piece, Points};

/// Logarithms are counted in this many steps to a doubling.
const STEPS: i32 = 16;

/// The ratio of width to height grows by about `2^DOUBLINGS` from one class to the next.
const DOUBLINGS: f64 = 5.5;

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
            f64::from((log2(points as u64 + 1) - log2(u64::from(max_false_hits.max(4)))).max(0)) / f64::from(STEPS);
        let classes_a_side = (doublings / DOUBLINGS + 0.25).round();
        let class_width = (doublings / classes_a_side.max(1.0)).clamp(3.0, DOUBLINGS) * f64::from(STEPS);
        Self { classes_a_side: classes_a_side as u8, class_width: class_width as u16 }
    }

    /// The number of classes, each of which is a partition.
    pub fn partitions(&self) -> usize {
        2 * usize::from(self.classes_a_side) + 1
    }

    /// The partition of each slice, from the tallest class to the widest.
    pub fn classify<'a>(
        &self,
        points: &'a Points,
        rulers: &'a [Ruler],
        slices: &'a [Piece],
    ) -> impl Iterator<Item = usize> + use<'a> {
        let (side, width) = (i32::from(self.classes_a_side), i32::from(self.class_width.max(1)));
        // A point's slices lie side by side, so its own place is measured once for them all.
        let (mut owner, mut own_y, mut own_below) = (u32::MAX, 0, 0);
        slices.iter().map(move |slice| {
            if owner != slice.point {
                let y = points.site(slice.point)[1];
                (owner, own_y, own_below) = (slice.point, y, rulers[1].below(y));
            }
            let (lo, hi) = (slice.extent.lo, slice.extent.hi);
            let across = rulers[0].below(hi[0]) - rulers[0].below(lo[0]);
            let far_edge = if hi[1].abs_diff(own_y) > lo[1].abs_diff(own_y) { hi[1] } else { lo[1] };
            let up = rulers[1].below(far_edge).abs_diff(own_below);
            let ratio = log2(u64::from(across) + 1) - log2(u64::from(up) + 1);
            ((ratio + width / 2 + side * width).max(0) / width).min(2 * side) as usize
        })
    }
}

/// The logarithm of a positive number in [`STEPS`], with straight lines between the powers of two.
#[inline]
fn log2(value: u64) -> i32 {
    let zeros = value.leading_zeros();
    (63 - zeros as i32) * STEPS + ((value << zeros) >> 59) as i32 - STEPS
}
