//! The quantiles of one column in a sample, which stand in for the ranks of its keys.

use crate::Key;

/// There are few, so that the gaps between them say something of the density.
const QUANTILES: usize = 255;
/// The steps of rank from one quantile to the next.
const STEPS: f64 = (1 << 23) as f64;
/// The column's range is cut into so many equal stretches, which spares most keys a search.
const STRETCHES: usize = 4096;

pub(crate) struct Quantiles {
    keys: [f64; QUANTILES],
    stretches_per_key: f64,
    /// For each stretch, and once more at the end, the quantiles that lie in earlier ones.
    before: Vec<u8>,
}

impl Quantiles {
    /// Of some keys, which rise.
    pub(crate) fn of(sample: &[Key]) -> Self {
        let last = sample.len().saturating_sub(1);
        let keys = std::array::from_fn(|at| sample.get(at * last / (QUANTILES - 1)).map_or(0.0, |&key| float(key)));
        let stretches_per_key = STRETCHES as f64 / (keys[QUANTILES - 1] - keys[0] + 1.0);
        let mut quantiles = Self { keys, stretches_per_key, before: Vec::new() };
        let before = |stretch: usize| keys.partition_point(|&key| quantiles.stretch(key) < stretch) as u8;
        quantiles.before = (0..=STRETCHES).map(before).collect();
        quantiles
    }

    #[inline]
    fn stretch(&self, key: f64) -> usize {
        (((key - self.keys[0]) * self.stretches_per_key) as u32 as usize).min(STRETCHES - 1)
    }

    /// About the share of all entries that have a smaller key, in 31 bits. It never falls as keys rise.
    #[inline]
    pub(crate) fn rank(&self, key: Key) -> i32 {
        let keys = &self.keys;
        let key = float(key);
        let stretch = self.stretch(key);
        let [first, end] = [stretch, stretch + 1].map(|stretch| usize::from(self.before[stretch]));
        let above = first + keys[first..end].partition_point(|&own| own < key);
        // Beyond the sample's ends, ranks go on ever more slowly.
        let (past, whole) = match (above.checked_sub(1), keys.get(above)) {
            (Some(below), Some(next)) => (key - keys[below], next - keys[below]),
            (None, Some(&first)) => (key, first.max(1.0)),
            (_, None) => (key - keys[QUANTILES - 1], key - keys[QUANTILES - 2] + 1.0),
        };
        ((above as f64 + past / whole) * STEPS) as i32
    }
}

#[inline]
fn float(key: Key) -> f64 {
    i64::try_from(key).map_or_else(|_| key as f64, |key| key as f64)
}

#[test]
fn ranks_rise_with_the_keys_and_follow_their_density() {
    let sample = Vec::from_iter((10..1010).map(|number: Key| number.pow(4)));
    let quantiles = Quantiles::of(&sample);
    let ranks = Vec::from_iter((0..1100).map(|number: Key| quantiles.rank(number.pow(4))));
    assert!(ranks.is_sorted_by(|a, b| a < b));
    assert!((f64::from(ranks[510]) / f64::from(i32::MAX) - 0.5).abs() < 0.01);
}
