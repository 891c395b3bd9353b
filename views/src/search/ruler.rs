//! From keys to their share of the overall distance, on one column of one run, in floating point.

use skyveil_values::Decimal;

use crate::metric::Term;
use crate::{CodedColumn, Coding, Key, Keys};

/// Above the relative error of a sum of eight shares in single precision, and above all that its underflow can add.
const SINGLE_SLACK: f64 = 1e-5;
const SINGLE_TINY: f64 = 1e-24;

/// No [bound](Ruler::add_boxes) of a distance up to this one is above the result.
pub(super) fn single_above(distance: f64) -> f32 {
    (distance * (1.0 + SINGLE_SLACK) + SINGLE_TINY) as f32
}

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

    /// Adds, for each box from `least` to `greatest`, at most about the share of its nearest key. A point is its own box.
    #[inline]
    pub(super) fn add_boxes<const N: usize>(
        &self,
        column: &CodedColumn,
        (least, greatest): (Keys<&[u8]>, Keys<&[u8]>),
        sums: &mut [f32; N],
    ) {
        match *self {
            Self::Lattice { floor, below, above, step } => {
                let [below, above, step] = [below, above, step].map(|share| (share as f32).min(f32::MAX));
                let from: [f32; N] = steps_above(column, least, floor);
                let is_point = std::ptr::eq(least.bytes, greatest.bytes);
                let to: [f32; N] = if is_point { from } else { steps_above(column, greatest, floor) };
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
                    *sum += ((from - above).max(below - to).clamp(0.0, f64::MAX) * weight) as f32;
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

/// How far each key of a column on the lattice lies above `floor`. The lanes past the last key hold anything.
#[inline(always)]
fn steps_above<const N: usize>(column: &CodedColumn, keys: Keys<&[u8]>, floor: i64) -> [f32; N] {
    let mut steps = [0.0; N];
    if column.highest <= i32::MAX as Key {
        let mut narrow = [0; N];
        keys.narrow(&mut narrow);
        for lane in 0..N {
            steps[lane] = narrow[lane].wrapping_sub(floor as i32) as f32;
        }
    } else {
        for (lane, step) in steps.iter_mut().enumerate().take(keys.count()) {
            *step = (keys.get(lane) as i64).wrapping_sub(floor) as f32;
        }
    }
    steps
}
