//! What the plans of tiles and corners both learn from a few points and queries.

use rayon::prelude::*;
use skyveil_index_format::packed;
use skyveil_stages::{Coord, Points, skyline};

// These bound the time of a plan. They are choices, and were not fitted.
/// Sample queries are as many as scan this many points in the plane, where a point costs a quarter of its axes squared.
const SCANNED_POINTS: usize = 4_000_000;
const FEWEST_QUERIES: usize = 4;
const MOST_QUERIES: usize = 32;

/// `2^64` over the golden ratio, and one over the plastic number. Their multiples fall in step with no grid.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
const PLASTIC: f64 = 0.754_877_666;

/// Every item's chance is `share`, and the choice is spread evenly.
pub(crate) fn thin<T>(items: impl Iterator<Item = T>, share: f64) -> impl Iterator<Item = T> {
    let keep = move |index: u64| share >= 1.0 || (index.wrapping_mul(GOLDEN) as f64) < share * u64::MAX as f64;
    (0..).zip(items).filter(move |(index, _)| keep(*index)).map(|(_, item)| item)
}

/// The `index`-th of a sequence of numbers below `count` that have nothing to do with one another.
pub(crate) fn scattered(index: usize, count: usize) -> usize {
    (((index + 1) as f64 * PLASTIC).powi(2).fract() * count as f64) as usize
}

/// Queries that are like the table in each column, but not on its rows.
pub(crate) fn sample_queries(points: &Points) -> Vec<Vec<Coord>> {
    let count = (SCANNED_POINTS / (points.len() * points.axes().pow(2) / 4)).clamp(FEWEST_QUERIES, MOST_QUERIES);
    let pick = |query: usize, axis: usize| scattered(query * points.axes() + axis, points.len()) as u32;
    (0..count).map(|query| (0..points.axes()).map(|axis| points.site(pick(query, axis))[axis] + 1).collect()).collect()
}

/// The mean number of points in an answer.
pub(crate) fn answer_points(points: &Points) -> f64 {
    let queries = sample_queries(points);
    queries.par_iter().map(|query| skyline(points.sites(), query).len()).sum::<usize>() as f64 / queries.len() as f64
}

/// The mean bytes of a plain coordinate.
pub(crate) fn coordinate_bytes(points: &Points) -> f64 {
    points.ends().iter().map(|&end| packed::width(end)).sum::<usize>() as f64 / points.axes() as f64
}
