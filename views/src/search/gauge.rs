//! From keys to distances from the query, on one column of all runs.

use std::cmp::Ordering;

use skyveil_stages::Bounds;
use skyveil_values::{Decimal, Kind, MAX_SPAN, Scale, Target};

use crate::{CodedColumn, Coding, Key, Keys, Value};

/// Measures one indexed column. Its marks mean the same in every run.
pub(super) struct Gauge<'a> {
    pub(super) column: usize,
    runs: Vec<&'a CodedColumn>,
    method: Method,
}

enum Method {
    /// All runs fit one lattice, on which a key lies `key · factor + origin` from the query. If `narrow`, every
    /// distance is its own mark.
    Whole { lines: Vec<Line>, narrow: bool },
    /// Marks are the upper halves of floats. Only 0 is exact: that of each run's key for the value `at`, if it has one.
    Float { at: Decimal, below: f64, above: f64, keys: Vec<Option<Key>> },
}

#[derive(Clone, Copy, Default)]
struct Line {
    factor: i64,
    origin: i64,
}

impl Line {
    /// The parts may wrap around; their sum fits.
    #[inline]
    fn at(self, key: Key) -> i64 {
        (key as i64).wrapping_mul(self.factor).wrapping_add(self.origin)
    }
}

impl<'a> Gauge<'a> {
    pub(super) fn new(column: usize, runs: Vec<&'a CodedColumn>, target: &Target) -> Self {
        let method = whole(&runs, target).unwrap_or_else(|| float(&runs, target));
        Self { column, runs, method }
    }

    /// The bounds on the distance of the nearest and the furthest of the keys from `least` to `greatest`.
    #[inline]
    pub(super) fn bounds(&self, run: usize, least: Key, greatest: Key) -> Bounds {
        match &self.method {
            Method::Whole { lines, .. } => {
                let from = lines[run].at(least);
                let to = lines[run].at(greatest).wrapping_neg();
                let near = from.max(to).max(0);
                let far = from.min(to).saturating_neg().max(from.max(to));
                Bounds { near: Bounds::of(near as u64).near, far: Bounds::of(far as u64).far }
            }
            Method::Float { keys, .. } if least == greatest && keys[run] == Some(least) => Bounds { near: 0, far: 0 },
            Method::Float { below, above, .. } => {
                let lower = self.runs[run].float_bounds(least);
                let from = lower.0;
                let to = if least == greatest { lower } else { self.runs[run].float_bounds(greatest) }.1;
                let mark = |distance: f64| (distance.abs().to_bits() >> 32) as i32;
                let near = (from - above).max(below - to).clamp(0.0, f64::MAX);
                let far = (to - below).max(above - from);
                Bounds { near: mark(near), far: mark(far) + 1 }
            }
        }
    }

    /// The near marks of points.
    #[inline]
    pub(super) fn points<const N: usize>(&self, run: usize, keys: Keys<&[u8]>, near: &mut [i32; N]) {
        if let Some(signed) = self.signed::<N>(run, keys) {
            // The lanes past the last key hold anything, and must only not be negative.
            return *near = signed.map(|at| at.wrapping_abs() & i32::MAX);
        }
        for (index, near) in near.iter_mut().enumerate().take(keys.count()) {
            *near = self.bounds(run, keys.get(index), keys.get(index)).near;
        }
    }

    /// The near and the far marks of boxes.
    #[inline]
    pub(super) fn boxes<const N: usize>(
        &self,
        run: usize,
        (least, greatest): (Keys<&[u8]>, Keys<&[u8]>),
        near: &mut [i32; N],
        far: &mut [i32; N],
    ) {
        if let Some((from, to)) = self.signed::<N>(run, least).zip(self.signed::<N>(run, greatest)) {
            for lane in 0..N {
                near[lane] = from[lane].max(to[lane].wrapping_neg()).max(0);
                far[lane] = to[lane].max(from[lane].wrapping_neg());
            }
            return;
        }
        for lane in 0..least.count() {
            Bounds { near: near[lane], far: far[lane] } = self.bounds(run, least.get(lane), greatest.get(lane));
        }
    }

