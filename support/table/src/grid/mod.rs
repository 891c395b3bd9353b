//! A file's records, before anything is known of headers, and the limits on their size. They lie in *segments* of about
//! a megabyte, which go to a scratch file when memory is full.
//!
//! In a cluster each process holds only some of the segments. All of them run the same code on the grid, and what has to
//! look at records goes through the collective calls of `passes`. So they come to the same conclusions, and to those
//! that one process would.

mod parts;
mod passes;

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use skyveil_spill::{Kept, Peers, Spill};
use skyveil_values::Cell;

use crate::error::Error;
use crate::origin::Origin;
use crate::records::Records;

pub(crate) const MAX_COLUMNS: usize = 65_536;
pub(crate) const MAX_CELL_BYTES: usize = 16 << 20;
pub(crate) const MAX_ROW_BYTES: usize = 1 << 30;
pub(crate) const MAX_ROWS: usize = 2_000_000_000;
/// Workbooks and JSON do not store empty cells, so a small file could stand for a vast table.
/// One with more cells than this must store one in `MAX_SPARSENESS` of them.
const FREE_CELLS: usize = 10_000_000;
const MAX_SPARSENESS: usize = 100;

const SEGMENT_BYTES: usize = 1 << 20;
/// The first segment, the *head*, is what guesses are made from. It has this many records, unless they pass this size.
const HEAD_RECORDS: usize = 1200;
const HEAD_BYTES: usize = 16 << 20;

/// What every process knows of a segment.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Outline {
    /// The record after its last.
    end: usize,
    /// The line of its first record, and what to add to the lines that its records have noted.
    line: u64,
    shift: u64,
    is_regular: bool,
}

/// Counts over all records.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Totals {
    text_bytes: u64,
    /// The most fields that any record has, and the fewest and the most after the head.
    widest: usize,
    later_widths: (usize, usize),
}

/// A reader calls `begin`, then `push` for each field, then `keep` or `discard`; and `close` after the last record.
///
/// All processes read the same records that way, and each keeps its share. A reader that can begin anywhere turns to
/// [`Grid::part`] once it has the head.
pub(crate) struct Grid {
    origin: Origin,
    spill: Spill,
    /// It stays in memory, in every process.
    head: Option<Arc<Records>>,
    /// `None` for those of other processes.
    later: Vec<Option<Kept<Records>>>,
    outlines: Vec<Outline>,
    open: Records,
    open_line: u64,
    totals: Totals,
    /// How many fields there are, and how many of them were made up by `pad`.
    fields: usize,
    padding: usize,
    /// In a cluster, of the records that all processes read.
    hasher: Option<blake3::Hasher>,
}

impl Grid {
    pub(crate) fn new(origin: Origin, spill: &Spill) -> Self {
        Self {
            origin,
            spill: spill.clone(),
            head: None,
            later: Vec::new(),
            outlines: Vec::new(),
            open: Records::default(),
            open_line: 1,
            totals: Totals { text_bytes: 0, widest: 0, later_widths: (usize::MAX, 0) },
            fields: 0,
            padding: 0,
            hasher: (spill.peers().count() > 1).then(blake3::Hasher::new),
        }
    }

    pub(crate) fn peers(&self) -> &Peers {
        self.spill.peers()
    }

    pub(crate) fn begin(&mut self, line: u64) {
        self.open_line = line;
    }

