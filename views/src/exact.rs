//! Exact sums and products of decimals, however far apart their exponents are.

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};
use skyveil_values::Decimal;

/// Two terms stay apart only with more than this many zeros between their digits.
const ZEROS_BETWEEN: i64 = 64;

/// A sum of whole numbers, each times a power of ten. `1e900000000 - 1` has too many digits to write down, but only two
/// terms. The terms rise, none is 0, and each is larger than all before it together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exact(Vec<(BigInt, i64)>);

impl Exact {
    pub(crate) fn of(number: &Decimal) -> Self {
        let (digits, exponent) = number.digits();
        Self::sum([(digits.parse().expect("they are digits"), exponent)])
    }

    /// The distance between two numbers.
    pub(crate) fn between(a: &Decimal, b: &Decimal) -> Self {
        Self::of(a.max(b)).minus(&Self::of(a.min(b)))
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self::sum(self.0.iter().chain(&other.0).cloned())
    }

    fn minus(&self, other: &Self) -> Self {
        Self::sum(self.0.iter().cloned().chain(other.0.iter().map(|(digits, exponent)| (-digits, *exponent))))
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        Self::sum(self.0.iter().flat_map(|a| other.0.iter().map(move |b| (&a.0 * &b.0, a.1 + b.1))))
    }

    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        self.minus(other).0.last().map_or(Sign::NoSign, |(digits, _)| digits.sign()).cmp(&Sign::NoSign)
    }

    fn sum(terms: impl IntoIterator<Item = (BigInt, i64)>) -> Self {
        let mut terms = Vec::from_iter(terms);
        terms.sort_by_key(|&(_, exponent)| exponent);
        let mut sum: Vec<(BigInt, i64)> = Vec::new();
        for (digits, exponent) in terms {
            match sum.last_mut() {
                // A digit has over three bits.
                Some((last, lower)) if exponent - *lower <= last.bits() as i64 / 3 + ZEROS_BETWEEN => {
                    *last += digits * BigInt::from(10).pow((exponent - *lower) as u32);
                }
                _ => sum.push((digits, exponent)),
            }
        }
        sum.retain(|(digits, _)| digits.sign() != Sign::NoSign);
        Self(sum)
    }
}

#[test]
fn a_tiny_term_decides_where_huge_ones_cancel() {
    let [huge, tiny, one] = ["1e900000000", "1e-900000000", "1"].map(|text| Exact::of(&text.parse().unwrap()));
    let product = huge.plus(&tiny).times(&huge.minus(&tiny));
    assert!(product.compare(&huge.times(&huge)).is_lt());
    assert!(product.plus(&tiny.times(&tiny)).compare(&huge.times(&huge)).is_eq());
    assert!(huge.times(&tiny).compare(&one).is_eq() && huge.minus(&one).compare(&one).is_gt());
}
