//! Fingerprints of rows, by which a store is compared with a file without holding either.

use std::hash::{Hash, Hasher};

use skyveil_catalog::{Catalog, CellType};
use skyveil_job::{Error, WorkerId};
use skyveil_table::Table;
use skyveil_values::composed;
use skyveil_views::Value;

use crate::changes::{FoundRow, NewRows};
use crate::stored::{Address, Stored};
use skyveil_index_format::{RunId, Slot};
use skyveil_job::footprint::HASHES_IN_A_BIN;
use skyveil_spill::Sorter;

/// Stands for a row's text and values. Rows with one fingerprint are never compared, so it is a cryptographic hash.
pub type Fingerprint = [u64; 2];

/// The bins in which so many rows are compared.
pub fn bins_for(rows: u64) -> usize {
    rows as usize / HASHES_IN_A_BIN + 1
}

/// The fingerprints of a table's rows that an index would hold, in bins, each with its row.
pub struct TablePrints(Sorter<20>);

impl TablePrints {
    /// Of one worker's share of the blocks. Up to `room` bytes stay in memory.
    pub fn new(
        catalog: &Catalog,
        table: &Table,
        NewRows { positions, values }: &NewRows,
        worker: WorkerId,
        (bins, room): (usize, u64),
    ) -> Result<Self, Error> {
        let mut fingerprinter = Fingerprinter::new(catalog);
        let mut sorter = Sorter::new(bins, room);
        for block in worker.share(0..values.blocks()) {
            let segment = table.segment(values.segment_of(block))?;
            let block = values.block(block)?;
            for (member, (row, _)) in block.rows().enumerate() {
                let cells = segment.row(row);
                let print = fingerprinter.fingerprint(|column| cells.cell(positions[column]), block.values(member));
                sorter.push(sorter.bin_of(print[0]), item(print, &[row as u32]))?;
            }
        }
        Ok(Self(sorter))
    }

    /// Empties a bin, in order.
    pub fn take(&mut self, bin: usize) -> Result<Vec<(Fingerprint, u32)>, Error> {
        Ok(self.0.take(bin)?.iter().map(|item| (print_of(item), word_of(item, 0))).collect())
    }
}

/// The same for stored rows.
pub struct StoredPrints(Sorter<32>);

impl StoredPrints {
    /// Of one worker's share of the packs.
    pub fn new(stored: Stored<'_>, worker: WorkerId, (bins, room): (usize, u64)) -> Result<Self, Error> {
        let mut fingerprinter = Fingerprinter::new(&stored.snapshot.catalog);
        let mut sorter = Sorter::new(bins, room);
        stored.each_row_of(worker, stored.runs(), |Address { run, slot }, record, row| {
            let print = fingerprinter.fingerprint(|column| row.cells[column], stored.values(run, record, row));
            let words = [(row.number >> u32::BITS) as u32, row.number as u32, run.0, slot.0];
            Ok(sorter.push(sorter.bin_of(print[0]), item(print, &words))?)
        })?;
        Ok(Self(sorter))
    }

    /// Empties a bin, in order.
    pub fn take(&mut self, bin: usize) -> Result<Vec<(Fingerprint, FoundRow)>, Error> {
        let found = |item: &[u8; 32]| {
            let [high, low, run, slot] = std::array::from_fn(|word| word_of(item, word));
            let number = u64::from(high) << u32::BITS | u64::from(low);
            (print_of(item), FoundRow { number, address: Address { run: RunId(run), slot: Slot(slot) } })
        };
        Ok(self.0.take(bin)?.iter().map(found).collect())
    }
}

/// A fingerprint and some words, with their highest bytes first, so that items sort as those do.
fn item<const N: usize>(print: Fingerprint, words: &[u32]) -> [u8; N] {
    let mut item = [0; N];
    let (first, rest) = item.split_at_mut(size_of::<Fingerprint>());
    first.copy_from_slice(print.map(u64::to_be_bytes).as_flattened());
    rest.as_chunks_mut().0.iter_mut().zip(words).for_each(|(bytes, word)| *bytes = word.to_be_bytes());
    item
}

fn print_of(item: &[u8]) -> Fingerprint {
    std::array::from_fn(|half| u64::from_be_bytes(item.as_chunks().0[half]))
}

fn word_of(item: &[u8], word: usize) -> u32 {
    u32::from_be_bytes(item[size_of::<Fingerprint>()..].as_chunks().0[word])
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
