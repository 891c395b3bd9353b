//! A table's indexed rows, grouped by point.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use skyveil_catalog::{Missing, Reading, RecordCodec, RecordHead};
use skyveil_job::Error;
use skyveil_table::{Row, Table};
use skyveil_values::Decimal;
use skyveil_views::{Coded, MISSING};

/// What an index remembers of where its table came from.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Of the indexed columns, and then of the filter columns.
    pub positions: Vec<usize>,
    pub id_column: Option<u32>,
    pub missing: Missing,
    /// The number of each row, if that is not its position.
    pub numbers: Option<Vec<u64>>,
    pub last_row: u64,
    pub updates: u64,
    pub reading: Option<Reading>,
}

impl Origin {
    fn number(&self, row: u32) -> u64 {
        self.numbers.as_ref().map_or(u64::from(row) + 1, |numbers| numbers[row as usize])
    }
}

/// The text of the rows that are indexed, and what is known of it without a look. A *member* is an index among those.
pub struct RowText {
    table: Table,
    /// By member: its row of the table, and the bytes that its cells take in a record beyond those of empty ones.
    rows: Vec<u32>,
    lengths: Vec<u32>,
    /// Of each segment's numbers and text.
    hashes: Vec<[u8; 32]>,
}

impl RowText {
    pub fn new(table: Table, rows: Vec<u32>, origin: &Origin) -> Result<Self, Error> {
        let mut text = Self { table, rows, lengths: Vec::new(), hashes: Vec::new() };
        let look = |bytes: &mut Vec<u8>, segment: usize| {
            bytes.clear();
            let own = text.table.segment(segment)?;
            let length = |&row: &u32| {
                bytes.extend(origin.number(row).to_le_bytes());
                own.row(row as usize).cells().fold(0, |length, cell| {
                    bytes.extend_from_slice(cell.as_bytes());
                    // No text holds this byte, so it cannot be taken for part of a cell.
                    bytes.push(0xff);
                    length + cell.len() as u32 + cell.len().checked_ilog2().unwrap_or(0) / 7
                })
            };
            let lengths: Vec<u32> = text.rows[text.members_in(segment)].iter().map(length).collect();
            Ok((lengths, *blake3::hash(bytes).as_bytes()))
        };
        let all =
            (0..text.table.segments()).into_par_iter().map_init(Vec::new, look).collect::<Result<Vec<_>, Error>>()?;
        let (lengths, hashes): (Vec<_>, _) = all.into_iter().unzip();
        (text.lengths, text.hashes) = (lengths.concat(), hashes);
        Ok(text)
    }

    fn members_in(&self, segment: usize) -> Range<usize> {
        let Range { start, end } = self.table.rows_of(segment);
        let before = |row| self.rows.partition_point(|&own| (own as usize) < row);
        before(start)..before(end)
    }
}

pub struct GroupedRows {
    pub text: Arc<RowText>,
    pub origin: Origin,
    /// By member: its keys, and if those round any column, its exact value in each.
    pub coded: Arc<Coded>,
    exact: Vec<Vec<Decimal>>,
    /// The members point by point, and where each point's begin.
    by_point: Vec<u32>,
    starts: Vec<u32>,
}

impl GroupedRows {
    /// Points are numbered in the order of their keys.
    pub fn new(text: Arc<RowText>, origin: Origin, coded: Coded, exact: Vec<Vec<Decimal>>) -> Self {
        let (by_point, starts) = coded.points();
        Self { text, origin, coded: coded.into(), exact, by_point, starts }
    }

    pub fn table(&self) -> &Table {
        &self.text.table
    }

    pub fn row_count(&self) -> usize {
        self.text.rows.len()
    }

    pub fn point_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The size of the table as plain CSV.
    pub fn table_bytes(&self) -> u64 {
        self.table().text_bytes() + (self.table().len() * self.table().names().len()) as u64
    }

    pub fn members(&self, point: u32) -> &[u32] {
        &self.by_point[self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize]
    }

    /// The point of each member.
    pub fn points(&self) -> Vec<u32> {
        let mut points = vec![0; self.row_count()];
        for point in 0..self.point_count() as u32 {
            self.members(point).iter().for_each(|&member| points[member as usize] = point);
        }
        points
    }

    pub fn number(&self, member: u32) -> u64 {
        self.origin.number(self.text.rows[member as usize])
    }

    /// What the record of a member's point begins with, if the point is in that group.
    #[inline]
    pub fn head(&self, member: u32, group: u32) -> RecordHead {
        let key = |axis: usize| if axis < self.coded.indexed() { self.coded.key(member, axis) } else { MISSING };
        RecordHead { keys: std::array::from_fn(key), group }
    }

    /// The members that lie in a segment of the table.
    pub fn members_in(&self, segment: usize) -> Range<usize> {
        self.text.members_in(segment)
    }

    /// Calls `visit` with each of those.
    pub fn each_in(&self, segment: usize, mut visit: impl FnMut(u32, Row<'_>)) -> Result<(), Error> {
        let own = self.table().segment(segment)?;
        let members = self.text.members_in(segment);
        members.for_each(|member| visit(member as u32, own.row(self.text.rows[member] as usize)));
        Ok(())
    }

    /// Appends the record that a member would have on its own. Returns the length of its head.
    pub fn put_alone<'c>(
        &self,
        codec: &RecordCodec,
        (member, group): (u32, u32),
        cells: impl ExactSizeIterator<Item = &'c str>,
        bytes: &mut Vec<u8>,
    ) -> usize {
        let start = bytes.len();
        let mut record = codec.begin(bytes, &self.head(member, group), 1);
        let head = record.end() - start;
        let exact: Vec<String> = self.exact.iter().map(|values| values[member as usize].to_string()).collect();
        let filters = (self.coded.indexed()..self.coded.columns().len()).map(|column| self.coded.key(member, column));
        record.row_of(self.number(member), cells, &exact, filters);
        head
    }

    /// The length of the record of some members of one point.
    pub fn record_len(&self, codec: &RecordCodec, members: &[u32], group: u32, scratch: &mut Vec<u8>) -> usize {
        let row = |&member: &u32| {
            scratch.clear();
            let head =
                self.put_alone(codec, (member, group), std::iter::repeat_n("", self.table().names().len()), scratch);
            scratch.len() - head + self.text.lengths[member as usize] as usize
        };
        let rows: usize = members.iter().map(row).sum();
        scratch.clear();
        codec.begin(scratch, &self.head(members[0], group), members.len()).end() + rows
    }

    /// The length of the longest record that any one row would have on its own, in any group.
    pub fn longest_row(&self, codec: &RecordCodec) -> usize {
        let length = |scratch: &mut Vec<u8>, member: u32| self.record_len(codec, &[member], u32::MAX, scratch);
        (0..self.row_count() as u32).into_par_iter().map_init(Vec::new, length).max().unwrap_or(1)
    }

    /// The most rows that one point has.
    pub fn most_rows(&self) -> usize {
        self.starts.windows(2).map(|own| own[1] - own[0]).max().unwrap_or(0) as usize
    }

    /// The hashes of the rows' numbers, text and keys, part by part.
    pub(crate) fn hashes(&self) -> Vec<[u8; 32]> {
        self.text.hashes.iter().copied().chain(self.coded.packed().map(|keys| *blake3::hash(keys).as_bytes())).collect()
    }
}
