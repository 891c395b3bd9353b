//! A table as keys, and the entries that its views are made of.

use std::cmp::Ordering;
use std::ops::Range;

use rayon::prelude::*;

use crate::{Census, CodedColumn, Key, Keys, Shape, Value};

/// The indexed columns of a table and then its filter columns, with each row's keys.
#[derive(Debug)]
pub struct Coded {
    columns: Vec<CodedColumn>,
    keys: Vec<Keys>,
    indexed: usize,
}

impl Coded {
    /// The first `indexed` columns are the indexed ones. There is at least one, and all have the same rows.
    pub fn new(columns: Vec<(CodedColumn, Keys)>, indexed: usize) -> Self {
        let (columns, keys) = columns.into_iter().unzip();
        Self { columns, keys, indexed }
    }

    /// The indexed columns, and then the filter columns.
    pub fn columns(&self) -> &[CodedColumn] {
        &self.columns
    }

    /// The number of indexed columns.
    pub fn indexed(&self) -> usize {
        self.indexed
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.keys[0].count()
    }

    /// The packed keys of each column, by which two tables can be told apart.
    pub fn packed(&self) -> impl Iterator<Item = &[u8]> {
        self.keys.iter().map(|keys| &keys.bytes[..])
    }

    /// The value of one cell.
    pub fn value(&self, row: u32, column: usize) -> Option<Value> {
        self.columns[column].value(self.key(row, column))
    }

    /// The same columns, with only some of the rows.
    #[must_use]
    pub fn pick(&self, rows: &[u32]) -> Self {
        Self { columns: self.columns.clone(), keys: self.keys.iter().map(|keys| keys.pick(rows)).collect(), ..*self }
    }

    /// The key of one cell.
    #[inline]
    pub fn key(&self, row: u32, column: usize) -> Key {
        self.keys[column].get(row as usize)
    }

    /// All rows, in the order of their indexed values and then of their places; and where each point's rows begin
    /// among those, with their number at the end.
    pub fn points(&self) -> (Vec<u32>, Vec<u32>) {
        // A quarter of the bytes to sort, for nearly every column that there is.
        if self.keys[0].width <= 4 { self.points_by(|key| key as u32) } else { self.points_by(|key| key) }
    }

    fn points_by<K: Ord + Send>(&self, narrow: impl Fn(Key) -> K) -> (Vec<u32>, Vec<u32>) {
        let rest = |a: u32, b: u32| self.compare(a, b, 1..self.indexed);
        let mut order: Vec<(K, u32)> = (0..self.rows() as u32).map(|row| (narrow(self.key(row, 0)), row)).collect();
        order.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| rest(a.1, b.1).then(a.1.cmp(&b.1))));
        let mut starts = Vec::with_capacity(order.len() + 1);
        starts.push(0);
        for rows in order.chunk_by(|a, b| a.0 == b.0 && rest(a.1, b.1).is_eq()) {
            starts.push(starts[starts.len() - 1] + rows.len() as u32);
        }
        (order.iter().map(|&(_, row)| row).collect(), starts)
    }

    fn compare(&self, a: u32, b: u32, columns: Range<usize>) -> Ordering {
        let differing = columns.map(|column| self.key(a, column).cmp(&self.key(b, column))).find(|order| order.is_ne());
        differing.unwrap_or(Ordering::Equal)
    }
}

/// What every view holds once: each point, with each combination of filter values that its rows have.
#[derive(Debug)]
pub struct Entries {
    /// The point of each entry, and its key in each column.
    pub(crate) points: Vec<u32>,
    pub(crate) keys: Vec<Keys>,
    /// For each indexed column and entry, the number of entries with a smaller key.
    pub(crate) ranks: Vec<Vec<u32>>,
    pub(crate) census: Census,
    /// The entries that there would be if no two rows shared their filter values.
    room: u32,
}

impl Entries {
    /// From the rows of each point in turn.
    pub fn new<'a>(table: &Coded, rows_by_point: impl Iterator<Item = &'a [u32]>) -> Self {
        let by_filters = |a: &u32, b: &u32| table.compare(*a, *b, table.indexed..table.columns.len());
        let mut rows = Vec::with_capacity(table.rows());
        let mut points = Vec::with_capacity(table.rows());
        let mut own = Vec::new();
        for (point, members) in (0..).zip(rows_by_point) {
            members.clone_into(&mut own);
            own.sort_by(by_filters);
            own.dedup_by(|a, b| by_filters(a, b).is_eq());
            rows.extend(&own);
            points.resize(rows.len(), point);
        }
        points.shrink_to_fit();
        let keys: Vec<Keys> = table.keys.par_iter().map(|keys| keys.pick(&rows)).collect();
        let ranks = |keys: &Keys| match keys.width {
            // A quarter of the bytes to sort, for nearly every column that there is.
            ..=4 => ranks((0..rows.len()).map(|entry| keys.get(entry) as u32)),
            _ => ranks((0..rows.len()).map(|entry| keys.get(entry))),
        };
        let ranks = keys[..table.indexed].iter().map(ranks).collect();
        let room = if table.columns.len() > table.indexed { table.rows() } else { rows.len() } as u32;
        Self { census: Census::take(&table.columns, &keys, table.indexed), room, ranks, keys, points }
    }

    /// The shape of their views, with leaves of 2 to [`MAX_LEAF_SIZE`](crate::MAX_LEAF_SIZE).
    pub fn shape(&self, leaf_size: usize) -> Shape {
        Shape::new(self.ranks.len(), self.count(), self.room, leaf_size)
    }

    /// How many there are.
    pub fn count(&self) -> u32 {
        self.points.len() as u32
    }
}

fn ranks<K: Ord + Copy + Send>(keys: impl Iterator<Item = K>) -> Vec<u32> {
    let mut order: Vec<(K, u32)> = keys.zip(0..).collect();
    order.par_sort_unstable_by_key(|&(key, _)| key);
    let mut ranks = vec![0; order.len()];
    let mut below = 0;
    for equal in order.chunk_by(|a, b| a.0 == b.0) {
        equal.iter().for_each(|&(_, entry)| ranks[entry as usize] = below);
        below += equal.len() as u32;
    }
    ranks
}
