//! A file's records in flat buffers, before anything is known of headers, and the limits on their size.

use std::ops::Range;

use crate::error::{Cause, Error, LibraryError, Place, Position};
use crate::printable::printable;
use crate::value::Cell;

pub(crate) const MAX_COLUMNS: usize = 65_536;
pub(crate) const MAX_CELL_BYTES: usize = 16 << 20;
pub(crate) const MAX_ROWS: usize = 100_000_000;
/// This and `MAX_BYTES` let positions in a grid be `u32`.
const MAX_CELLS: usize = 1_000_000_000;
/// The most that a file may hold, packed or unpacked.
pub(crate) const MAX_BYTES: u64 = 4_000_000_000;
/// Workbooks and JSON do not store empty cells, so a small file could stand for a vast table.
/// One with more cells than this must store one in `MAX_SPARSENESS` of them.
const FREE_CELLS: usize = 10_000_000;
const MAX_SPARSENESS: usize = 100;

/// The file that records come from, for messages.
#[derive(Clone)]
pub(crate) struct Origin {
    name: String,
    unit: &'static str,
}

impl Origin {
    pub(crate) fn lines(name: &str) -> Self {
        Self { name: name.to_owned(), unit: "line" }
    }

    pub(crate) fn rows(name: &str) -> Self {
        Self { name: name.to_owned(), unit: "row" }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn place(&self, line: u64) -> Place {
        Place { file: self.name.clone(), position: Some(Position { unit: self.unit, number: line }) }
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::Malformed { place: Place { file: self.name.clone(), position: None }, problem: problem.into() }
    }

    pub(crate) fn unreadable(&self, problem: &'static str, cause: impl Into<Cause>) -> Error {
        Error::Unreadable { file: self.name.clone(), problem, source: LibraryError(cause.into()) }
    }

    pub(crate) fn error_at(&self, line: u64, problem: impl Into<String>) -> Error {
        Error::Malformed { place: self.place(line), problem: problem.into() }
    }

    pub(crate) fn notice(&self, text: &str) -> String {
        printable(&format!("{}: {text}", self.name)).into_owned()
    }
}

/// Records of any lengths. A reader calls `begin`, then `push` for each field, then `keep` or `discard`.
pub(crate) struct Grid {
    origin: Origin,
    text: String,
    /// Where each field starts in `text`, and then where the last one ends.
    bounds: Vec<u32>,
    /// Whether each field is typed, as far as the last that is.
    typed: Vec<bool>,
    /// The first field of each record, and then of the open one.
    starts: Vec<u32>,
    lines: Vec<u64>,
    open_line: u64,
    /// How many fields were made up by `pad`, and the most that any record has.
    padding: usize,
    widest: usize,
}

impl Grid {
    pub(crate) fn new(origin: Origin) -> Self {
        let (text, typed, lines) = Default::default();
        Self { origin, text, bounds: vec![0], typed, starts: vec![0], lines, open_line: 1, padding: 0, widest: 0 }
    }

    pub(crate) fn begin(&mut self, line: u64) {
        self.open_line = line;
    }

    /// An error in the open record.
    #[cold]
    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        self.origin.error_at(self.open_line, problem)
    }

    fn open_start(&self) -> usize {
        self.starts[self.len()] as usize
    }

    /// The number of fields in the open record so far.
    pub(crate) fn open_len(&self) -> usize {
        self.bounds.len() - 1 - self.open_start()
    }

    pub(crate) fn open_is_blank(&self) -> bool {
        self.text[self.bounds[self.open_start()] as usize..].trim_start().is_empty()
    }

