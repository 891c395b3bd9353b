//! Answers from the plain table, with no keys, boxes or pages: what `verify` holds an index against.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use skyveil_stages::{Coord, plain_skyline, site, skyline};
use skyveil_values::{Decimal, Kind, Scale, Target};

use crate::exact::Exact;
use crate::metric::Metric;
use crate::{Condition, Extents, Order, Question, Tolerance, Value};

/// Up to this many rows, a front is found by the definition word for word; above it, by its tested fast twin.
const PLAIN_ROWS: usize = 1000;
const NO_VALUE: u32 = u32::MAX;

struct PlainColumn {
    values: Distinct,
    /// Which of them each row has.
    of_row: Vec<u32>,
}

/// A column's distinct values, rising.
enum Distinct {
    /// Numbers that a lattice holds exactly, as their offsets on it.
    Lattice(Scale, Vec<u64>),
    Other(Vec<Value>),
}

/// A table's indexed columns and then its filter columns, with their exact values.
pub struct Reference {
    columns: Vec<PlainColumn>,
    row_numbers: Vec<u64>,
}

impl Reference {
    /// Each column has a value, or none, for each row number.
    pub fn new(columns: impl Iterator<Item = Vec<Option<Value>>>, row_numbers: Vec<u64>) -> Self {
        Self { columns: columns.map(PlainColumn::new).collect(), row_numbers }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.row_numbers.len()
    }

    /// The numbers of its rows.
    pub fn row_numbers(&self) -> &[u64] {
        &self.row_numbers
    }

    /// The numbers of the rows that a larger table needs from this one, if that is to have its answers to these
    /// questions: their fronts, and a row at each end of each indexed column.
    pub fn needed_for(&self, questions: &[Question]) -> BTreeSet<u64> {
        let unordered = |question: &Question| Question { order: Order::Front, limit: None, ..question.clone() };
        let fronts = questions.par_iter().flat_map_iter(|own| self.answer(&unordered(own)));
        let mut needed: BTreeSet<u64> = fronts.map(|(number, _)| number).collect();
        for column in 0..questions.first().map_or(0, |question| question.at.len()) {
            let ends = [0, self.distinct(column).saturating_sub(1) as u32];
            let rows = ends.map(|end| self.columns[column].of_row.iter().position(|&own| own == end));
            needed.extend(rows.into_iter().flatten().map(|row| self.row_numbers[row]));
        }
        needed
    }

    /// The number of distinct values in a column.
    pub fn distinct(&self, column: usize) -> usize {
        match &self.columns[column].values {
            Distinct::Lattice(_, offsets) => offsets.len(),
            Distinct::Other(values) => values.len(),
        }
    }

    /// One cell.
    pub fn value(&self, row: usize, column: usize) -> Option<Value> {
        let PlainColumn { values, of_row } = &self.columns[column];
        match values {
            Distinct::Lattice(scale, offsets) => Some(Value::Number(scale.value(*offsets.get(of_row[row] as usize)?))),
            Distinct::Other(values) => values.get(of_row[row] as usize).cloned(),
        }
    }

