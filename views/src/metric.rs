//! The overall distance of a point from the query: the sum of `|value - query| / scale` over the columns that take part.
//!
//! A point that dominates another has the smaller overall distance.

use std::cell::OnceCell;

use skyveil_values::Decimal;

use crate::exact::Exact;
use crate::{Extents, Question};

/// Far above the relative error of a distance in floating point, which is that of a few dozen roundings.
const SLACK: f64 = 1e-12;
/// Far above all that underflow can lose.
const TINY: f64 = 1e-200;

/// A float above every distance that this float may stand for, and above every float that may stand for one of those.
#[inline]
pub(crate) fn just_above(distance: f64) -> f64 {
    distance * (1.0 + SLACK) + TINY
}

/// One column's share of the overall distance.
pub(crate) struct Term {
    /// The query, moved in to the column's extent. That takes the same amount off the distance of every row.
    pub(crate) at: Decimal,
    /// The scale is the distance between these. `None` if the column adds 0.
    scale_between: Option<[Decimal; 2]>,
    /// The same to 37 digits.
    scale: Option<Decimal>,
}

impl Term {
    /// What a difference in this column adds.
    pub(crate) fn weigh(&self, difference: &Decimal) -> f64 {
        self.scale.as_ref().map_or(0.0, |scale| difference.ratio(scale))
    }

    pub(crate) fn of(&self, value: &Decimal) -> f64 {
        self.weigh(&value.gap(&self.at))
    }
}

pub(crate) struct Metric {
    /// For each column that takes part.
    pub(crate) terms: Vec<Term>,
    /// What moving the query in took off.
    pub(crate) offset: f64,
    /// For each term, the product of the others' scales.
    weights: OnceCell<Vec<Exact>>,
}

impl Metric {
    pub(crate) fn new(question: &Question, extents: &Extents) -> Self {
        let mut offset = 0.0;
        let term = |(column, target)| {
            let Some((ends, at)) = extents.of(column).zip(Extents::value(Some(extents), column, target)) else {
                return Term { at: 0.into(), scale_between: None, scale: None };
            };
            let scale_between = match question.given_scale(column) {
                Some(scale) => Some([0.into(), scale.clone()]),
                None => (ends[0] != ends[1]).then(|| ends.clone()),
            };
            let scale = scale_between.as_ref().map(|[low, high]| high.gap(low));
            let term = Term { at: at.clamp(&ends[0], &ends[1]).clone(), scale_between, scale };
            offset += term.of(at);
            term
        };
        let terms = question.axes().map(term).collect();
        Self { terms, offset, weights: OnceCell::new() }
    }

    /// The scale of each column that takes part, unless it adds 0.
    pub(crate) fn scales(&self) -> impl Iterator<Item = Option<&Decimal>> {
        self.terms.iter().map(|term| term.scale.as_ref())
    }

    /// The distance of the point with these values, less the offset, times the product of all scales.
    pub(crate) fn exact(&self, values: impl Iterator<Item = Decimal>) -> Exact {
        let terms = self.terms.iter().zip(self.weights.get_or_init(|| self.weights())).zip(values);
        terms.fold(Exact::default(), |sum, ((term, weight), value)| {
            sum.plus(&Exact::between(&value, &term.at).times(weight))
        })
    }

    fn weights(&self) -> Vec<Exact> {
        let scale = |term: &Term| term.scale_between.as_ref().map(|[low, high]| Exact::between(low, high));
        let scales = Vec::from_iter(self.terms.iter().map(scale));
        let weight = |own: usize| {
            let first = if scales[own].is_some() { Exact::of(&1.into()) } else { Exact::default() };
            let others = scales[..own].iter().chain(&scales[own + 1..]).flatten();
            others.fold(first, |product, scale| product.times(scale))
        };
        (0..scales.len()).map(weight).collect()
    }
}
