//! Fingerprints of rows, by which a store is compared with a file without holding either.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use skyveil_catalog::{Catalog, CellType};
use skyveil_job::{Error, WorkerId};
use skyveil_table::Table;
use skyveil_values::composed;
use skyveil_views::Value;

use crate::changes::{FoundRow, NewRows};
use crate::stored::Stored;

/// Stands for a row's text and values. Rows with one fingerprint are never compared, so it is a cryptographic hash.
pub type Fingerprint = [u64; 2];

/// Of the table's rows that an index would hold, those in a range: each one's fingerprint, and its place among them.
pub fn fingerprints_of_table(
    catalog: &Catalog,
    table: &Table,
    NewRows { positions, values }: &NewRows,
    members: Range<usize>,
) -> Result<Vec<(Fingerprint, u32)>, Error> {
    let mut fingerprinter = Fingerprinter::new(catalog);
    let mut all = Vec::with_capacity(members.len());
    table.visit(values.rows[members.clone()].iter().map(|&row| row as usize), |row| {
        let member = members.start + all.len();
        all.push((fingerprinter.fingerprint(|column| row.cell(positions[column]), values.of(member)), member as u32));
        Ok::<_, Error>(())
    })?;
    Ok(all)
}

/// Of one worker's share of the stored rows.
pub fn fingerprints_of_store(stored: Stored<'_>, worker: WorkerId) -> Result<Vec<(Fingerprint, FoundRow)>, Error> {
    let catalog = &stored.snapshot.catalog;
    let mut fingerprinter = Fingerprinter::new(catalog);
    // Shares are not quite even.
    let mut all = Vec::with_capacity(catalog.rows().min(catalog.rows() / worker.peers as u64 * 9 / 8) as usize);
    stored.each_record_of(worker, stored.runs(), |address, record| {
        record.each_row(|row| {
            let values = stored.values(address.run, &record, row);
            all.push((
                fingerprinter.fingerprint(|column| row.cells[column], values),
                FoundRow { number: row.number, address },
            ));
        })
    })?;
    Ok(all)
}

/// Makes fingerprints that are alike for rows which differ only in how their indexed and filter values are spelled.
struct Fingerprinter {
    /// The other columns, which count by their text. The id column has its type with it.
    unread: Vec<(usize, Option<CellType>)>,
    bytes: Bytes,
}

/// Collects what [`Hash`] says of a row, which is alike for equal values and for nothing else.
struct Bytes(Vec<u8>);

impl Fingerprinter {
    fn new(catalog: &Catalog) -> Self {
        let read = Vec::from_iter(catalog.positions());
        let all = CellType::noted(catalog).enumerate().filter(|(column, _)| !read.contains(column));
        let unread = all.map(|(column, cells)| (column, (catalog.id_column == Some(column as u32)).then_some(cells)));
        Self { unread: unread.collect(), bytes: Bytes(Vec::new()) }
    }

    /// `cell` gives the text of each of the index's columns.
    fn fingerprint<'a>(
        &mut self,
        cell: impl Fn(usize) -> &'a str,
        values: impl Iterator<Item = Option<Value>>,
    ) -> Fingerprint {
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
