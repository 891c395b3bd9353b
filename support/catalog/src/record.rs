//! The plain bytes of a record: one point, and all its rows with their original text.

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Format, Malformed};
use skyveil_stages::{Coord, MAX_AXES, axes_for, offset_of, site};
use skyveil_views::{CodedColumn, Key, MISSING};

const GARBLED: Malformed = Malformed("a record of rows cannot be decoded");

/// A stored row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row<'a> {
    /// Its 1-based number among the data rows.
    pub number: u64,
    /// The text of each column. If its run rounds any column, the exact value of each indexed column follows.
    pub cells: Vec<&'a str>,
    /// Its key in each filter column.
    pub filters: Vec<Key>,
}

/// What a record begins with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordHead {
    /// Its point's key in each indexed column.
    pub keys: [Key; MAX_AXES],
    /// Its partition in the `groups` layout, or else 0.
    pub group: u32,
}

impl RecordHead {
    /// For the point at a site of the lattice.
    #[inline]
    pub fn at(site: &[Coord], group: u32) -> Self {
        let key = |axis: usize| site.get(axis).map_or(MISSING, |&at| Key::from(offset_of(at)) + 1);
        Self { keys: std::array::from_fn(key), group }
    }

    /// The point's offset on an axis of the lattice, which is 0 on the second axis of a single column.
    #[inline]
    pub fn offset(&self, axis: usize) -> u64 {
        self.keys[axis].saturating_sub(1) as u64
    }

    /// The point's coordinates on a lattice of so many axes.
    pub fn site(&self, axes: usize) -> Vec<Coord> {
        (0..axes).map(|axis| site(self.offset(axis))).collect()
    }
}

/// Writes and reads the records of one run.
#[derive(Clone, Debug)]
pub struct RecordCodec {
    format: Format,
    /// The highest key of each value that a head stores.
    highest: Vec<Key>,
    filters: usize,
    /// The table's columns.
    names: usize,
}

impl RecordCodec {
    /// The first `indexed` of a run's `columns` are the indexed ones, and the table has `names` in all.
    pub fn new(format: Format, columns: &[CodedColumn], indexed: usize, names: usize) -> Self {
        let mut highest: Vec<Key> = columns[..indexed].iter().map(|column| column.highest).collect();
        if format == Format::One {
            highest.resize(axes_for(indexed), 1);
        }
        Self { format, highest, filters: columns.len() - indexed, names }
    }

    /// Reads the head of a record.
    pub fn decode<'a>(&self, mut bytes: &'a [u8]) -> Result<Record<'a>, Malformed> {
        let mut keys = [MISSING; MAX_AXES];
        for (key, &highest) in keys.iter_mut().zip(&self.highest) {
            let stored = match self.format {
                Format::One => Key::from(take::<u64>(&mut bytes)?) + 1,
                Format::Two => take(&mut bytes)?,
            };
            *key = Some(stored).filter(|&key| key <= highest).ok_or(GARBLED)?;
        }
        let head = RecordHead { keys, group: take(&mut bytes)? };
        let count = take(&mut bytes)?;
        Ok(Record { head, count, rows: bytes, filters: self.filters, names: self.names })
    }

    /// Appends the head of a record. Exactly `rows` calls to [`RecordWriter::row`] must follow.
    pub fn begin<'a>(&self, bytes: &'a mut Vec<u8>, head: &RecordHead, rows: usize) -> RecordWriter<'a> {
        let mut writer = RecordWriter(bytes);
        for axis in 0..self.highest.len() {
            match self.format {
                Format::One => writer.put(&head.offset(axis)),
                Format::Two => writer.put(&head.keys[axis]),
            }
        }
        writer.put(&(head.group, rows as u64));
        writer
    }
}

/// A record whose rows are decoded on demand.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    /// What comes before the rows.
    pub head: RecordHead,
    /// How many rows it has.
    pub count: u64,
    rows: &'a [u8],
    filters: usize,
    names: usize,
}

impl<'a> Record<'a> {
    /// The rows, by their numbers. Each has at least a cell for each of the table's columns.
    pub fn rows(&self) -> Result<Vec<Row<'a>>, Malformed> {
        let mut rows = Vec::new();
        self.each_row(|row| rows.push(row.clone())).map(|()| rows)
    }

    /// As [`Record::rows`], with no list to hold them.
    pub fn each_row(&self, mut visit: impl FnMut(&Row<'a>)) -> Result<(), Malformed> {
        let mut bytes = self.rows;
        let mut row = Row { number: 0, cells: Vec::new(), filters: Vec::new() };
        for _ in 0..self.count {
            row.number = take(&mut bytes)?;
            let cells = Some(take(&mut bytes)?).filter(|cells| (self.names..=self.names + MAX_AXES).contains(cells));
            row.cells.resize(cells.filter(|&cells| cells <= bytes.len()).ok_or(GARBLED)?, "");
            row.cells.iter_mut().try_for_each(|cell| take(&mut bytes).map(|text| *cell = text))?;
            row.filters.resize(self.filters, MISSING);
            row.filters.iter_mut().try_for_each(|key| take(&mut bytes).map(|own| *key = own))?;
            visit(&row);
        }
        Ok(())
    }

    /// A row's key in an indexed column or, past the first `indexed`, in a filter column.
    #[inline]
    pub fn key(&self, row: &Row<'_>, indexed: usize, column: usize) -> Key {
        column.checked_sub(indexed).map_or_else(|| self.head.keys[column], |filter| row.filters[filter])
    }
}

#[inline]
fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Malformed> {
    let value;
    (value, *bytes) = postcard::take_from_bytes(bytes).map_err(|_| GARBLED)?;
    Ok(value)
}

/// Appends the rows of a record to a buffer.
pub struct RecordWriter<'a>(&'a mut Vec<u8>);

impl<'a> RecordWriter<'a> {
    /// For rows whose head is written apart from them.
    pub fn onto(bytes: &'a mut Vec<u8>) -> Self {
        Self(bytes)
    }

    /// Where the next row would begin in the buffer.
    pub fn end(&self) -> usize {
        self.0.len()
    }

    /// Appends a row, with its key in each filter column.
    pub fn row<'c>(&mut self, number: u64, cells: impl Iterator<Item = &'c str>, filters: impl Iterator<Item = Key>) {
        self.row_of(number, Vec::from_iter(cells).into_iter(), &[], filters);
    }

    /// The same for a row whose `exact` values, if it has any, are not among its cells yet.
    #[inline]
    pub fn row_of<'c>(
        &mut self,
        number: u64,
        cells: impl ExactSizeIterator<Item = &'c str>,
        exact: &[String],
        filters: impl Iterator<Item = Key>,
    ) {
        self.put(&(number, cells.len() + exact.len()));
        cells.for_each(|cell| self.put(&cell));
        exact.iter().for_each(|cell| self.put(cell));
        filters.for_each(|key| self.put(&key));
    }

    #[inline]
    fn put(&mut self, value: &impl Serialize) {
        postcard::to_io(value, &mut *self.0).expect("a vector has room");
    }
}
