//! A table's indexed rows as they will be stored.

use std::sync::Arc;

use skyveil_catalog::{Missing, Reading, RecordWriter};
use skyveil_job::Error;
use skyveil_table::Table;
use skyveil_views::{CodedColumn, RowKeys};

use crate::values::Values;

/// What an index remembers of where its table came from.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Of the indexed columns, and then of the filter columns.
    pub positions: Vec<usize>,
    pub id_column: Option<u32>,
    pub missing: Missing,
    pub last_row: u64,
    pub updates: u64,
    pub reading: Option<Reading>,
    /// The size of the table as plain CSV.
    pub table_bytes: u64,
}

/// The rows that this process has, and the codings of the whole table.
pub struct Rows {
    pub table: Arc<Table>,
    pub values: Arc<Values>,
    /// The indexed columns, and then the filter columns.
    pub columns: Vec<CodedColumn>,
    pub layout: RowKeys,
    /// Whether those round any value, so that each row carries its exact ones.
    pub(crate) are_rounded: bool,
}

/// One row of a dataset.
pub struct StoredRow<'a> {
    pub number: u64,
    pub keys: &'a [u8],
    /// What it adds to the record of its point.
    pub bytes: &'a [u8],
}

impl Rows {
    /// Calls `visit` with each row of a block.
    pub fn each_in(&self, block: usize, mut visit: impl FnMut(StoredRow<'_>)) -> Result<(), Error> {
        let Self { table, values, columns, layout, are_rounded } = self;
        let segment = table.segment(values.segment_of(block))?;
        let block = values.block(block)?;
        let keys = block.coded.row_keys(columns, layout);
        let mut bytes = Vec::new();
        let mut exact = Vec::new();
        for (member, ((row, number), keys)) in block.rows().zip(keys.chunks_exact(layout.row_len())).enumerate() {
            if *are_rounded {
                exact = block.values(member).flatten().map(|value| value.to_string()).collect();
            }
            let filters = (layout.indexed()..layout.columns()).map(|column| layout.get(keys, column));
            bytes.clear();
            RecordWriter::onto(&mut bytes).row_of(number, segment.row(row).cells(), &exact, filters);
            visit(StoredRow { number, keys, bytes: &bytes });
        }
        Ok(())
    }

    /// What they take, in memory or in scratch files.
    pub fn bytes(&self) -> u64 {
        self.table.held_bytes().max(self.table.text_bytes()) + self.values.bytes
    }

    /// The memory that they fill, and could do without.
    pub fn held_bytes(&self) -> u64 {
        self.table.held_bytes() + self.values.held_bytes()
    }

    /// Moves rows to scratch files until they fill about `room` bytes of memory at most.
    pub fn shrink_to(&self, room: u64) -> Result<(), Error> {
        self.values.shrink_to(room / 3)?;
        Ok(self.table.shrink_to(room - self.values.held_bytes().min(room))?)
    }
}
