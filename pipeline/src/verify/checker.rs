//! Holding a client's answers against the definition.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_catalog::Column;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Trace};
use skyveil_stages::{Coord, offset_of, plain_skyline, skyline};
use skyveil_table::{Scale, Target};

use crate::{Dataset, Error};

/// Up to this many rows, answers are checked by the definition word for word; above it, by its tested fast twin.
const PLAIN_ROWS: usize = 1000;

/// Holds a client's answers against the plain table.
pub struct Checker {
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Column>,
    /// The site of each row on the indexed columns, and its number.
    pub(super) sites: Vec<Coord>,
    pub(super) numbers: Vec<u64>,
}

impl Checker {
    /// For an index that was built from `dataset`.
    pub fn new(dataset: &Dataset) -> Self {
        let columns = dataset.columns.clone();
        let names = columns.iter().map(|column| dataset.rows.table.names()[column.position as usize].clone()).collect();
        let (mut sites, mut numbers) = (Vec::new(), Vec::new());
        for point in 0..dataset.rows.point_count() as u32 {
            for number in dataset.rows.numbers(point) {
                sites.extend_from_slice(&dataset.geometry.points.site(point)[..columns.len()]);
                numbers.push(number);
            }
        }
        Self { names, columns, sites, numbers }
    }

    /// Seeded queries where mistakes would show: on rows, on midpoints, between them, and beyond the table.
    pub fn queries(&self, count: usize, seed: u64) -> Vec<Vec<Target>> {
        let (mut random, axes) = (ChaCha8Rng::seed_from_u64(seed), self.columns.len());
        let query = |_| {
            let rows = [(); 2].map(|()| random.random_range(0..self.numbers.len().max(1)));
            let style = random.random_range(0..4);
            let target = |(axis, Column { scale, .. }): (usize, &Column)| {
                let [a, b] = rows.map(|row| self.sites.get(row * axes + axis).map_or(0, |&at| offset_of(at)));
                match if style == 3 { random.random_range(0..8) } else { style } {
                    0 => Target::Value(scale.value(a)),
                    1 => with_tenths(scale, a.midpoint(b), 5 * ((a ^ b) & 1)),
                    2 => with_tenths(scale, if random.random() { a } else { b }, random.random_range(1..10)),
                    3 => Target::Min,
                    4 => Target::Max,
                    _ => with_tenths(scale, random.random_range(0..=scale.span), random.random_range(0..10)),
                }
            };
            self.columns.iter().enumerate().map(target).collect()
        };
        (0..count).map(query).collect()
    }

    /// Asks a query, and fails unless the answer is the one that the definition gives.
    pub fn check(&self, client: &Client, query: &[Target]) -> Result<Trace, Error> {
        let trace = self.ask(client, query)?;
        self.compare(query, &trace)?;
        Ok(trace)
    }

    /// Asks a query, which has a value for each indexed column in order.
    pub fn ask(&self, client: &Client, query: &[Target]) -> Result<Trace, Error> {
        Ok(client
            .trace(&self.names.iter().map(String::as_str).collect::<Vec<_>>(), |axis, _| Ok(query[axis].clone()))?)
    }

    /// Fails unless the answer in `trace` is the one that the definition gives.
    pub fn compare(&self, query: &[Target], trace: &Trace) -> Result<(), Error> {
        let cell: Vec<Coord> =
            self.columns.iter().zip(query).map(|(column, target)| column.scale.locate(target)).collect();
        let rows = if self.numbers.len() <= PLAIN_ROWS {
            plain_skyline(&self.sites, &cell)
        } else {
            skyline(&self.sites, &cell)
        };
        let mut right: Vec<u64> = rows.into_iter().map(|row| self.numbers[row as usize]).collect();
        right.sort_unstable();
        let got: Vec<u64> = trace.answer.rows().iter().map(skyveil_client::Row::number).collect();
        if got == right { Ok(()) } else { Err(Error::WrongAnswer { query: query.to_vec(), got, right }) }
    }
}

/// The value at `offset`, plus some tenths of the column's step.
fn with_tenths(scale: &Scale, offset: u64, tenths: u64) -> Target {
    let finer = scale
        .min
        .checked_add(offset.into())
        .and_then(|units| units.checked_mul(10))
        .filter(|min| min.abs_diff(0) < 1 << 126);
    Target::Value(match finer {
        Some(min) => Scale { min, span: 9, decimals: scale.decimals + 1, ..scale.clone() }.value(tenths),
        None => scale.value(offset),
    })
}
