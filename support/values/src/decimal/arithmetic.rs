//! Distances between decimals: compared exactly, or bounded in floating point.
//!
//! `1e900000000 - 1` has too many digits to write down, so no distance is ever computed exactly.

use std::cmp::{Ordering, Reverse};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::{Decimal, POWERS_OF_TEN, SHORT_DIGITS};

/// The exponents at which any `i128` of units is a normal `f64`.
const EXPONENTS: RangeInclusive<i64> = -300..=260;
/// Far above the three roundings of a conversion, and that of a subtraction after it.
const SLACK: f64 = 1e-14;

/// Parsed, since only parsing is sure to round correctly.
static FLOAT_POWERS: LazyLock<Vec<f64>> =
    LazyLock::new(|| EXPONENTS.map(|exponent| format!("1e{exponent}").parse().expect("it is a number")).collect());

impl Decimal {
    /// Whether `a` or `b` is nearer to this number.
    ///
    /// ```
    /// let [at, a, b] = ["1e20", "1e-30", "2e20"].map(|text| text.parse::<skyveil_values::Decimal>().unwrap());
    /// assert!(at.compare_distances(&a, &b).is_lt());
    /// ```
    pub fn compare_distances(&self, a: &Self, b: &Self) -> Ordering {
        let middle = || sign_of_sum([a, b, &self.plus(self).negated()]);
        match (a >= self, b >= self) {
            (true, true) => a.cmp(b),
            (false, false) => b.cmp(a),
            (true, false) => middle(),
            (false, true) => middle().reverse(),
        }
    }

    /// How `self - other` compares with `amount`.
    pub fn compare_difference(&self, other: &Self, amount: &Self) -> Ordering {
        sign_of_sum([self, &other.negated(), &amount.negated()])
    }

    /// The distance to another number. It is exact, unless one of the two is too small to change its first 37 digits.
    pub fn gap(&self, other: &Self) -> Self {
        let (larger, smaller) = if self.cmp_absolute(other).is_ge() { (self, other) } else { (other, self) };
        let is_far = larger.magnitude().zip(smaller.magnitude()).is_some_and(|(a, b)| a - b > SHORT_DIGITS as i64);
        let difference = if is_far { larger.clone() } else { larger.plus(&smaller.negated()) };
        Self { negative: false, ..difference }
    }

    /// The size of this number divided by that of another, which is not 0. Between 10^-250 and 10^250 it is right to
    /// 15 digits. Below that it may be 0, and above it `f64::MAX`.
    pub fn ratio(&self, other: &Self) -> f64 {
        let (own, own_exponent) = self.leading();
        let (others, others_exponent) = other.leading();
        let exponent = own_exponent - others_exponent;
        let half = |exponent: i64| FLOAT_POWERS[(exponent.clamp(-200, 200) - EXPONENTS.start()) as usize];
        let quotient = own.unsigned_abs() as f64 / others.unsigned_abs() as f64;
        (quotient * half(exponent / 2) * half(exponent - exponent / 2)).min(f64::MAX)
    }

    /// The digits with their sign, and the power of ten that they count.
    pub fn digits(&self) -> (String, i64) {
        (format!("{}{}", if self.negative { "-" } else { "" }, self.digit_text()), self.exponent.into())
    }

    /// The number halfway to another, unless that has more than about 37 digits.
    pub fn midpoint(&self, other: &Self) -> Option<Self> {
        let near = self.exponent.abs_diff(other.exponent) as usize <= SHORT_DIGITS;
        let (units, decimals) = near.then(|| self.plus(other))?.to_units()?;
        Some(Self::from_units(units * 5, decimals + 1))
    }

    /// A float below this number, and one above it. They leave room for the rounding of one subtraction.
    pub fn float_bounds(&self) -> (f64, f64) {
        let (units, exponent) = self.leading();
        Self::float_bounds_of(units, exponent)
    }

    /// The first 37 digits with their sign, and the power of ten that they count.
    fn leading(&self) -> (i128, i64) {
        if let Some((units, decimals)) = self.to_units() {
            return (units, -i64::from(decimals));
        }
        let digits = self.digit_text();
        let leading: i128 = digits[..SHORT_DIGITS].parse().unwrap_or(0);
        let exponent = i64::from(self.exponent) + (digits.len() - SHORT_DIGITS) as i64;
        (if self.negative { -leading } else { leading }, exponent)
    }

    /// [`Decimal::float_bounds`] of `units · 10^exponent`.
    #[inline]
    pub fn float_bounds_of(units: i128, exponent: i64) -> (f64, f64) {
        let size = |exponent: i64| units.unsigned_abs() as f64 * FLOAT_POWERS[(exponent - EXPONENTS.start()) as usize];
        let nearest = size(exponent.clamp(*EXPONENTS.start(), *EXPONENTS.end()));
        let least = if exponent < *EXPONENTS.start() { 0.0 } else { nearest * (1.0 - SLACK) };
        let most = if exponent > *EXPONENTS.end() && units != 0 { f64::INFINITY } else { nearest * (1.0 + SLACK) };
        if units < 0 { (-most, -least) } else { (least, most) }
    }

    fn negated(&self) -> Self {
        Self { negative: !self.negative && !self.is_zero(), ..self.clone() }
    }

    /// The exact sum. Its cost grows with the gap between the two magnitudes.
    fn plus(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other.clone() } else { self.clone() };
        }
        let exponent = self.exponent.min(other.exponent);
        let zeros = |number: &Self| number.exponent.abs_diff(exponent) as usize;
        let units = |number: &Self| number.to_units()?.0.checked_mul(*POWERS_OF_TEN.get(zeros(number))? as i128);
        if let Some(sum) = units(self).zip(units(other)).and_then(|(a, b)| a.checked_add(b)) {
            return Self::from_units(sum, -exponent);
        }

        let (larger, smaller) = if self.cmp_absolute(other).is_ge() { (self, other) } else { (other, self) };
        let lowest_first = |number: &Self| -> Vec<i8> {
            let digits = number.digit_text();
            std::iter::repeat_n(0, zeros(number))
                .chain(digits.bytes().rev().map(|digit| (digit - b'0') as i8))
                .collect()
        };
        let sign = if self.negative == other.negative { 1 } else { -1 };
        let added = lowest_first(smaller);
        let mut carry = 0;
        let mut digits = Vec::new();
        for (place, digit) in lowest_first(larger).into_iter().chain([0]).enumerate() {
            let sum = digit + sign * added.get(place).copied().unwrap_or(0) + carry;
            digits.push(char::from(b'0' + sum.rem_euclid(10) as u8));
            carry = sum.div_euclid(10);
        }
        Self::from_digits(larger.negative, &digits.iter().rev().collect::<String>(), "", exponent.into())
    }
}

fn sign_of_sum(mut terms: [&Decimal; 3]) -> Ordering {
    terms.sort_by_key(|term| Reverse(term.magnitude()));
    let [first, second, third] = terms;
    match first.magnitude().zip(second.magnitude()) {
        Some((larger, smaller)) if larger < smaller + 2 => first.plus(second).cmp(&third.negated()),
        // The other two together are less than a fifth of the first.
        _ => first.cmp(&Decimal::ZERO),
    }
}
