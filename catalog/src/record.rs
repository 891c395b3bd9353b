//! The plain bytes of a record: one point, and all its rows with their original text.

use serde::{Deserialize, Serialize, Serializer};
use skyveil_index_format::Malformed;
use skyveil_stages::{Coord, MAX_AXES, offset_of, site};

const GARBLED: Malformed = Malformed("a record of rows cannot be decoded");

/// A stored row.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Row<'a> {
    /// Its 1-based number among the data rows.
    pub number: u64,
    /// The text of each column. If the index rounds any column, the exact value of each indexed column follows.
    #[serde(borrow)]
    pub cells: Vec<&'a str>,
}

/// What a record begins with: where the precomputed index has its point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordHead {
    site: [Coord; MAX_AXES],
    axes: usize,
    /// Its partition in the `groups` layout, or else 0.
    pub group: u32,
}

impl RecordHead {
    /// `site` has one coordinate for each axis of the lattice.
    #[inline]
    pub fn new(site: &[Coord], group: u32) -> Self {
        let mut head = Self { site: [0; MAX_AXES], axes: site.len(), group };
        head.site[..site.len()].copy_from_slice(site);
        head
    }

    /// The point's coordinates.
    #[inline]
    pub fn site(&self) -> &[Coord] {
        &self.site[..self.axes]
    }
}

/// A record whose rows are decoded on demand.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    /// What comes before the rows.
    pub head: RecordHead,
    rows: &'a [u8],
}

impl<'a> Record<'a> {
    /// Reads the head of a record whose point lies on axes with these `ends`.
    pub fn decode(mut bytes: &'a [u8], ends: &[Coord]) -> Result<Self, Malformed> {
        let mut coordinates = [0; MAX_AXES];
        for (at, &end) in coordinates.iter_mut().zip(ends) {
            let offset: u64;
            (offset, bytes) = postcard::take_from_bytes(bytes).map_err(|_| GARBLED)?;
            *at = if offset < offset_of(end) { site(offset) } else { return Err(GARBLED) };
        }
        let (group, rows) = postcard::take_from_bytes(bytes).map_err(|_| GARBLED)?;
        Ok(Self { head: RecordHead { site: coordinates, axes: ends.len(), group }, rows })
    }

    /// How many rows it has.
    pub fn row_count(&self) -> Result<u64, Malformed> {
        postcard::from_bytes(self.rows).map_err(|_| GARBLED)
    }

    /// The rows, by their numbers. Each has at least `columns` cells.
    pub fn rows(&self, columns: usize) -> Result<Vec<Row<'a>>, Malformed> {
        let rows: Vec<Row<'a>> = postcard::from_bytes(self.rows).map_err(|_| GARBLED)?;
        if rows.iter().all(|row| row.cells.len() >= columns) { Ok(rows) } else { Err(GARBLED) }
    }
}

/// Appends a record to a buffer, row by row.
pub struct RecordWriter<'a>(&'a mut Vec<u8>);

impl<'a> RecordWriter<'a> {
    /// Exactly `rows` calls to [`RecordWriter::row`] must follow.
    pub fn begin(bytes: &'a mut Vec<u8>, head: &RecordHead, rows: usize) -> Self {
        let mut writer = Self(bytes);
        head.site().iter().for_each(|&at| writer.put(&offset_of(at)));
        writer.put(&(head.group, rows as u64));
        writer
    }

    /// Appends a row.
    pub fn row<'c>(&mut self, number: u64, cells: impl Iterator<Item = &'c str> + Clone) {
        self.put(&(number, Cells(cells)));
    }

    fn put(&mut self, value: &impl Serialize) {
        postcard::to_io(value, &mut *self.0).expect("a vector has room");
    }
}

struct Cells<I>(I);

impl<'c, I: Iterator<Item = &'c str> + Clone> Serialize for Cells<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeSeq;
        let mut cells = serializer.serialize_seq(Some(self.0.clone().count()))?;
        self.0.clone().try_for_each(|cell| cells.serialize_element(cell))?;
        cells.end()
    }
}
