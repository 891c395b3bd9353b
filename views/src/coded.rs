//! Some rows as keys.

use serde::{Deserialize, Serialize};

use crate::{CodedColumn, Key, Keys, RowKeys, Value};

/// The indexed columns of some rows and then their filter columns, with each row's keys.
#[derive(Debug, Serialize, Deserialize)]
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

    /// One column, with its keys.
    pub fn column(&self, column: usize) -> (&CodedColumn, &Keys) {
        (&self.columns[column], &self.keys[column])
    }

    /// About the memory that it fills.
    pub fn bytes(&self) -> usize {
        let listed: usize = self.columns.iter().map(CodedColumn::listed_len).sum();
        self.keys.iter().map(|keys| keys.bytes.len()).sum::<usize>() + listed * 2 * size_of::<Value>()
    }

    /// The value of one cell.
    pub fn value(&self, row: u32, column: usize) -> Option<Value> {
        self.columns[column].value(self.key(row, column))
    }

    /// The key of one cell.
    #[inline]
    pub fn key(&self, row: u32, column: usize) -> Key {
        self.keys[column].get(row as usize)
    }

    /// The keys of all rows, row after row, in the codings of a table that these rows are a part of.
    pub fn row_keys(&self, whole: &[CodedColumn], layout: &RowKeys) -> Vec<u8> {
        let parts = self.columns.iter().zip(&self.keys);
        let columns = Vec::from_iter(whole.iter().zip(parts).map(|(whole, (part, keys))| whole.recode(part, keys)));
        let mut bytes = Vec::with_capacity(self.rows() * layout.row_len() + size_of::<Key>());
        (0..self.rows()).for_each(|row| layout.put(&mut bytes, columns.iter().map(|keys| keys[row])));
        bytes
    }
}
