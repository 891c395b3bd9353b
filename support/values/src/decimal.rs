//! Exact decimal numbers of any length.

mod arithmetic;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::problem::{Problem, ValueError};

/// Any number of this many digits fits an `i128`, with room for a sum or a difference of two.
pub(crate) const SHORT_DIGITS: usize = 37;
/// Keeps every count of decimals within an `i32`.
const MAX_EXPONENT: i64 = 2_000_000_000;
/// Plain text with more padding zeros than this is shown with an exponent.
const MAX_PADDING: i64 = 400;

const POWERS_OF_TEN: [u128; SHORT_DIGITS + 1] = {
    let mut powers = [1; SHORT_DIGITS + 1];
    let mut i = 1;
    while i <= SHORT_DIGITS {
        powers[i] = powers[i - 1] * 10;
        i += 1;
    }
    powers
};

/// An exact decimal number. It compares and hashes by value, so `1.50` equals `1.5`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Decimal {
    // One form for each value: the digits neither start nor end with 0, and zero is positive with exponent 0.
    digits: Digits,
    exponent: i32,
    negative: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Digits {
    /// The halves of a `u128`, whose own alignment would make every `Decimal` half as large again.
    Short { high: u64, low: u64 },
    /// More than `SHORT_DIGITS` ASCII digits.
    Long(Box<str>),
}

/// What is left of a number after its floor, compared with one half.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fraction {
    Zero,
    BelowHalf,
    Half,
    AboveHalf,
}

impl Fraction {
    fn of_nonzero(against_half: Ordering) -> Self {
        match against_half {
            Ordering::Less => Self::BelowHalf,
            Ordering::Equal => Self::Half,
            Ordering::Greater => Self::AboveHalf,
        }
    }
}

impl Decimal {
    const ZERO: Self = Self { digits: Digits::Short { high: 0, low: 0 }, exponent: 0, negative: false };

    /// The number `units · 10^-decimals`.
    pub fn from_units(units: i128, decimals: i32) -> Self {
        let mut exponent = -i64::from(decimals).clamp(-MAX_EXPONENT - 100, MAX_EXPONENT + 100);
        let mut digits = units.unsigned_abs();
        if digits == 0 || digits >= POWERS_OF_TEN[SHORT_DIGITS] {
            return Self::from_digits(units < 0, &digits.to_string(), "", exponent);
        }
        for zeros in [32, 16, 8, 4, 2, 1] {
            if digits.trailing_zeros() >= zeros && digits.is_multiple_of(POWERS_OF_TEN[zeros as usize]) {
                (digits, exponent) = (digits / POWERS_OF_TEN[zeros as usize], exponent + i64::from(zeros));
            }
        }
        let digits = Digits::Short { high: (digits >> 64) as u64, low: digits as u64 };
        Self { digits, exponent: exponent as i32, negative: units < 0 }
    }

    /// The inverse of [`Decimal::from_units`], with the fewest decimals. `None` for more than 37 digits.
    pub fn to_units(&self) -> Option<(i128, i32)> {
        let digits = self.short()? as i128;
        Some((if self.negative { -digits } else { digits }, -self.exponent))
    }

    /// The number `whole.fraction · 10^exponent`, from ASCII digits. The final exponent must fit an `i32`.
    fn from_digits(negative: bool, whole: &str, fraction: &str, mut exponent: i64) -> Self {
        let mut whole = whole.as_bytes();
        let mut fraction = fraction.as_bytes();
        while let [rest @ .., b'0'] = fraction {
            fraction = rest;
        }
        exponent -= fraction.len() as i64;
        while let ([rest @ .., b'0'], []) = (whole, fraction) {
            (whole, exponent) = (rest, exponent + 1);
        }
        while let [b'0', rest @ ..] = whole {
            whole = rest;
        }
        while let ([], [b'0', rest @ ..]) = (whole, fraction) {
            fraction = rest;
        }
        let all = whole.iter().chain(fraction);
        let digits = match whole.len() + fraction.len() {
            0 => return Self::ZERO,
            1..=SHORT_DIGITS => {
                let sum = all.fold(0, |sum, digit| sum * 10 + u128::from(digit - b'0'));
                Digits::Short { high: (sum >> 64) as u64, low: sum as u64 }
            }
            _ => Digits::Long(all.map(|&digit| char::from(digit)).collect()),
        };
        Self { digits, exponent: exponent as i32, negative }
    }

    /// Reads up to 19 digits with an optional minus and point in one pass. Most cells of most tables are like that.
    #[inline(always)]
    pub(crate) fn parse_short(text: &str) -> Option<Self> {
        let (negative, text) = text.strip_prefix('-').map_or((false, text), |rest| (true, rest));
        if text.len() > 19 || text.is_empty() || text == "." {
            return None;
        }
        let mut low = 0_u64;
        let mut point = None;
        for (index, byte) in text.bytes().enumerate() {
            match byte {
                b'0'..=b'9' => low = low * 10 + u64::from(byte - b'0'),
                b'.' if point.is_none() => point = Some(index),
                _ => return None,
            }
        }
        if low == 0 {
            return Some(Self::ZERO);
        }
        let mut exponent = point.map_or(0, |point| point as i32 + 1 - text.len() as i32);
        while low.is_multiple_of(10) {
            (low, exponent) = (low / 10, exponent + 1);
        }
        Some(Self { digits: Digits::Short { high: 0, low }, exponent, negative })
    }