    #[inline]
    pub(crate) fn push(&mut self, text: &str, typed: bool) -> Result<(), Error> {
        if text.len() > MAX_CELL_BYTES {
            let (cell, limit) = (self.open_len() + 1, MAX_CELL_BYTES >> 20);
            return Err(self.error(format!("cell {cell} is larger than the limit of {limit} MiB")));
        }
        if self.open_len() == MAX_COLUMNS {
            return Err(self.error(format!("has more than the limit of {MAX_COLUMNS} columns")));
        }
        if (self.text.len() + text.len()) as u64 > MAX_BYTES {
            return Err(too_large(&self.origin));
        }
        if typed {
            self.typed.resize(self.bounds.len() - 1, false);
            self.typed.push(true);
        }
        self.text.push_str(text);
        self.bounds.push(self.text.len() as u32);
        Ok(())
    }

    /// Adds the empty fields that the file leaves out before field number `field`.
    pub(crate) fn pad(&mut self, field: usize) -> Result<(), Error> {
        (self.open_len()..field).try_for_each(|_| {
            self.padding += 1;
            self.push("", false)
        })
    }

    #[inline]
    pub(crate) fn keep(&mut self) -> Result<(), Error> {
        self.widest = self.widest.max(self.open_len());
        // The one record that is not counted here may be a header.
        if self.len() > MAX_ROWS {
            return Err(self.error(format!("is past the limit of {MAX_ROWS} rows")));
        }
        if self.bounds.len() > MAX_CELLS {
            return Err(self.error(format!("is past the limit of {MAX_CELLS} cells")));
        }
        self.starts.push(self.bounds.len() as u32 - 1);
        self.lines.push(self.open_line);
        Ok(())
    }

    /// As `keep`, for a format in which short records stand for full ones.
    pub(crate) fn keep_sparse(&mut self) -> Result<(), Error> {
        self.keep()?;
        let (cells, stored) = (self.len().saturating_mul(self.widest), self.bounds.len() - self.padding);
        if cells > FREE_CELLS && cells / MAX_SPARSENESS > stored {
            let columns = self.widest;
            return Err(
                self.error(format!("is past the limit on empty cells: its {columns} columns are over 99% empty"))
            );
        }
        Ok(())
    }

    pub(crate) fn discard(&mut self) {
        let start = self.open_start();
        self.text.truncate(self.bounds[start] as usize);
        self.bounds.truncate(start + 1);
        self.typed.truncate(start);
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(crate) fn line(&self, record: usize) -> u64 {
        self.lines[record]
    }

    /// The number of fields in a record.
    pub(crate) fn width(&self, record: usize) -> usize {
        (self.starts[record + 1] - self.starts[record]) as usize
    }

    /// A field, which is empty if the record is shorter.
    #[inline]
    pub(crate) fn cell(&self, record: usize, field: usize) -> Cell<'_> {
        if field >= self.width(record) {
            return Cell { text: "", typed: false };
        }
        let index = self.starts[record] as usize + field;
        let text = &self.text[self.bounds[index] as usize..self.bounds[index + 1] as usize];
        Cell { text, typed: self.typed.get(index) == Some(&true) }
    }

    /// The text of a record's fields, trimmed.
    pub(crate) fn fields(&self, record: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.width(record)).map(move |field| self.cell(record, field).text.trim())
    }

    /// The width of a record without the blank fields at its end.
    pub(crate) fn extent(&self, record: usize) -> usize {
        self.fields(record).rposition(|text| !text.is_empty()).map_or(0, |last| last + 1)
    }

    pub(crate) fn text_bytes(&self, records: Range<usize>) -> u64 {
        let start = |record: usize| self.bounds[self.starts[record] as usize];
        (start(records.end) - start(records.start)).into()
    }
}

pub(crate) fn too_large(origin: &Origin) -> Error {
    origin.error(format!("holds more than the limit of {} GB", MAX_BYTES / 1_000_000_000))
}

/// The number of line ends in the text, be they `\n`, `\r\n` or `\r`.
pub(crate) fn count_lines(text: &[u8]) -> u64 {
    let ends = |&(index, &byte): &(usize, &u8)| byte == b'\n' || (byte == b'\r' && text.get(index + 1) != Some(&b'\n'));
    text.iter().enumerate().filter(ends).count() as u64
}
