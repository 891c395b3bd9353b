//! A column's values as integers, and a query's place among them on the lattice.

use crate::decimal::{Decimal, Fraction, SHORT_DIGITS};
use crate::kind::{Kind, Target};

/// The widest range of offsets in one column. Every lattice coordinate then stays below 2^63.
pub const MAX_SPAN: u64 = (1 << 61) - 4;

/// How a column's values become integers: `value = (min + offset) · 10^-decimals`, with `offset` in `0..=span`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scale {
    /// Whether the values are numbers or times.
    pub kind: Kind,
    /// The unit is `10^-decimals`.
    pub decimals: i32,
    /// The smallest value, in units.
    pub min: i128,
    /// At most [`MAX_SPAN`].
    pub span: u64,
    /// Whether some values had more decimals than fit, and were rounded to the nearest unit, halves upwards.
    pub rounded: bool,
}

impl Scale {
    /// The scale for these values, and their offsets in order. `None` if there are no values.
    ///
    /// It has the fewest decimals that hold every value exactly, and fewer than none only where none is too many.
    /// If no exact scale fits [`MAX_SPAN`], it is the finest that does, and `rounded`.
    pub fn fit<'a>(kind: Kind, values: impl Iterator<Item = &'a Decimal> + Clone) -> Option<(Scale, Vec<u64>)> {
        let first = values.clone().next()?;
        let mut low = first;
        let mut high = first;
        let mut needed = None;
        let mut count = 0;
        for value in values.clone() {
            (low, high) = (low.min(value), high.max(value));
            needed = needed.max(value.decimals());
            count += 1;
        }
        let needed = needed.unwrap_or(0);
        let at = |decimals: i32| {
            let min = round(low.split(decimals)?);
            let max = round(high.split(decimals)?);
            let span = u64::try_from(max - min).ok().filter(|&span| span <= MAX_SPAN)?;
            Some(Scale { kind, decimals, min, span, rounded: decimals < needed })
        };
        // Starting where the extremes have `SHORT_DIGITS` digits bounds the search, whatever the exponents.
        let magnitude = low.magnitude().max(high.magnitude()).unwrap_or(0);
        let finest = (SHORT_DIGITS as i64 - magnitude).min(needed.into()) as i32;
        let scale = at(needed.max(0)).or_else(|| (i32::MIN..=finest).rev().find_map(at))?;

        let mut offsets = Vec::with_capacity(count);
        offsets.extend(values.map(|value| scale.offset(value).expect("rounding keeps values between the extremes")));
        Some((scale, offsets))
    }

    /// The offset of a further value. `None` if it is out of range, or needs more decimals than an exact scale has.
    #[inline]
    pub fn offset(&self, value: &Decimal) -> Option<u64> {
        let parts = value.split(self.decimals).filter(|&(_, rest)| self.rounded || rest == Fraction::Zero)?;
        u64::try_from(round(parts).checked_sub(self.min)?).ok().filter(|&offset| offset <= self.span)
    }

    /// The value at an offset.
    pub fn value(&self, offset: u64) -> Decimal {
        Decimal::from_units(self.min.saturating_add(offset.into()), self.decimals)
    }

    /// The lattice coordinate of a query value, in `3..=4·span + 5`. A row with offset `p` sits at `4p + 4`.
    ///
    /// Every midpoint of two rows is even, and an odd coordinate stands for the open gap between two such places.
    pub fn locate(&self, target: &Target) -> u64 {
        let below = 3;
        let above = 4 * self.span.min(MAX_SPAN) + 5;
        let value = match target {
            Target::Min => return below,
            Target::Max => return above,
            Target::Value(value) => value,
        };
        let Some((floor, rest)) = value.split(self.decimals) else {
            return if value.is_negative() { below } else { above };
        };
        let quarters = match rest {
            Fraction::Zero => 0,
            Fraction::BelowHalf => 1,
            Fraction::Half => 2,
            Fraction::AboveHalf => 3,
        };
        let coordinate = floor.saturating_sub(self.min).saturating_mul(4).saturating_add(quarters + 4);
        coordinate.clamp(below.into(), above.into()) as u64
    }
}

fn round((floor, rest): (i128, Fraction)) -> i128 {
    floor + i128::from(rest >= Fraction::Half)
}
