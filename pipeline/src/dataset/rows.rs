//! A table's indexed rows, grouped by point.

use std::sync::Arc;

use rayon::prelude::*;
use skyveil_catalog::{Missing, RecordCodec, RecordHead};
use skyveil_table::{Decimal, Table};
use skyveil_views::{Coded, MISSING};

/// What an index remembers of where its table came from.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// Of the indexed columns, and then of the filter columns.
    pub(crate) positions: Vec<usize>,
    pub(crate) id_column: Option<u32>,
    pub(crate) missing: Missing,
    /// The number of each row, if that is not its position.
    pub(crate) numbers: Option<Vec<u64>>,
    pub(crate) last_row: u64,
    pub(crate) updates: u64,
}

/// A *member* is an index into the list of those rows of the table that are indexed.
pub(crate) struct GroupedRows {
    pub(crate) table: Arc<Table>,
    pub(crate) origin: Origin,
    /// By member: its row of the table, its keys, and if those round any column, its exact value in each.
    pub(super) rows: Vec<u32>,
    pub(crate) coded: Arc<Coded>,
    exact: Vec<Vec<Decimal>>,
    /// The members point by point, and where each point's begin.
    by_point: Vec<u32>,
    starts: Vec<u32>,
}

impl GroupedRows {
    /// Points are numbered in the order of their keys.
    pub(super) fn new(
        table: Arc<Table>,
        origin: Origin,
        rows: Vec<u32>,
        coded: Coded,
        exact: Vec<Vec<Decimal>>,
    ) -> Self {
        let (by_point, starts) = coded.points();
        Self { table, origin, rows, coded: coded.into(), exact, by_point, starts }
    }

    pub(crate) fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn point_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The size of the table as plain CSV.
    pub(crate) fn table_bytes(&self) -> u64 {
        self.table.text_bytes() + (self.table.len() * self.table.names().len()) as u64
    }

    pub(crate) fn members(&self, point: u32) -> &[u32] {
        &self.by_point[self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize]
    }

    fn number(&self, row: usize) -> u64 {
        self.origin.numbers.as_ref().map_or(row as u64 + 1, |numbers| numbers[row])
    }

    /// The number of each member.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = u64> {
        self.rows.iter().map(|&row| self.number(row as usize))
    }

    /// What a point's record begins with, if the point is in that group.
    pub(crate) fn head(&self, point: u32, group: u32) -> RecordHead {
        let member = self.members(point)[0];
        let key = |axis: usize| if axis < self.coded.indexed() { self.coded.key(member, axis) } else { MISSING };
        RecordHead { keys: std::array::from_fn(key), group }
    }

    /// Appends the plain record of a point that is in that group.
    pub(crate) fn put_record(&self, codec: &RecordCodec, point: u32, group: u32, bytes: &mut Vec<u8>) {
        self.put_members(codec, &self.head(point, group), self.members(point), bytes);
    }

    /// The length of the longest record that any one row would have on its own, in any group.
    pub(crate) fn longest_row(&self, codec: &RecordCodec) -> usize {
        let longest = |bytes: &mut Vec<u8>, point: u32| {
            let head = self.head(point, u32::MAX);
            let length = |member: &[u32]| {
                bytes.clear();
                self.put_members(codec, &head, member, bytes);
                bytes.len()
            };
            self.members(point).chunks(1).map(length).max()
        };
        (0..self.point_count() as u32).into_par_iter().map_init(Vec::new, longest).flatten().max().unwrap_or(1)
    }

    fn put_members(&self, codec: &RecordCodec, head: &RecordHead, members: &[u32], bytes: &mut Vec<u8>) {
        let mut record = codec.begin(bytes, head, members.len());
        for &member in members {
            let row = self.rows[member as usize] as usize;
            let exact: Vec<String> = self.exact.iter().map(|values| values[member as usize].to_string()).collect();
            let cells = (0..self.table.names().len()).map(|column| self.table.cell(row, column));
            let filters =
                (self.coded.indexed()..self.coded.columns().len()).map(|column| self.coded.key(member, column));
            record.row(self.number(row), cells.chain(exact.iter().map(String::as_str)), filters);
        }
    }

    /// The hashes of the rows' numbers, text and keys, part by part.
    pub(super) fn hashes(&self) -> Vec<[u8; 32]> {
        let hash = |rows: &[u32]| {
            let mut bytes = Vec::new();
            for row in rows.iter().map(|&row| row as usize) {
                bytes.extend(self.number(row).to_le_bytes());
                // No text holds this byte, so it cannot be taken for part of a cell.
                self.table.row(row).for_each(|cell| bytes.extend(cell.as_bytes().iter().chain(&[0xff])));
            }
            *blake3::hash(&bytes).as_bytes()
        };
        let mut hashes: Vec<_> = self.rows.par_chunks(1 << 12).map(hash).collect();
        hashes.extend(self.coded.packed().map(|keys| *blake3::hash(keys).as_bytes()));
        hashes
    }
}
