//! A file's records, before anything is known of headers, and the limits on their size. They lie in *segments* of about
//! a megabyte, which go to a scratch file when memory is full.

use std::ops::Range;
use std::sync::Arc;

use skyveil_spill::{Ceiling, Kept, Spill};
use skyveil_values::Cell;

use crate::error::Error;
use crate::origin::Origin;
use crate::records::Records;

pub(crate) const MAX_COLUMNS: usize = 65_536;
pub(crate) const MAX_CELL_BYTES: usize = 16 << 20;
pub(crate) const MAX_ROW_BYTES: usize = 1 << 30;
pub(crate) const MAX_ROWS: usize = 100_000_000;
/// Workbooks and JSON do not store empty cells, so a small file could stand for a vast table.
/// One with more cells than this must store one in `MAX_SPARSENESS` of them.
const FREE_CELLS: usize = 10_000_000;
const MAX_SPARSENESS: usize = 100;

const SEGMENT_BYTES: usize = 1 << 20;
/// The first segment, the *head*, is what guesses are made from. It has this many records, unless they pass this size.
const HEAD_RECORDS: usize = 1200;
const HEAD_BYTES: usize = 16 << 20;

/// A reader calls `begin`, then `push` for each field, then `keep` or `discard`; and `close` after the last record.
pub(crate) struct Grid {
    origin: Origin,
    spill: Spill,
    /// It stays in memory.
    head: Option<Arc<Records>>,
    later: Vec<Kept<Records>>,
    /// The first record of each segment, and then of `open`.
    firsts: Vec<usize>,
    open: Records,
    /// The records that do not begin on the line after the last one's first, with their lines.
    lines: Arc<Vec<(usize, u64)>>,
    open_line: u64,
    text_bytes: u64,
    /// How many fields there are, and how many of them were made up by `pad`.
    fields: usize,
    padding: usize,
    /// The most fields that any record has, and the fewest and the most after the head.
    widest: usize,
    later_widths: (usize, usize),
}

impl Grid {
    pub(crate) fn new(origin: Origin, spill: &Spill) -> Self {
        Self {
            origin,
            spill: spill.clone(),
            head: None,
            later: Vec::new(),
            firsts: vec![0],
            open: Records::default(),
            lines: Arc::default(),
            open_line: 1,
            text_bytes: 0,
            fields: 0,
            padding: 0,
            widest: 0,
            later_widths: (usize::MAX, 0),
        }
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
        if self.lines.last().is_none_or(|&(known, line)| line + (record - known) as u64 != self.open_line) {
            Arc::make_mut(&mut self.lines).push((record, self.open_line));
        }
        if self.head.is_some() {
            self.later_widths = (self.later_widths.0.min(width), self.later_widths.1.max(width));
        }
        (self.widest, self.fields) = (self.widest.max(width), self.fields + width);
        self.text_bytes += self.open.open_text().len() as u64;
        self.open.keep();
        let full = if record < HEAD_RECORDS && self.head.is_none() { HEAD_BYTES } else { SEGMENT_BYTES };
        if self.open.bytes() < full { Ok(()) } else { self.end_segment() }
    }

