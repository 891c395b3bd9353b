//! Answers from the words of the manual.

use num_bigint::BigInt;
use skyveil_values::{Decimal, Target};
use skyveil_views::{Comparison, Condition, Order, Question, Tolerance, Value};

use crate::case::{Case, number};

/// A number in units of 10^-40.
fn whole(number: &Decimal) -> BigInt {
    let (digits, exponent) = number.digits();
    digits.parse::<BigInt>().unwrap() * BigInt::from(10).pow(u32::try_from(exponent + 40).unwrap())
}

fn passes(condition: &Condition, cell: Option<&Value>) -> bool {
    let Some(cell) = cell else { return condition.comparison == Comparison::Other };
    match condition.comparison {
        Comparison::Equal => condition.values.contains(cell),
        Comparison::NotEqual | Comparison::Other => !condition.values.contains(cell),
        Comparison::Less => *cell < condition.values[0],
        Comparison::AtMost => *cell <= condition.values[0],
        Comparison::Greater => *cell > condition.values[0],
        Comparison::AtLeast => *cell >= condition.values[0],
    }
}

impl Case {
    fn value(&self, row: usize, column: usize) -> Option<&Value> {
        self.rows[row][column].as_ref()
    }

    /// The least and the greatest value of a column.
    fn ends(&self, column: usize) -> Option<[BigInt; 2]> {
        let values = || self.rows.iter().filter_map(|row| row[column].as_ref());
        Some([values().min()?, values().max()?].map(|value| whole(number(value))))
    }

    /// How far each row that has a value lies from the query in a column.
    fn away(&self, question: &Question, column: usize) -> Vec<Option<BigInt>> {
        let [least, greatest] = self.ends(column).unwrap_or_default();
        let at = match question.at[column].as_ref().unwrap() {
            Target::Min => least,
            Target::Max => greatest,
            Target::Value(at) => whole(at),
        };
        let away = |row| Some((whole(number(self.value(row, column)?)) - &at).magnitude().clone().into());
        (0..self.rows.len()).map(away).collect()
    }

    /// The numerator of each row's overall distance, and the denominator of all.
    fn distances(&self, question: &Question, scales: &[(usize, Decimal)]) -> (Vec<BigInt>, BigInt) {
        let mut sums = vec![BigInt::ZERO; self.rows.len()];
        let mut denominator = BigInt::from(1);
        for (column, _) in question.axes() {
            let [least, greatest] = self.ends(column).unwrap_or_default();
            let scale = scales.iter().find(|own| own.0 == column).map_or(greatest - least, |own| whole(&own.1));
            if scale != BigInt::ZERO {
                for (sum, away) in sums.iter_mut().zip(self.away(question, column)) {
                    *sum = &*sum * &scale + away.unwrap_or_default() * &denominator;
                }
                denominator *= scale;
            }
        }
        (sums, denominator)
    }

    /// The number and the front of each row of the answer, and its overall distance if that is asked for.
    pub(crate) fn by_definition(&self, question: &Question, left_out: &[bool]) -> Vec<(u64, u32, Option<f64>)> {
        let compare = |column: usize, a: usize, b: usize| {
            let [a, b] = [a, b].map(|row| number(self.value(row, column).unwrap()));
            match question.at[column].as_ref().unwrap() {
                Target::Min => a.cmp(b),
                Target::Max => b.cmp(a),
                Target::Value(at) => at.compare_distances(a, b),
            }
        };
        let takes_part = |&row: &usize| {
            !left_out[row]
                && question.axes().all(|(column, _)| self.value(row, column).is_some())
                && question.conditions.iter().all(|own| passes(own, self.value(row, own.column)))
        };
        let mut rest = Vec::from_iter((0..self.rows.len()).filter(takes_part));
        for (column, tolerance) in &question.tolerances {
            let away = self.away(question, *column);
            rest.retain(|&row| match tolerance {
                Tolerance::Within(amount) => away[row] <= Some(whole(amount)),
                Tolerance::Apart => away[row] != Some(BigInt::ZERO),
            });
        }
        let group = |row: usize| {
            question.by.iter().map(move |&column| (self.value(row, column).is_none(), self.value(row, column)))
        };
        let dominates = |a: usize, b: usize| {
            group(a).eq(group(b))
                && question.axes().all(|(column, _)| compare(column, a, b).is_le())
                && question.axes().any(|(column, _)| compare(column, a, b).is_lt())
        };
        let mut answer = Vec::new();
        for front in 1..=question.fronts.min(rest.len() as u32) {
            let (beaten, own): (Vec<usize>, Vec<usize>) =
                rest.iter().partition(|&&b| rest.iter().any(|&a| dominates(a, b)));
            answer.extend(own.into_iter().map(|row| (row, front)));
            rest = beaten;
        }

        let distances = match &question.order {
            Order::Nearest(scales) => Some(self.distances(question, scales)),
            Order::Front | Order::Column(_) => None,
        };
        answer.sort_by(|&(a, front_a), &(b, front_b)| {
            let order = match (&distances, &question.order) {
                (Some((sums, _)), _) => sums[a].cmp(&sums[b]),
                (None, &Order::Column(column)) => front_a.cmp(&front_b).then(compare(column, a, b)),
                (None, _) => front_a.cmp(&front_b),
            };
            group(a).cmp(group(b)).then(order).then(a.cmp(&b))
        });
        let distance = |row: usize| {
            let (sums, denominator) = distances.as_ref()?;
            format!("{}e-60", &sums[row] * BigInt::from(10).pow(60) / denominator).parse().ok()
        };
        let groups = answer.chunk_by(|a, b| group(a.0).eq(group(b.0)));
        let rows = groups.flat_map(|own| own.iter().take(question.limit.unwrap_or(usize::MAX)));
        rows.map(|&(row, front)| (row as u64 + 1, front, distance(row))).collect()
    }
}
