//! Fingerprints of rows, by which a store is compared with a file without holding either.

use std::hash::{Hash, Hasher};

use skyveil_catalog::Catalog;
use skyveil_table::composed;
use skyveil_views::Value;

use crate::CellType;

/// Stands for a row's text and values. Rows with one fingerprint are never compared, so it is a cryptographic hash.
pub(crate) type Print = [u64; 2];

/// Makes fingerprints that are alike for rows which differ only in how their indexed and filter values are spelled.
pub(crate) struct Printer {
    /// The other columns, which count by their text. The id column has its type with it.
    unread: Vec<(usize, Option<CellType>)>,
    bytes: Bytes,
}

/// Collects what [`Hash`] says of a row, which is alike for equal values and for nothing else.
struct Bytes(Vec<u8>);

impl Printer {
    pub(crate) fn new(catalog: &Catalog) -> Self {
        let read = Vec::from_iter(catalog.positions());
        let all = CellType::noted(catalog).enumerate().filter(|(column, _)| !read.contains(column));
        let unread = all.map(|(column, cells)| (column, (catalog.id_column == Some(column as u32)).then_some(cells)));
        Self { unread: unread.collect(), bytes: Bytes(Vec::new()) }
    }

    /// `cell` gives the text of each of the index's columns.
    pub(crate) fn print<'a>(
        &mut self,
        cell: impl Fn(usize) -> &'a str,
        values: impl Iterator<Item = Option<Value>>,
    ) -> Print {
        self.bytes.0.clear();
        for &(column, id) in &self.unread {
            id.map_or(cell(column), |id| id.plain(cell(column))).hash(&mut self.bytes);
        }
        values.for_each(|value| comparable(value).hash(&mut self.bytes));
        let hash = blake3::hash(&self.bytes.0);
        std::array::from_fn(|word| u64::from_le_bytes(hash.as_bytes().as_chunks().0[word]))
    }
}

/// An earlier release kept a filter's letters as they came.
pub(crate) fn comparable(value: Option<Value>) -> Option<Value> {
    match value {
        Some(Value::Text(text)) if !text.is_ascii() => Some(Value::Text(composed(&text).into_owned())),
        other => other,
    }
}

impl Hasher for Bytes {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// Which variant something is, and how long. It takes a byte or two, and the same on every machine.
    fn write_usize(&mut self, number: usize) {
        postcard::to_io(&number, &mut self.0).expect("a vector has room");
    }

    fn finish(&self) -> u64 {
        unreachable!("`Hash` only writes")
    }
}
