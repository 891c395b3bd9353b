//! Distance on one axis, measured in points passed instead of in the column's own units.

use crate::{Coord, Points};

const KNOTS: usize = 256;
/// Knots are values of the table and outlive their rows, so even a small table gives only a few.
const LEAST_BETWEEN_KNOTS: usize = 16;
const SIGNPOST_BITS: u32 = 11;
const SAMPLE: usize = 16 * KNOTS;

/// An estimate of how many points lie below a coordinate: straight lines between quantiles.
///
/// A ruler is made once and stored, so that an update measures every piece as the build did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ruler {
    knots: Vec<Knot>,
    /// One for each multiple of `1 << shift`, which spares most of the search for a knot.
    signposts: Box<[Signpost; 1 << SIGNPOST_BITS]>,
    shift: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Knot {
    at: Coord,
    below: u32,
    /// Points per cell after it, with 64 bits after the point.
    slope: u128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Signpost {
    /// The last knot at or before it, and where the next lies.
    knot: u32,
    next: Coord,
    /// Whether several lie between it and the next signpost.
    crowded: bool,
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
            for &value in values.iter().step_by(values.len().div_ceil(KNOTS).max(LEAST_BETWEEN_KNOTS)) {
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

    /// Each knot is a coordinate and the points below it, as the catalog stores them. `None` unless they begin at cell 0
    /// and rise.
    pub fn from_knots(knots: Vec<(Coord, u32)>) -> Option<Self> {
        let mut knots: Vec<Knot> = knots.into_iter().map(|(at, below)| Knot { at, below, slope: 0 }).collect();
        if knots.first()?.at != 0 || !knots.is_sorted_by(|a, b| a.at < b.at && a.below <= b.below) {
            return None;
        }
        for next in 1..knots.len() {
            let own = knots[next - 1];
            let Knot { at, below, .. } = knots[next];
            knots[next - 1].slope = (u128::from(below - own.below) << 64) / u128::from(at - own.at);
        }
        let shift = (Coord::BITS - knots[knots.len() - 1].at.leading_zeros()).saturating_sub(SIGNPOST_BITS);
        let mut passed = 0;
        let signpost = |post: u128| {
            let is_before =
                |post: u128, knot: usize| knots.get(knot).is_some_and(|own| u128::from(own.at) <= post << shift);
            passed += (passed + 1..).take_while(|&knot| is_before(post, knot)).count();
            let next = knots.get(passed + 1).map_or(Coord::MAX, |next| next.at);
            Signpost { knot: passed as u32, next, crowded: is_before(post + 1, passed + 2) }
        };
        let signposts = (0..1 << SIGNPOST_BITS).map(signpost).collect::<Vec<_>>().try_into().ok()?;
        Some(Self { signposts, shift, knots })
    }

    /// What [`Ruler::from_knots`] takes.
    pub fn knots(&self) -> Vec<(Coord, u32)> {
        self.knots.iter().map(|knot| (knot.at, knot.below)).collect()
    }

    /// The number of points that the ruler was made from.
    pub(super) fn total(&self) -> u32 {
        self.knots[self.knots.len() - 1].below
    }

    /// The points below `at`.
    #[inline(always)]
    pub(super) fn below(&self, at: Coord) -> u32 {
        let post = self.signposts[(at >> self.shift).min((1 << SIGNPOST_BITS) - 1) as usize];
        let knot = match post.crowded {
            false => post.knot as usize + usize::from(post.next <= at),
            true => self.knots.partition_point(|knot| knot.at <= at) - 1,
        };
        let Knot { at: start, below, slope } = self.knots[knot];
        below + ((u128::from(at - start) * slope) >> 64) as u32
    }
}

/// An update must measure each piece as the release that built the index did.
#[test]
fn signposts_lead_to_the_line_between_the_two_nearest_knots() {
    for stretch in [1, 1000, 1 << 40] {
        let knots: Vec<(Coord, u32)> =
            (0..60_u32).map(|knot| (Coord::from(knot).pow(3) * stretch, knot * knot)).collect();
        let ruler = Ruler::from_knots(knots.clone()).unwrap();
        for at in knots.iter().flat_map(|&(at, _)| [at.saturating_sub(1), at, at + 1, at + at / 9, 3 * at]) {
            let (before, after) = knots.split_at(knots.partition_point(|knot| knot.0 <= at));
            let (start, below) = before[before.len() - 1];
            let slope =
                after.first().map_or(0, |&(end, next)| (u128::from(next - below) << 64) / u128::from(end - start));
            assert_eq!(ruler.below(at), below + ((u128::from(at - start) * slope) >> 64) as u32, "{at}");
        }
    }
}