    /// An error in the open record.
    #[cold]
    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        self.origin.error_at(self.open_line, problem)
    }

    /// The number of fields in the open record so far.
    pub(crate) fn open_len(&self) -> usize {
        self.open.open_len()
    }

    pub(crate) fn open_fields(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        self.open.open_fields()
    }

    pub(crate) fn open_is_blank(&self) -> bool {
        self.open.open_text().trim_start().is_empty()
    }

    #[inline]
    pub(crate) fn push(&mut self, text: &str, typed: bool) -> Result<(), Error> {
        if text.len() > MAX_CELL_BYTES {
            let cell = self.open_len() + 1;
            let limit = MAX_CELL_BYTES >> 20;
            return Err(self.error(format!("cell {cell} is larger than the limit of {limit} MiB")));
        }
        if self.open_len() == MAX_COLUMNS {
            return Err(self.error(format!("has more than the limit of {MAX_COLUMNS} columns")));
        }
        if self.open.open_text().len() > MAX_ROW_BYTES {
            return Err(row_too_long(&self.origin, self.open_line));
        }
        self.open.push(Cell { text, typed });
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
        let record = self.len();
        let width = self.open_len();
        // The one record that is not counted here may be a header.
        if record > MAX_ROWS {
            return Err(self.error(format!("is past the limit of {MAX_ROWS} rows")));
        }
        let Totals { text_bytes, widest, later_widths } = &mut self.totals;
        if self.head.is_some() {
            *later_widths = (later_widths.0.min(width), later_widths.1.max(width));
        }
        *widest = width.max(*widest);
        *text_bytes += self.open.open_text().len() as u64;
        self.fields += width;
        self.open.keep(self.open_line);
        let full = if record < HEAD_RECORDS && self.head.is_none() { HEAD_BYTES } else { SEGMENT_BYTES };
        if self.open.bytes() < full { Ok(()) } else { self.end_segment() }
    }

    /// As `keep`, for a format in which short records stand for full ones.
    pub(crate) fn keep_sparse(&mut self) -> Result<(), Error> {
        self.keep()?;
        let cells = self.len().saturating_mul(self.totals.widest);
        let stored = self.fields - self.padding;
        if cells > FREE_CELLS && cells / MAX_SPARSENESS > stored {
            let columns = self.totals.widest;
            return Err(
                self.error(format!("is past the limit on empty cells: its {columns} columns are over 99% empty"))
            );
        }
        Ok(())
    }

    pub(crate) fn discard(&mut self) {
        self.open.discard();
    }

    pub(crate) fn close(&mut self) -> Result<(), Error> {
        if self.head.is_none() || self.open.len() > 0 {
            self.end_segment()?;
        }
        self.open = Records::default();
        self.hasher.take().map_or(Ok(()), |hasher| same_input(&self.origin, self.peers(), &hasher))
    }

    fn end_segment(&mut self) -> Result<(), Error> {
        let line = if self.open.len() > 0 { self.open.line(0) } else { 1 };
        self.outlines.push(Outline { end: self.len(), line, shift: 0, is_regular: self.open.is_regular() });
        let bytes = self.open.bytes();
        let records = self.open.take();
        self.hasher.iter_mut().for_each(|hasher| records.hash_into(hasher));
        if self.head.is_none() {
            self.head = Some(records.into());
        } else if self.later.len() % self.peers().count() == self.peers().index() {
            self.later.push(Some(self.spill.keep(records, bytes)?));
        } else {
            self.later.push(None);
        }
        Ok(())
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.outlines.last().map_or(0, |last| last.end) + self.open.len()
    }

    /// The length of all fields together.
    pub(crate) fn text_bytes(&self) -> u64 {
        self.totals.text_bytes
    }

    /// The first records, even while the grid is open.
    pub(crate) fn head(&self) -> &Records {
        self.head.as_deref().unwrap_or(&self.open)
    }

    /// Whether all records after the head have this many fields.
    pub(crate) fn is_even_after_head(&self, width: usize) -> bool {
        self.later.is_empty() || self.totals.later_widths == (width, width)
    }

    pub(crate) fn has_head(&self) -> bool {
        self.head.is_some()
    }

    pub(crate) fn segments(&self) -> usize {
        self.outlines.len()
    }

    /// Whether a segment is this process's to work on. The head is the first one's.
    pub(crate) fn owns(&self, segment: usize) -> bool {
        segment.checked_sub(1).map_or(self.peers().index() == 0, |later| self.later[later].is_some())
    }

    /// The numbers of a segment's records.
    pub(crate) fn records_of(&self, segment: usize) -> Range<usize> {
        segment.checked_sub(1).map_or(0, |before| self.outlines[before].end)..self.outlines[segment].end
    }

    /// The head, or a segment that this process owns.
    pub(crate) fn segment(&self, segment: usize) -> Result<Loaded, Error> {
        let records = match segment.checked_sub(1) {
            None => self.head.clone().expect("the grid is closed"),
            Some(later) => self.later[later].as_ref().expect("it is this process's").get()?,
        };
        Ok(Loaded { records, first: self.records_of(segment).start, shift: self.outlines[segment].shift })
    }

    /// The memory that the segments fill.
    pub(crate) fn held(&self) -> u64 {
        self.spill.held() + self.head().bytes() as u64
    }

    pub(crate) fn is_spilled(&self) -> bool {
        self.later.iter().flatten().any(Kept::is_on_disk)
    }

    /// Moves segments to the scratch file until they fill no more than `room`, or only the head is left.
    pub(crate) fn shrink_to(&self, room: u64) -> Result<(), Error> {
        Ok(self.later.iter().flatten().rev().take_while(|_| self.held() > room).try_for_each(Kept::evict)?)
    }

    /// A closed grid in which, after the head, only some fields have their text.
    pub(crate) fn only(&self, fields: &[usize]) -> Result<Self, Error> {
        let mut open = Records::default();
        let end = fields.iter().max().map_or(0, |last| last + 1);
        let mut wanted = vec![false; end];
        fields.iter().for_each(|&field| wanted[field] = true);
        let mut narrow = |kept: &Kept<Records>| {
            let whole = kept.get()?;
            for record in 0..whole.len() {
                let cell =
                    |field| if wanted[field] { whole.cell(record, field) } else { Cell { text: "", typed: false } };
                (0..end).for_each(|field| open.push(cell(field)));
                open.keep(whole.line(record));
            }
            let bytes = open.bytes();
            Ok(self.spill.keep(open.take(), bytes)?)
        };
        let later = self.later.iter().map(|own| own.as_ref().map(&mut narrow).transpose());
        Ok(Self {
            later: later.collect::<Result<_, Error>>()?,
            head: self.head.clone(),
            outlines: self.outlines.clone(),
            ..Self::new(self.origin.clone(), &self.spill)
        })
    }
}

/// Some neighbouring records of a grid, in memory.
#[derive(Serialize, Deserialize)]
pub(crate) struct Loaded {
    pub(crate) records: Arc<Records>,
    /// The number of the first in the grid.
    pub(crate) first: usize,
    shift: u64,
}

impl Loaded {
    /// The line of one of them, by its place among them.
    pub(crate) fn line(&self, record: usize) -> u64 {
        self.records.line(record) + self.shift
    }
}

/// Fails unless all processes have hashed the same.
pub(crate) fn same_input(origin: &Origin, peers: &Peers, hasher: &blake3::Hasher) -> Result<(), Error> {
    let all = peers.gather(*hasher.finalize().as_bytes())?;
    match all.iter().position(|own| *own != all[0]) {
        Some(other) => {
            Err(origin.error(format!("process {other} has another input than process 0; all need the same")))
        }
        None => Ok(()),
    }
}

pub(crate) fn row_too_long(origin: &Origin, line: u64) -> Error {
    origin.error_at(line, format!("has a row above the limit of {} GiB", MAX_ROW_BYTES >> 30))
}
