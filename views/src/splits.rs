//! The top of each view, from a sample of its entries: the splits that deal the entries into bins.
//!
//! They follow the rule by which a bin is then halved. A sorted view splits on its own column, and the kd view on
//! whichever is widest in ranks. The sample's quantiles stand in for ranks.

use std::cmp::Ordering;

use skyveil_stages::MAX_AXES;

use crate::quantiles::Quantiles;
use crate::{Key, RowKeys};

/// The sample has this many entries for each bin, so that bins differ by about 6%, and at least so many in all.
const SAMPLED_IN_A_BIN: usize = 256;
const LEAST_SAMPLED: usize = 1 << 14;

/// An entry goes to the upper side unless it comes before `entry`, in the order of [`Splits::compare`].
struct Split {
    axis: usize,
    key: Key,
    entry: Vec<u8>,
}

/// It depends only on which entries are in the sample.
pub struct Splits {
    pub(crate) layout: RowKeys,
    bins: usize,
    quantiles: Vec<Quantiles>,
    /// For each view, the split between each bin and the next. `None` sends all entries to the lower side.
    splits: Vec<Vec<Option<Split>>>,
}

impl Splits {
    /// The entries that a sample should have.
    pub fn sample_size(bins: usize) -> usize {
        LEAST_SAMPLED.max(bins * SAMPLED_IN_A_BIN)
    }

    /// `sample` has the keys of its entries end to end.
    pub fn new(layout: RowKeys, sample: &[u8], bins: usize) -> Self {
        let mut entries = Vec::from_iter(sample.chunks(layout.row_len()));
        let of_axis = |axis: usize| {
            let mut keys = Vec::from_iter(entries.iter().map(|entry| layout.get(entry, axis)));
            keys.sort_unstable();
            Quantiles::of(&keys)
        };
        let quantiles = (0..layout.indexed()).map(of_axis).collect();
        let mut splits = Self { layout, bins, quantiles, splits: Vec::new() };
        for view in 0..=splits.layout.indexed() {
            let mut between = Vec::new();
            splits.split(view, &mut entries, bins, &mut between);
            splits.splits.push(between);
        }
        splits
    }

    /// The bins of each view.
    pub fn bins(&self) -> usize {
        self.bins
    }

    fn split(&self, view: usize, entries: &mut [&[u8]], bins: usize, between: &mut Vec<Option<Split>>) {
        if bins == 1 {
            return;
        } else if entries.is_empty() {
            return between.extend((1..bins).map(|_| None));
        }
        let mut least = [i32::MAX; MAX_AXES];
        let mut greatest = [0; MAX_AXES];
        for axis in 0..self.layout.indexed() {
            let keys = || entries.iter().map(|entry| self.layout.get(entry, axis));
            least[axis] = keys().min().map_or(0, |key| self.rank(axis, key));
            greatest[axis] = keys().max().map_or(0, |key| self.rank(axis, key));
        }
        let is_tied = view >= self.layout.indexed() || least[view] == greatest[view];
        let axis = if is_tied { self.widest(&least, &greatest) } else { view };
        let middle = entries.len() * (bins / 2) / bins;
        let entry = entries.select_nth_unstable_by(middle, |a, b| self.compare(axis, a, b)).1.to_vec();
        let (lower, upper) = entries.split_at_mut(middle);
        self.split(view, lower, bins / 2, between);
        between.push(Some(Split { axis, key: self.layout.get(&entry, axis), entry }));
        self.split(view, upper, bins - bins / 2, between);
    }

    pub(crate) fn widest(&self, least: &[i32], greatest: &[i32]) -> usize {
        (0..self.layout.indexed()).rev().max_by_key(|&axis| greatest[axis] - least[axis]).unwrap_or(0)
    }

    /// On one axis, and then on all columns, so that a column with two values still divides.
    fn compare(&self, axis: usize, a: &[u8], b: &[u8]) -> Ordering {
        let on = |column: usize| self.layout.get(a, column).cmp(&self.layout.get(b, column));
        on(axis).then_with(|| (0..self.layout.columns()).map(on).find(|order| order.is_ne()).unwrap_or(Ordering::Equal))
    }

    /// Calls `visit` with each view, and with the bin that an entry with these keys has in it.
    #[inline]
    pub fn deal(&self, entry: &[u8], mut visit: impl FnMut(usize, usize)) {
        let mut keys = [0; MAX_AXES];
        keys.iter_mut()
            .take(self.layout.indexed())
            .enumerate()
            .for_each(|(axis, key)| *key = self.layout.get(entry, axis));
        for (view, between) in self.splits.iter().enumerate() {
            let mut first = 0;
            let mut bins = self.bins;
            while bins > 1 {
                let lower = bins / 2;
                let is_upper = between[first + lower - 1].as_ref().is_some_and(|split| {
                    if keys[split.axis] == split.key {
                        self.compare(split.axis, entry, &split.entry).is_ge()
                    } else {
                        keys[split.axis] > split.key
                    }
                });
                first += usize::from(is_upper) * lower;
                bins = lower + usize::from(is_upper) * (bins % 2);
            }
            visit(view, first);
        }
    }

    #[inline]
    pub(crate) fn rank(&self, axis: usize, key: Key) -> i32 {
        self.quantiles[axis].rank(key)
    }
}
