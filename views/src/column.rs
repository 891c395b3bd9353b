//! How a column's values become keys. No value is ever rounded: a column that does not fit one coding gets the next.

use std::fmt;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use skyveil_values::{Decimal, Kind, MAX_SPAN, Scale};

use crate::{Key, Keys, MISSING};

/// The most distinct values of a filter column that holds text, or numbers too wide for the lattice.
pub const MAX_LISTED: usize = 1_000_000;
/// A filter column with this few numbers is listed, so that a box can tell which of them it holds.
pub const FEW_NUMBERS: usize = 1024;

/// A wide key is `WIDE_ZERO ± (magnitude + WIDE_BIAS) · 2^WIDE_SHIFT ± digits`, with exactly `WIDE_DIGITS` digits.
const WIDE_ZERO: Key = 1 << 127;
const WIDE_SHIFT: u32 = 112;
const WIDE_BIAS: i64 = 1 << 14;
const WIDE_DIGITS: u32 = 33;

/// What a cell means. A date is a number of seconds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Value {
    /// Ordered by value.
    Number(Decimal),
    /// Ordered by code points.
    Text(String),
}

impl Value {
    /// The number, unless it is text.
    pub fn number(&self) -> Option<&Decimal> {
        match self {
            Self::Number(number) => Some(number),
            Self::Text(_) => None,
        }
    }

    /// The text, unless it is a number.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Number(_) => None,
            Self::Text(text) => Some(text),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// What the keys of a column stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Coding {
    /// Key `k` is `(min + k - 1) · 10^-decimals`.
    Lattice {
        /// The digits after the point.
        decimals: i32,
        /// The smallest value, in units of the last digit.
        min: i128,
    },
    /// A decimal floating-point number of up to 33 digits.
    Wide,
    /// Key `k` is the `k`-th of these rising values.
    Listed(Vec<Value>),
}

/// One column of one run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CodedColumn {
    /// What its keys stand for.
    pub coding: Coding,
    /// No value has a smaller key.
    pub lowest: Key,
    /// No value has a larger key. It is below `lowest` if there are no values.
    pub highest: Key,
    /// Whether any row may lack a value.
    pub missing: bool,
}

impl CodedColumn {
    /// An indexed column, and the key of each of its values.
    pub fn indexed(values: &[Option<Decimal>]) -> (Self, Keys) {
        Self::on_lattice(values)
            .or_else(|| Self::wide(values))
            .unwrap_or_else(|| Self::listed(values, distinct(values), |value| Value::Number(value.clone())))
    }

    /// A filter column of numbers or dates. Its keys fit 8 bytes, as those of every filter column do.
    pub fn of_numbers(values: &[Option<Decimal>]) -> (Self, Keys) {
        let list = distinct(values);
        let on_lattice = (list.len() > FEW_NUMBERS).then(|| Self::on_lattice(values)).flatten();
        on_lattice.unwrap_or_else(|| Self::listed(values, list, |value| Value::Number(value.clone())))
    }

    /// A filter column of text.
    pub fn of_texts(values: &[Option<String>]) -> (Self, Keys) {
        Self::listed(values, distinct(values), |text| Value::Text(text.clone()))
    }

    /// The number of values that it lists.
    pub fn listed_len(&self) -> usize {
        if let Coding::Listed(list) = &self.coding { list.len() } else { 0 }
    }

    /// The column whose keys are the offsets of a scale, plus one.
    pub fn of_scale(scale: &Scale) -> Self {
        let coding = Coding::Lattice { decimals: scale.decimals, min: scale.min };
        Self { coding, lowest: 1, highest: Key::from(scale.span) + 1, missing: false }
    }

    /// The scale of a column on the lattice, whose values are of that kind.
    pub fn scale(&self, kind: Kind, rounded: bool) -> Option<Scale> {
        let Coding::Lattice { decimals, min } = self.coding else { return None };
        Some(Scale { kind, decimals, min, span: (self.highest - 1) as u64, rounded })
    }

    fn on_lattice(values: &[Option<Decimal>]) -> Option<(Self, Keys)> {
        let (scale, offsets) = Scale::fit(Kind::Number, values.iter().flatten()).filter(|(scale, _)| !scale.rounded)?;
        let column = Self { missing: offsets.len() < values.len(), ..Self::of_scale(&scale) };
        let mut keys = offsets.into_iter().map(|offset| Key::from(offset) + 1);
        let key = |value: &Option<Decimal>| value.as_ref().and_then(|_| keys.next()).unwrap_or(MISSING);
        let keys = Keys::pack(column.width(), values.iter().map(key));
        Some((column, keys))
    }

    fn wide(values: &[Option<Decimal>]) -> Option<(Self, Keys)> {
        let keys: Vec<Key> =
            values.iter().map(|value| value.as_ref().map_or(Some(MISSING), wide_key)).collect::<Option<_>>()?;
        let present = || keys.iter().copied().filter(|&key| key != MISSING);
        let lowest = present().min()?;
        let highest = present().max()?;
        let column = Self { coding: Coding::Wide, lowest, highest, missing: keys.contains(&MISSING) };
        let keys = Keys::pack(column.width(), keys.into_iter());
        Some((column, keys))
    }