    /// The number and the front of each row of the answer, in its order.
    pub fn answer(&self, question: &Question) -> Vec<(u64, u32)> {
        let axes: Vec<(usize, Vec<Coord>)> =
            question.axes().map(|(column, target)| (column, self.columns[column].distances(target))).collect();
        let distance = |row: usize, (column, distances): &(usize, Vec<Coord>)| {
            distances.get(self.columns[*column].of_row[row] as usize).copied()
        };
        let mut groups: BTreeMap<Vec<u32>, Vec<usize>> = BTreeMap::new();
        let extents = Extents(self.columns[..question.at.len()].iter().map(PlainColumn::extent).collect());
        for row in 0..self.rows() {
            let passes = |own: &Condition| own.holds(self.value(row, own.column).as_ref());
            let is_tolerated = |(column, tolerance): &(usize, Tolerance)| {
                let at = question.at[*column].as_ref().and_then(|at| Extents::value(Some(&extents), *column, at));
                self.number(row, *column).zip(at).is_some_and(|(value, at)| match tolerance {
                    Tolerance::Within(amount) => (&value).max(at).compare_difference((&value).min(at), amount).is_le(),
                    Tolerance::Apart => value != *at,
                })
            };
            if axes.iter().all(|axis| distance(row, axis).is_some())
                && question.conditions.iter().all(passes)
                && question.tolerances.iter().all(is_tolerated)
            {
                let group = question.by.iter().map(|&column| self.columns[column].of_row[row]).collect();
                groups.entry(group).or_default().push(row);
            }
        }

        let mut answer = Vec::new();
        let origin = vec![0; axes.len()];
        let sorted_by = axes.iter().find(|(column, _)| question.order == Order::Column(*column));
        let metric = question.is_nearest().then(|| Metric::new(question, &extents));
        for mut rest in groups.into_values() {
            let mut own = Vec::new();
            for front in 1..=question.fronts {
                if rest.is_empty() {
                    break;
                }
                let sites: Vec<Coord> =
                    rest.iter().flat_map(|&row| axes.iter().filter_map(move |axis| distance(row, axis))).collect();
                let kept =
                    if rest.len() <= PLAIN_ROWS { plain_skyline(&sites, &origin) } else { skyline(&sites, &origin) };
                own.extend(kept.into_iter().rev().map(|index| (rest.swap_remove(index as usize), front)));
            }
            own.sort_unstable_by_key(|&(row, front)| {
                (front, sorted_by.and_then(|axis| distance(row, axis)), self.row_numbers[row])
            });
            if let Some(metric) = &metric {
                let values = |row: usize| question.axes().filter_map(move |(column, _)| self.number(row, column));
                let mut measured: Vec<(Exact, (usize, u32))> =
                    own.iter().map(|&own| (metric.exact(values(own.0)), own)).collect();
                measured.sort_by(|a, b| a.0.compare(&b.0).then(self.row_numbers[a.1.0].cmp(&self.row_numbers[b.1.0])));
                own = measured.into_iter().map(|(_, own)| own).collect();
            }
            own.truncate(question.limit.unwrap_or(usize::MAX));
            answer.extend(own.into_iter().map(|(row, front)| (self.row_numbers[row], front)));
        }
        answer
    }

    fn number(&self, row: usize, column: usize) -> Option<Decimal> {
        self.value(row, column)?.number().cloned()
    }
}

impl PlainColumn {
    fn new(cells: Vec<Option<Value>>) -> Self {
        let mut of_row = vec![NO_VALUE; cells.len()];
        let mut present = Vec::with_capacity(cells.len());
        present.extend(cells.into_iter().zip(0_u32..).filter_map(|(cell, row)| Some((cell?, row))));
        present.par_sort_unstable();
        let mut values = Vec::with_capacity(present.len());
        for (value, row) in present {
            if values.last() != Some(&value) {
                values.push(value);
            }
            of_row[row as usize] = values.len() as u32 - 1;
        }
        let lattice =
            Scale::fit(Kind::Number, values.iter().filter_map(Value::number)).filter(|(scale, _)| !scale.rounded);
        Self {
            values: lattice.map_or(Distinct::Other(values), |(scale, offsets)| Distinct::Lattice(scale, offsets)),
            of_row,
        }
    }

    fn extent(&self) -> Option<[Decimal; 2]> {
        match &self.values {
            Distinct::Lattice(scale, offsets) => Some([scale.value(*offsets.first()?), scale.value(*offsets.last()?)]),
            Distinct::Other(values) => Some([values.first()?.number()?.clone(), values.last()?.number()?.clone()]),
        }
    }

    /// For each value, a number that orders its distance from the target among the others'.
    fn distances(&self, target: &Target) -> Vec<Coord> {
        let numbers: Vec<&Decimal> = match &self.values {
            Distinct::Lattice(scale, offsets) => {
                let at = scale.locate(target);
                return offsets.iter().map(|&offset| site(offset).abs_diff(at)).collect();
            }
            Distinct::Other(values) => values.iter().filter_map(Value::number).collect(),
        };
        let count = numbers.len();
        let at = match target {
            Target::Min => return (0..count as Coord).collect(),
            Target::Max => return (0..count as Coord).rev().collect(),
            Target::Value(at) => at,
        };
        // Outwards from the target, taking the nearer of the two next values, or both.
        let mut distances = vec![0; count];
        let mut below = numbers.partition_point(|&number| number < at);
        let mut above = below;
        while below > 0 || above < count {
            let rank = (above - below) as Coord;
            let order = match (below.checked_sub(1), numbers.get(above)) {
                (Some(lower), Some(upper)) => at.compare_distances(numbers[lower], upper),
                (Some(_), None) => Ordering::Less,
                (None, _) => Ordering::Greater,
            };
            if order.is_le() {
                below -= 1;
                distances[below] = rank;
            }
            if order.is_ge() {
                distances[above] = rank;
                above += 1;
            }
        }
        distances
    }
}
