//! From keys to their share of the overall distance, on one column of one run, in floating point.

use skyveil_values::Decimal;

use crate::metric::Term;
use crate::{CodedColumn, Coding, Key, Keys};

pub(super) enum Ruler {
    /// The query lies between key `floor` and the next. Those add `below` and `above`, and each further key `step` more.
    /// No difference of floats is taken, so a share is right to 15 digits however close the query is.
    Lattice { floor: i64, below: f64, above: f64, step: f64 },
    /// The query lies between the floats `below` and `above`, and a difference of 1 adds at least `weight`.
    Float { below: f64, above: f64, weight: f64 },
}

impl Ruler {
    pub(super) fn new(column: &CodedColumn, term: &Term) -> Self {
        let Coding::Lattice { decimals, min } = column.coding else {
            let (below, above) = term.at.float_bounds();
            let weight = Some(term.weigh(&1.into())).filter(|weight| weight.is_normal()).unwrap_or(0.0);
            return Self::Float { below, above, weight };
        };
        let floor = match term.at.split(decimals) {
            Some((units, _)) => (units - min + 1).clamp(0, column.highest as i128) as Key,
            None => column.first_key_not(|own| own.number().is_some_and(|own| *own <= term.at)) - 1,
        };
        let share = |key: Key| column.number(key).map_or(0.0, |value| term.of(&value));
        let step = term.weigh(&Decimal::from_units(1, decimals));
        Self::Lattice { floor: floor as i64, below: share(floor), above: share(floor + 1), step }
    }

    /// Adds, for each box from `least` to `greatest`, at most the share of its nearest key. A point is its own box.
    #[inline]
    pub(super) fn add_boxes<const N: usize>(
        &self,
        column: &CodedColumn,
        (least, greatest): (Keys<&[u8]>, Keys<&[u8]>),
        sums: &mut [f64; N],
    ) {
        match *self {
            Self::Lattice { floor, below, above, step } => {
                let mut from = [0.0; N];
                let mut to = [0.0; N];
                least.above(floor, &mut from);
                greatest.above(floor, &mut to);
                for lane in 0..N {
                    let upper = if from[lane] > 0.0 { (from[lane] - 1.0) * step + above } else { 0.0 };
                    let lower = if to[lane] <= 0.0 { below - to[lane] * step } else { 0.0 };
                    sums[lane] += upper + lower;
                }
            }
            Self::Float { below, above, weight } => {
                for (lane, sum) in sums.iter_mut().enumerate().take(least.count()) {
                    let from = column.float_bounds(least.get(lane)).0;
                    let to = column.float_bounds(greatest.get(lane)).1;
                    *sum += (from - above).max(below - to).clamp(0.0, f64::MAX) * weight;
                }
            }
        }
    }

    /// The share of one key.
    #[inline]
    pub(super) fn share(&self, column: &CodedColumn, term: &Term, key: Key) -> f64 {
        match *self {
            Self::Lattice { floor, below, above, step } => match (key as i64).wrapping_sub(floor) {
                past @ 1.. => (past - 1) as f64 * step + above,
                past => below - past as f64 * step,
            },
            Self::Float { .. } => column.number(key).map_or(0.0, |value| term.of(&value)),
        }
    }
}
