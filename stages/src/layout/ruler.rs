//! Distance on one axis, measured in points passed instead of in the column's own units.

use crate::{Coord, Points};

const KNOTS: usize = 256;
const SAMPLE: usize = 16 * KNOTS;

/// An estimate of how many points lie below a coordinate: straight lines between quantiles.
///
/// A ruler is made once and stored, so that an update measures every piece as the build did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ruler {
    knots: Vec<(Coord, u32)>,
    /// Points per cell after each knot, with 64 bits after the point.
    slopes: Vec<u128>,
}

impl Ruler {
    /// One ruler for each axis.
    pub fn of(points: &Points) -> Vec<Self> {
        let count = points.len();
        let ruler = |axis: usize| {
            let sample = (0..count as u32).step_by(count.div_ceil(SAMPLE).max(1));
            let mut values: Vec<Coord> = sample.map(|point| points.site(point)[axis]).collect();
            values.sort_unstable();
            let mut knots = vec![(0, 0)];
            for &value in values.iter().step_by(values.len().div_ceil(KNOTS).max(1)) {
                // Half of the points on a value count as below it.
                let twice = values.partition_point(|&v| v < value) + values.partition_point(|&v| v <= value);
                knots.push((value, (twice as u64 * count as u64 / (2 * values.len() as u64)) as u32));
            }
            knots.push((points.ends()[axis], count as u32));
            knots.dedup();
            Self::from_knots(knots).expect("quantiles rise")
        };
        (0..points.axes()).map(ruler).collect()
    }

    /// `None` unless the knots begin at cell 0 and rise.
    pub fn from_knots(knots: Vec<(Coord, u32)>) -> Option<Self> {
        if knots.first()?.0 != 0 || !knots.is_sorted_by(|a, b| a.0 < b.0 && a.1 <= b.1) {
            return None;
        }
        let slope =
            |pair: &[(Coord, u32)]| (u128::from(pair[1].1 - pair[0].1) << 64) / u128::from(pair[1].0 - pair[0].0);
        Some(Self { slopes: knots.windows(2).map(slope).chain([0]).collect(), knots })
    }

    pub fn knots(&self) -> &[(Coord, u32)] {
        &self.knots
    }

    /// The number of points that the ruler was made from.
    pub(super) fn total(&self) -> u32 {
        self.knots[self.knots.len() - 1].1
    }

    /// The points below `at`. `knot` is where to look first, and is left where `at` was found.
    #[inline]
    pub(super) fn below(&self, at: Coord, knot: &mut usize) -> u32 {
        if at < self.knots[*knot].0 || self.knots.get(*knot + 1).is_some_and(|next| at >= next.0) {
            *knot = self.knots.partition_point(|knot| knot.0 <= at) - 1;
        }
        let (start, below) = self.knots[*knot];
        below + ((u128::from(at - start) * self.slopes[*knot]) >> 64) as u32
    }
}