    fn listed<T: Ord>(values: &[Option<T>], list: Vec<&T>, value: impl Fn(&T) -> Value) -> (Self, Keys) {
        let coding = Coding::Listed(list.iter().copied().map(value).collect());
        let column =
            Self { coding, lowest: 1, highest: list.len() as Key, missing: values.iter().any(Option::is_none) };
        let key = |own: &T| list.partition_point(|&other| other <= own) as Key;
        let keys = Keys::pack(column.width(), values.iter().map(|own| own.as_ref().map_or(MISSING, key)));
        (column, keys)
    }

    /// The bytes of a key of an indexed column.
    pub fn width(&self) -> usize {
        match self.coding {
            Coding::Wide => size_of::<Key>(),
            Coding::Lattice { .. } | Coding::Listed(_) => {
                ((Key::BITS - self.highest.leading_zeros()).div_ceil(8) as usize).next_power_of_two()
            }
        }
    }

    /// Whether its numbers agree with one another, so that nothing computed from them overflows.
    pub fn is_sound(&self) -> bool {
        match &self.coding {
            Coding::Lattice { min, .. } => {
                self.lowest == 1 && (1..=Key::from(MAX_SPAN) + 1).contains(&self.highest) && min.abs_diff(0) < 1 << 126
            }
            Coding::Wide => MISSING < self.lowest && self.lowest <= self.highest && self.highest < Key::MAX,
            Coding::Listed(list) => self.lowest == 1 && self.highest == list.len() as Key && list.is_sorted(),
        }
    }

    /// The value of a key, unless it is missing. Values never fall as keys rise, even between the keys in use.
    pub fn value(&self, key: Key) -> Option<Value> {
        match &self.coding {
            _ if key < self.lowest || key > self.highest => None,
            Coding::Lattice { decimals, min } => {
                Some(Value::Number(Decimal::from_units(min + (key - 1) as i128, *decimals)))
            }
            Coding::Wide => {
                let (units, exponent) = wide_parts(key);
                Some(Value::Number(Decimal::from_units(units, -exponent as i32)))
            }
            Coding::Listed(list) => list.get(key as usize - 1).cloned(),
        }
    }

    /// As [`CodedColumn::value`], for a column of numbers.
    pub fn number(&self, key: Key) -> Option<Decimal> {
        self.value(key)?.number().cloned()
    }

    /// The key of a value, if the column has one for it.
    pub fn key(&self, value: &Value) -> Option<Key> {
        let key = match (&self.coding, value) {
            (Coding::Wide, Value::Number(number)) => wide_key(number)?,
            _ => self.first_key_not(|own| own < value),
        };
        (self.value(key).as_ref() == Some(value)).then_some(key)
    }

    /// A float below the number of a key, and one above it.
    #[inline]
    pub(crate) fn float_bounds(&self, key: Key) -> (f64, f64) {
        match self.coding {
            Coding::Lattice { decimals, min } => {
                Decimal::float_bounds_of(min.wrapping_add(key as i128).wrapping_sub(1), -i64::from(decimals))
            }
            Coding::Wide => {
                let (units, exponent) = wide_parts(key);
                Decimal::float_bounds_of(units, exponent)
            }
            Coding::Listed(_) => self.number(key).map_or((0.0, 0.0), |number| number.float_bounds()),
        }
    }

    /// The first key whose value is not `before`, or one past the highest.
    pub(crate) fn first_key_not(&self, before: impl Fn(&Value) -> bool) -> Key {
        let mut low = self.lowest;
        let mut high = self.highest + 1;
        while low < high {
            let middle = low.midpoint(high);
            if self.value(middle).is_some_and(|value| before(&value)) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

fn distinct<T: Ord + Sync>(values: &[Option<T>]) -> Vec<&T> {
    let mut list: Vec<&T> = values.iter().flatten().collect();
    list.par_sort_unstable();
    list.dedup();
    list
}

pub(crate) fn wide_key(value: &Decimal) -> Option<Key> {
    let (units, decimals) = value.to_units()?;
    let Some(digits) = units.unsigned_abs().checked_ilog10().map(|log| log + 1) else { return Some(WIDE_ZERO) };
    let biased =
        Some(i64::from(digits) - i64::from(decimals) + WIDE_BIAS).filter(|at| (1..2 * WIDE_BIAS).contains(at))?;
    let size = (biased as Key) << WIDE_SHIFT | (units.unsigned_abs() * 10_u128.pow(WIDE_DIGITS.checked_sub(digits)?));
    Some(if units < 0 { WIDE_ZERO - size } else { WIDE_ZERO + size })
}

/// The units and the exponent of a wide key. One that no value has counts as its neighbour does.
#[inline]
fn wide_parts(key: Key) -> (i128, i64) {
    let size = key.abs_diff(WIDE_ZERO);
    let digits = (size % (1 << WIDE_SHIFT)).clamp(10_u128.pow(WIDE_DIGITS - 1), 10_u128.pow(WIDE_DIGITS) - 1) as i128;
    match (size >> WIDE_SHIFT) as i64 {
        0 => (0, 0),
        biased => (if key < WIDE_ZERO { -digits } else { digits }, biased - WIDE_BIAS - i64::from(WIDE_DIGITS)),
    }
}
