//! Answers from the plain table, with no keys, boxes or pages: what `verify` holds an index against.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rayon::prelude::*;
use skyveil_stages::{Coord, plain_skyline, site, skyline};
use skyveil_table::{Decimal, Kind, Scale, Target};

use crate::{Question, Value};

/// Up to this many rows, a front is found by the definition word for word; above it, by its tested fast twin.
const PLAIN_ROWS: usize = 1000;
const NO_VALUE: u32 = u32::MAX;

struct PlainColumn {
    /// Its distinct values, rising, and which of them each row has.
    values: Vec<Value>,
    of_row: Vec<u32>,
    /// The same values as numbers, and on the lattice if that holds them exactly.
    numbers: Vec<Decimal>,
    lattice: Option<(Scale, Vec<u64>)>,
}

/// A table's indexed columns and then its filter columns, with their exact values.
pub struct Reference {
    columns: Vec<PlainColumn>,
    row_numbers: Vec<u64>,
}

impl Reference {
    /// Each column has a value, or none, for each row number.
    pub fn new(columns: Vec<Vec<Option<Value>>>, row_numbers: Vec<u64>) -> Self {
        Self { columns: columns.into_par_iter().map(PlainColumn::new).collect(), row_numbers }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.row_numbers.len()
    }

    /// The number of distinct values in a column.
    pub fn distinct(&self, column: usize) -> usize {
        self.columns[column].values.len()
    }

    /// One cell.
    pub fn value(&self, row: usize, column: usize) -> Option<&Value> {
        let column = &self.columns[column];
        column.values.get(column.of_row[row] as usize)
    }

    /// The number and the front of each row of the answer, in its order.
    pub fn answer(&self, question: &Question) -> Vec<(u64, u32)> {
        let axes: Vec<(usize, Vec<Coord>)> =
            question.axes().map(|(column, target)| (column, self.columns[column].distances(target))).collect();
        let distance = |row: usize, (column, distances): &(usize, Vec<Coord>)| {
            distances.get(self.columns[*column].of_row[row] as usize).copied()
        };
        let mut groups: BTreeMap<Vec<u32>, Vec<usize>> = BTreeMap::new();
        for row in 0..self.rows() {
            let passes = |own: &crate::Condition| self.value(row, own.column).is_some_and(|value| own.holds(value));
            if axes.iter().all(|axis| distance(row, axis).is_some()) && question.conditions.iter().all(passes) {
                let group = question.by.iter().map(|&column| self.columns[column].of_row[row]).collect();
                groups.entry(group).or_default().push(row);
            }
        }

        let (mut answer, origin) = (Vec::new(), vec![0; axes.len()]);
        let sorted_by = axes.iter().find(|(column, _)| question.sort == Some(*column));
        for mut rest in groups.into_values() {
            let mut own = Vec::new();
            for front in 1..=question.fronts {
                let sites: Vec<Coord> =
                    rest.iter().flat_map(|&row| axes.iter().filter_map(move |axis| distance(row, axis))).collect();
                let kept =
                    if rest.len() <= PLAIN_ROWS { plain_skyline(&sites, &origin) } else { skyline(&sites, &origin) };
                for index in kept.into_iter().rev() {
                    let row = rest.swap_remove(index as usize);
                    own.push((front, sorted_by.and_then(|axis| distance(row, axis)), self.row_numbers[row]));
                }
            }
            own.sort_unstable();
            own.truncate(question.limit.unwrap_or(usize::MAX));
            answer.extend(own.into_iter().map(|(front, _, number)| (number, front)));
        }
        answer
    }
}

impl PlainColumn {
    fn new(cells: Vec<Option<Value>>) -> Self {
        let mut of_row = vec![NO_VALUE; cells.len()];
        let mut present: Vec<(Value, u32)> =
            cells.into_iter().zip(0..).filter_map(|(cell, row)| Some((cell?, row))).collect();
        present.par_sort_unstable();
        let mut values = Vec::new();
        for (value, row) in present {
            if values.last() != Some(&value) {
                values.push(value);
            }
            of_row[row as usize] = values.len() as u32 - 1;
        }
        let numbers: Vec<Decimal> = values.iter().filter_map(Value::number).cloned().collect();
        let lattice = Scale::fit(Kind::Number, numbers.iter()).filter(|(scale, _)| !scale.rounded);
        Self { values, of_row, numbers, lattice }
    }

    /// For each value, a number that orders its distance from the target among the others'.
    fn distances(&self, target: &Target) -> Vec<Coord> {
        if let Some((scale, offsets)) = &self.lattice {
            let at = scale.locate(target);
            return offsets.iter().map(|&offset| site(offset).abs_diff(at)).collect();
        }
        let (numbers, count) = (&self.numbers, self.numbers.len());
        let at = match target {
            Target::Min => return (0..count as Coord).collect(),
            Target::Max => return (0..count as Coord).rev().collect(),
            Target::Value(at) => at,
        };
        // Outwards from the target, taking the nearer of the two next values, or both.
        let mut distances = vec![0; count];
        let mut below = numbers.partition_point(|number| number < at);
        let mut above = below;
        while below > 0 || above < count {
            let (rank, order) = (
                (above - below) as Coord,
                match (below.checked_sub(1), numbers.get(above)) {
                    (Some(lower), Some(upper)) => at.compare_distances(&numbers[lower], upper),
                    (Some(_), None) => Ordering::Less,
                    (None, _) => Ordering::Greater,
                },
            );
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
