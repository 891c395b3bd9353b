//! A table's indexed rows, grouped by point. What makes two rows one point is for the index to say.

use rayon::prelude::*;
use skyveil_catalog::{Missing, RecordHead, RecordWriter};
use skyveil_table::{Decimal, Table};

/// What an index remembers of where its table came from.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// Of the indexed columns.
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
    pub(crate) table: Table,
    pub(crate) origin: Origin,
    /// By member: its row of the table, and if the index rounds any column, its exact value in each.
    rows: Vec<u32>,
    exact: Vec<Vec<Decimal>>,
    /// The members point by point, and where each point's begin.
    by_point: Vec<u32>,
    starts: Vec<u32>,
}

impl GroupedRows {
    /// `point_of` has each member's point, below `points`.
    pub(crate) fn new(
        table: Table,
        origin: Origin,
        rows: Vec<u32>,
        exact: Vec<Vec<Decimal>>,
        point_of: &[u32],
        points: usize,
    ) -> Self {
        // A counting sort.
        let mut starts = vec![0; points + 1];
        point_of.iter().for_each(|&point| starts[point as usize] += 1);
        (1..=points).for_each(|point| starts[point] += starts[point - 1]);
        let mut by_point = vec![0; point_of.len()];
        for (member, &point) in point_of.iter().enumerate().rev() {
            starts[point as usize] -= 1;
            by_point[starts[point as usize] as usize] = member as u32;
        }
        Self { table, origin, rows, exact, by_point, starts }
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

    fn members(&self, point: u32) -> &[u32] {
        &self.by_point[self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize]
    }

    fn number(&self, row: usize) -> u64 {
        self.origin.numbers.as_ref().map_or(row as u64 + 1, |numbers| numbers[row])
    }

    /// The numbers of a point's rows.
    pub(crate) fn numbers(&self, point: u32) -> impl Iterator<Item = u64> {
        self.members(point).iter().map(|&member| self.number(self.rows[member as usize] as usize))
    }

    /// Appends the plain record of a point.
    pub(crate) fn put_record(&self, point: u32, head: &RecordHead, bytes: &mut Vec<u8>) {
        self.put_members(head, self.members(point), bytes);
    }

    /// The length of the longest record that any one row would have on its own.
    pub(crate) fn longest_row(&self, head_of: impl Fn(u32) -> RecordHead + Sync) -> usize {
        let longest = |bytes: &mut Vec<u8>, point: u32| {
            let head = head_of(point);
            let length = |member: &[u32]| {
                bytes.clear();
                self.put_members(&head, member, bytes);
                bytes.len()
            };
            self.members(point).chunks(1).map(length).max()
        };
        (0..self.point_count() as u32).into_par_iter().map_init(Vec::new, longest).flatten().max().unwrap_or(1)
    }

    fn put_members(&self, head: &RecordHead, members: &[u32], bytes: &mut Vec<u8>) {
        let mut record = RecordWriter::begin(bytes, head, members.len());
        for &member in members {
            let row = self.rows[member as usize] as usize;
            let exact: Vec<String> = self.exact.iter().map(|values| values[member as usize].to_string()).collect();
            let cells = (0..self.table.names().len()).map(|column| self.table.cell(row, column));
            record.row(self.number(row), cells.chain(exact.iter().map(String::as_str)));
        }
    }

    /// The hashes of the rows' numbers and text, run by run.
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
        self.rows.par_chunks(1 << 12).map(hash).collect()
    }
}