    /// How far above the query each key lies, where 32 bits hold that.
    #[inline]
    fn signed<const N: usize>(&self, run: usize, keys: Keys<&[u8]>) -> Option<[i32; N]> {
        let Method::Whole { lines, narrow: true } = &self.method else { return None };
        let Line { factor, origin } = lines[run];
        let mut lanes = [0; N];
        keys.narrow(&mut lanes);
        Some(match factor {
            4 => lanes.map(|key| (key << 2).wrapping_add(origin as i32)),
            _ => lanes.map(|key| key.wrapping_mul(factor as i32).wrapping_add(origin as i32)),
        })
    }

    /// Which of two keys, each with its run, is nearer to the query. This is exact.
    pub(super) fn compare(&self, a: (usize, Key), b: (usize, Key)) -> Ordering {
        match &self.method {
            _ if a == b => Ordering::Equal,
            Method::Whole { lines, .. } => lines[a.0].at(a.1).unsigned_abs().cmp(&lines[b.0].at(b.1).unsigned_abs()),
            Method::Float { at, .. } => {
                let [a, b] = [a, b].map(|(run, key)| self.runs[run].number(key).unwrap_or_else(|| at.clone()));
                at.compare_distances(&a, &b)
            }
        }
    }
}

/// `None` unless one lattice holds the values of all runs.
fn whole(runs: &[&CodedColumn], target: &Target) -> Option<Method> {
    let mut lattices = Vec::new();
    for (run, column) in runs.iter().enumerate().filter(|(_, column)| column.lowest <= column.highest) {
        let Coding::Lattice { decimals, min } = column.coding else { return None };
        lattices.push((run, decimals, min, min + (column.highest - 1) as i128));
    }
    let decimals = lattices.iter().map(|&(_, decimals, ..)| decimals).max()?;
    let refine = |(run, own, min, max): (usize, i32, i128, i128)| {
        let unit = 10_i128.checked_pow(decimals.abs_diff(own))?;
        Some((run, unit, min.checked_mul(unit)?, max.checked_mul(unit)?))
    };
    let refined: Vec<_> = lattices.into_iter().map(refine).collect::<Option<_>>()?;
    let min = refined.iter().map(|&(_, _, min, _)| min).min()?;
    let max = refined.iter().map(|&(.., max)| max).max()?;
    // The lattice places a query exactly only among values of up to 37 digits.
    let span = u64::try_from(max.abs_diff(min)).ok().filter(|&span| span <= MAX_SPAN)?;
    if min.unsigned_abs().max(max.unsigned_abs()) >= 10_u128.pow(37) {
        return None;
    }
    let query = Scale { kind: Kind::Number, decimals, min, span, rounded: false }.locate(target);
    let mut lines = vec![Line::default(); runs.len()];
    for (run, unit, own_min, _) in refined {
        let factor = unit.wrapping_mul(4) as i64;
        let first = skyveil_stages::site((own_min - min) as u64) as i64;
        lines[run] = Line { factor, origin: (first - query as i64).wrapping_sub(factor) };
    }
    Some(Method::Whole { lines, narrow: skyveil_stages::axis_end(span) < Bounds::EXACT_BELOW })
}

fn float(runs: &[&CodedColumn], target: &Target) -> Method {
    let lowest = runs.iter().filter_map(|column| column.number(column.lowest)).min().unwrap_or_else(|| 0.into());
    let highest = runs.iter().filter_map(|column| column.number(column.highest)).max().unwrap_or_else(|| 0.into());
    // Moving a query in to the table's edge changes no comparison.
    let at = match target {
        Target::Min => lowest,
        Target::Max => highest,
        Target::Value(value) => value.clone().max(lowest).min(highest),
    };
    let (below, above) = at.float_bounds();
    let keys = runs.iter().map(|column| column.key(&Value::Number(at.clone()))).collect();
    Method::Float { at, below, above, keys }
}
