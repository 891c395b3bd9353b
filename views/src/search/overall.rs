//! The overall distances of boxes and entries of all runs: bounded in floating point, and ordered exactly.

use skyveil_stages::Ranked;

use super::SearchedRun;
use super::groups::Seen;
use super::ruler::Ruler;
use crate::exact::Exact;
use crate::metric::{Metric, just_above};
use crate::{CodedColumn, Extents, Key, Keys, Question};

pub(super) struct Overall<'a> {
    pub(super) metric: Metric,
    /// For each run and each column that takes part: its number, its coding and its ruler.
    rulers: Vec<Vec<(usize, &'a CodedColumn, Ruler)>>,
}

impl<'a> Overall<'a> {
    pub(super) fn new(runs: &[SearchedRun<'a>], question: &Question, extents: &Extents) -> Self {
        let metric = Metric::new(question, extents);
        let of_run = |run: &SearchedRun<'a>| {
            let axes = question.axes().zip(&metric.terms);
            axes.map(|((own, _), term)| (own, &run.columns[own], Ruler::new(&run.columns[own], term))).collect()
        };
        Self { rulers: runs.iter().map(of_run).collect(), metric }
    }

    /// At most about the distance of each of some boxes, given their least and greatest keys in a column.
    #[inline]
    pub(super) fn boxes<'k, const N: usize>(
        &self,
        run: usize,
        ends: impl Fn(usize) -> (Keys<&'k [u8]>, Keys<&'k [u8]>),
    ) -> [f32; N] {
        let mut sums = [0.0; N];
        for (number, column, ruler) in &self.rulers[run] {
            ruler.add_boxes(column, ends(*number), &mut sums);
        }
        sums
    }

    /// The distance of the point that has these keys in the columns that take part.
    pub(super) fn point(&self, run: usize, keys: &[Key]) -> f64 {
        let axes = self.rulers[run].iter().zip(&self.metric.terms).zip(keys);
        axes.map(|(((_, column, ruler), term), &key)| ruler.share(column, term, key)).sum()
    }

    /// Sorts points by their distance, and drops those past the `limit`-th that do not tie with it. Returns for each
    /// that is left the number of nearer ones, and its distance. `keys` is the search's list of them.
    pub(super) fn order(&self, points: &mut Vec<Ranked<Seen>>, keys: &[Key], limit: usize) -> Vec<(u32, f64)> {
        points.sort_unstable_by(|a, b| a.item.distance.total_cmp(&b.item.distance));
        let mut order: Vec<(u32, f64)> = Vec::new();
        for close in points.chunk_by_mut(|a, b| b.item.distance <= just_above(a.item.distance)) {
            if order.len() >= limit {
                break;
            }
            for ties in self.order_exactly(close, keys) {
                let before = order.last().map_or(0.0, |&(_, distance)| distance);
                let own = close[ties.start].item.distance + self.metric.offset;
                order.extend(std::iter::repeat_n((order.len() as u32, own.clamp(before, f64::MAX)), ties.len()));
            }
        }
        order.retain(|&(nearer, _)| (nearer as usize) < limit);
        points.truncate(order.len());
        order
    }

    /// Sorts points that floats cannot tell apart, and returns where those lie that tie.
    fn order_exactly(&self, points: &mut [Ranked<Seen>], keys: &[Key]) -> Vec<std::ops::Range<usize>> {
        // Most that tie are as far as each other in every column.
        if points.iter().all(|point| point.ranks == points[0].ranks) {
            return Vec::from_iter(Some(0..points.len()));
        }
        points.sort_unstable_by_key(|point| point.ranks);
        let measure = |alike: &[Ranked<Seen>]| {
            let Seen { run, keys: start, .. } = alike[0].item;
            let axes = self.rulers[run as usize].iter().zip(&keys[start..]);
            let values = axes.map(|((_, column, _), &key)| column.number(key).unwrap_or_else(|| 0.into()));
            (self.metric.exact(values), alike.to_vec())
        };
        let mut measured: Vec<(Exact, _)> = points.chunk_by(|a, b| a.ranks == b.ranks).map(measure).collect();
        measured.sort_by(|a, b| a.0.compare(&b.0));
        let mut ties = Vec::new();
        let mut end = 0;
        for tied in measured.chunk_by(|a, b| a.0.compare(&b.0).is_eq()) {
            let start = end;
            for point in tied.iter().flat_map(|(_, alike)| alike) {
                points[end] = point.clone();
                end += 1;
            }
            ties.push(start..end);
        }
        ties
    }
}