    /// As `keep`, for a format in which short records stand for full ones.
    pub(crate) fn keep_sparse(&mut self) -> Result<(), Error> {
        self.keep()?;
        let cells = self.len().saturating_mul(self.widest);
        let stored = self.fields - self.padding;
        if cells > FREE_CELLS && cells / MAX_SPARSENESS > stored {
            let columns = self.widest;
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
        Ok(())
    }

    fn end_segment(&mut self) -> Result<(), Error> {
        self.expect(self.len() as u64)?;
        self.firsts.push(self.len());
        let bytes = self.open.bytes();
        let records = self.open.take();
        match self.head {
            None => self.head = Some(records.into()),
            Some(_) => self.later.push(self.spill.keep(records, bytes)?),
        }
        Ok(())
    }

    /// Fails if a table of at least so many rows cannot fit in the job's memory.
    pub(crate) fn expect(&self, rows: u64) -> Result<(), Error> {
        let Some(Ceiling { bytes, name, bytes_per_row }) = self.spill.ceiling() else { return Ok(()) };
        let needed = rows.saturating_mul(*bytes_per_row);
        if needed <= *bytes {
            return Ok(());
        }
        let problem = format!(
            "has {rows} rows or more, and reading their values needs about {} MB of memory or more, which is more than {name}",
            needed.div_ceil(1_000_000)
        );
        Err(Error::TooLarge { place: self.origin.whole(), problem })
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.firsts[self.segments()] + self.open.len()
    }

    pub(crate) fn line(&self, record: usize) -> u64 {
        let (known, line) = self.lines[self.lines.partition_point(|&(known, _)| known <= record) - 1];
        line + (record - known) as u64
    }

    /// The length of all fields together.
    pub(crate) fn text_bytes(&self) -> u64 {
        self.text_bytes
    }

    /// The first records, even while the grid is open.
    pub(crate) fn head(&self) -> &Records {
        self.head.as_deref().unwrap_or(&self.open)
    }

    /// Whether all records after the head have this many fields.
    pub(crate) fn is_even_after_head(&self, width: usize) -> bool {
        self.later.is_empty() || self.later_widths == (width, width)
    }

    pub(crate) fn segments(&self) -> usize {
        self.firsts.len() - 1
    }

    /// The numbers of a segment's records.
    pub(crate) fn records_of(&self, segment: usize) -> Range<usize> {
        self.firsts[segment]..self.firsts[segment + 1]
    }

    pub(crate) fn segment(&self, segment: usize) -> Result<Arc<Records>, Error> {
        match segment.checked_sub(1) {
            None => Ok(self.head.clone().expect("the grid is closed")),
            Some(later) => Ok(self.later[later].get()?),
        }
    }

    /// The first of some records for which `test` gives something, with its number. `test` gets a segment, and the
    /// record's place in that.
    pub(crate) fn find<T>(
        &self,
        records: Range<usize>,
        mut test: impl FnMut(&Records, usize) -> Option<T>,
    ) -> Result<Option<(usize, T)>, Error> {
        let mut start = records.start;
        while start < records.end {
            let segment = self.firsts.partition_point(|&first| first <= start) - 1;
            let own = self.segment(segment)?;
            let all = self.records_of(segment);
            let mut wanted = start..all.end.min(records.end);
            if let Some(found) = wanted.find_map(|record| Some((record, test(&own, record - all.start)?))) {
                return Ok(Some(found));
            }
            start = all.end;
        }
        Ok(None)
    }

    /// Calls `visit` with each of some records, as `find` does.
    pub(crate) fn each(&self, records: Range<usize>, mut visit: impl FnMut(&Records, usize)) -> Result<(), Error> {
        let go_on = |own: &Records, record| {
            visit(own, record);
            None::<()>
        };
        self.find(records, go_on).map(drop)
    }

    /// The memory that the segments fill.
    pub(crate) fn held(&self) -> u64 {
        self.spill.held() + (self.head().bytes() + size_of_val(&self.lines[..])) as u64
    }

    pub(crate) fn is_spilled(&self) -> bool {
        self.later.iter().any(Kept::is_on_disk)
    }

    /// Moves segments to the scratch file until they fill no more than `room`, or only the head is left.
    pub(crate) fn shrink_to(&self, room: u64) -> Result<(), Error> {
        Ok(self.later.iter().rev().take_while(|_| self.held() > room).try_for_each(Kept::evict)?)
    }

    /// A closed grid in which, after the head, only some fields have their text.
    pub(crate) fn only(&self, fields: &[usize]) -> Result<Self, Error> {
        let mut open = Records::default();
        let end = fields.iter().max().map_or(0, |last| last + 1);
        let mut wanted = vec![false; end];
        fields.iter().for_each(|&field| wanted[field] = true);
        let narrow = |kept: &Kept<Records>| {
            let whole = kept.get()?;
            for record in 0..whole.len() {
                let cell =
                    |field| if wanted[field] { whole.cell(record, field) } else { Cell { text: "", typed: false } };
                (0..end).for_each(|field| open.push(cell(field)));
                open.keep();
            }
            let bytes = open.bytes();
            Ok(self.spill.keep(open.take(), bytes)?)
        };
        Ok(Self {
            later: self.later.iter().map(narrow).collect::<Result<_, Error>>()?,
            head: self.head.clone(),
            firsts: self.firsts.clone(),
            lines: self.lines.clone(),
            ..Self::new(self.origin.clone(), &self.spill)
        })
    }
}

pub(crate) fn row_too_long(origin: &Origin, line: u64) -> Error {
    origin.error_at(line, format!("has a row above the limit of {} GiB", MAX_ROW_BYTES >> 30))
}