    /// Reads `-12.5` or `1.25e1`, and nothing fancier.
    pub fn parse_plain(text: &str) -> Option<Self> {
        let (negative, text) = match text.strip_prefix('-') {
            Some(rest) => (true, rest),
            None => (false, text.strip_prefix('+').unwrap_or(text)),
        };
        let (whole, rest) = split_digits(text);
        let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), split_digits);
        let exponent: i32 = if rest.is_empty() { 0 } else { rest.strip_prefix(['e', 'E'])?.parse().ok()? };
        let exponent = i64::from(exponent);
        let count = (whole.len() + fraction.len()) as i64;
        (count > 0 && exponent.abs() + count <= MAX_EXPONENT)
            .then(|| Self::from_digits(negative, whole, fraction, exponent))
    }

    fn short(&self) -> Option<u128> {
        match self.digits {
            Digits::Short { high, low } => Some(u128::from(high) << 64 | u128::from(low)),
            Digits::Long(_) => None,
        }
    }

    fn digit_text(&self) -> Cow<'_, str> {
        match &self.digits {
            Digits::Long(text) => Cow::Borrowed(text),
            Digits::Short { .. } => Cow::Owned(self.short().unwrap_or(0).to_string()),
        }
    }

    /// This number times `10^places`, for a few places.
    pub fn shifted(self, places: i32) -> Self {
        if self.is_zero() { self } else { Self { exponent: self.exponent + places, ..self } }
    }

    pub fn is_zero(&self) -> bool {
        self.short() == Some(0)
    }

    pub fn is_negative(&self) -> bool {
        self.negative
    }

    /// The fewest decimals that hold this number: 1 for 2.5, and -2 for 300. Zero needs none at any scale.
    pub fn decimals(&self) -> Option<i32> {
        (!self.is_zero()).then_some(-self.exponent)
    }

    /// The least `m` for which the absolute value is below `10^m`.
    pub(crate) fn magnitude(&self) -> Option<i64> {
        let count = match &self.digits {
            Digits::Short { high: 0, low } => i64::from(low.checked_ilog10()?) + 1,
            Digits::Short { .. } => i64::from(self.short()?.ilog10()) + 1,
            Digits::Long(text) => text.len() as i64,
        };
        Some(count + i64::from(self.exponent))
    }

    /// The floor of `self · 10^decimals`, and the rest. `None` if that has more than `SHORT_DIGITS` whole digits.
    #[inline]
    pub fn split(&self, decimals: i32) -> Option<(i128, Fraction)> {
        let Some(magnitude) = self.magnitude() else { return Some((0, Fraction::Zero)) };
        let whole_digits = magnitude + i64::from(decimals);
        let shift = i64::from(self.exponent) + i64::from(decimals);
        let (whole, fraction) = match self.short() {
            _ if whole_digits > SHORT_DIGITS as i64 => return None,
            _ if whole_digits < 0 => (0, Fraction::BelowHalf),
            Some(digits) if shift >= 0 => (digits * POWERS_OF_TEN[shift as usize], Fraction::Zero),
            Some(digits) => {
                let unit = POWERS_OF_TEN[-shift as usize];
                (digits / unit, Fraction::of_nonzero((digits % unit).cmp(&(unit / 2))))
            }
            None => {
                let text = self.digit_text();
                let (whole, rest) = text.split_at(whole_digits as usize);
                (whole.parse().unwrap_or(0), Fraction::of_nonzero(rest.cmp("5")))
            }
        };
        let whole = whole as i128;
        Some(match (self.negative, fraction) {
            (false, _) => (whole, fraction),
            (true, Fraction::Zero) => (-whole, fraction),
            (true, _) => (-whole - 1, Fraction::of_nonzero(Fraction::Half.cmp(&fraction))),
        })
    }

    #[inline]
    fn cmp_absolute(&self, other: &Self) -> Ordering {
        let shift = i64::from(self.exponent) - i64::from(other.exponent);
        match (self.short(), other.short()) {
            (Some(left), Some(right)) if shift == 0 => left.cmp(&right),
            // At equal magnitudes the shift only makes the shorter digits as long as the others.
            (Some(left), Some(right)) => self.magnitude().cmp(&other.magnitude()).then_with(|| {
                (left * POWERS_OF_TEN[shift.max(0) as usize]).cmp(&(right * POWERS_OF_TEN[(-shift).max(0) as usize]))
            }),
            _ => self.magnitude().cmp(&other.magnitude()).then_with(|| self.digit_text().cmp(&other.digit_text())),
        }
    }
}

/// The leading ASCII digits, and what follows them.
pub fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().position(|byte| !byte.is_ascii_digit()).unwrap_or(text.len()))
}

impl Ord for Decimal {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.negative, other.negative) {
            (false, false) => self.cmp_absolute(other),
            (true, true) => other.cmp_absolute(self),
            (left, right) => right.cmp(&left),
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<i64> for Decimal {
    fn from(value: i64) -> Self {
        Self::from_units(value.into(), 0)
    }
}

impl FromStr for Decimal {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        Self::parse_plain(text).ok_or_else(|| ValueError::new(text, Problem::NotANumber))
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.digit_text();
        let exponent = i64::from(self.exponent);
        let whole_digits = digits.len() as i64 + exponent;
        let text = if exponent > MAX_PADDING || -whole_digits > MAX_PADDING {
            format!("{digits}e{exponent}")
        } else if exponent >= 0 {
            format!("{digits}{}", "0".repeat(exponent as usize))
        } else if whole_digits > 0 {
            let (whole, fraction) = digits.split_at(whole_digits as usize);
            format!("{whole}.{fraction}")
        } else {
            format!("0.{}{digits}", "0".repeat(-whole_digits as usize))
        };
        f.pad_integral(!self.negative, "", &text)
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A number is stored as its text.
impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse_plain(&String::deserialize(deserializer)?).ok_or_else(|| de::Error::custom("not a number"))
    }
}
