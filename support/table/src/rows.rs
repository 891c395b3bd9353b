//! A table's rows: reading them a segment at a time, and making a table of some.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;
use skyveil_spill::{Peers, Spill};
use skyveil_values::Cell;

use crate::error::{Error, FilePlace};
use crate::grid::{Grid, Loaded};
use crate::origin::Origin;
use crate::read::assemble;
use crate::table::Table;

/// Neighbouring rows of a table, about a megabyte of them, in memory.
pub struct Segment<'a> {
    table: &'a Table,
    loaded: Loaded,
    rows: Range<usize>,
}

/// One row of a [`Segment`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// Its place in the table.
    pub index: usize,
    table: &'a Table,
    loaded: &'a Loaded,
    record: usize,
}

impl Table {
    /// The processes among which it is divided. All of them call [`Table::find_row`], [`Table::summaries`],
    /// [`Table::line`] and whatever settles a column together.
    pub fn peers(&self) -> &Peers {
        self.grid.peers()
    }

    /// The segments that this process has and that have rows, in order.
    pub fn segments(&self) -> Vec<usize> {
        (0..self.grid.segments()).filter(|&own| self.grid.owns(own) && !self.rows_of(own).is_empty()).collect()
    }

    /// The rows of a segment, which may be none.
    pub fn rows_of(&self, segment: usize) -> Range<usize> {
        let Range { start, end } = self.records.clone();
        let own = self.grid.records_of(segment);
        own.start.clamp(start, end) - start..own.end.clamp(start, end) - start
    }

    /// A segment that this process has, from the scratch file if it is there.
    pub fn segment(&self, segment: usize) -> Result<Segment<'_>, Error> {
        Ok(Segment { table: self, loaded: self.grid.segment(segment)?, rows: self.rows_of(segment) })
    }

    fn row<'a>(&'a self, loaded: &'a Loaded, record: usize) -> Row<'a> {
        Row { index: loaded.first + record - self.records.start, table: self, loaded, record }
    }

    /// Calls `visit` with some rows of a table that is not divided. They are in order.
    pub fn visit<E: From<Error>>(
        &self,
        rows: impl IntoIterator<Item = usize>,
        mut visit: impl FnMut(Row<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut rows = rows.into_iter().peekable();
        for segment in 0..self.grid.segments() {
            let end = self.rows_of(segment).end;
            if rows.peek().is_some_and(|&row| row < end) {
                let own = self.segment(segment)?;
                std::iter::from_fn(|| rows.next_if(|&row| row < end)).try_for_each(|row| visit(own.row(row)))?;
            }
        }
        Ok(())
    }

    /// What `test` gives for the first row from `start` on for which it gives anything.
    pub fn find_row<T>(&self, start: usize, test: impl Fn(Row<'_>) -> Option<T> + Sync) -> Result<Option<T>, Error> {
        let records = self.records.start + start..self.records.end;
        Ok(self.grid.find_loaded(records, |own, record| test(self.row(own, record)))?.map(|(_, found)| found))
    }

    /// What `summary` makes of the rows of each segment, in order.
    pub fn summaries<T: Send + Serialize + DeserializeOwned>(
        &self,
        summary: impl Fn(&mut dyn Iterator<Item = Row<'_>>) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        self.grid.summaries(self.records.clone(), &|own, records| summary(&mut records.map(|at| self.row(own, at))))
    }

    /// The original text of every cell of a small table.
    pub fn to_rows(&self) -> Result<Vec<Vec<String>>, Error> {
        self.map_rows(|row| row.cells().map(str::to_owned).collect())
    }

    /// Something for each row of a small table.
    pub fn map_rows<T>(&self, make: impl Fn(Row<'_>) -> T) -> Result<Vec<T>, Error> {
        let mut all = Vec::with_capacity(self.len());
        self.visit(0..self.len(), |row| Ok::<_, Error>(row).map(|row| all.push(make(row)))).map(|()| all)
    }
}

impl Segment<'_> {
    /// The places of its rows in the table.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// One of its rows, by its place in the table.
    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        assert!(self.rows.contains(&index), "row {index} of a segment with {:?}", self.rows);
        let record = self.table.records.start + index - self.loaded.first;
        Row { index, table: self.table, loaded: &self.loaded, record }
    }
}

impl<'a> Row<'a> {
    /// The original text of a cell.
    #[inline]
    pub fn cell(&self, column: usize) -> &'a str {
        self.typed_cell(column).text
    }

    #[inline]
    pub(crate) fn typed_cell(&self, column: usize) -> Cell<'a> {
        self.loaded.records.cell(self.record, self.table.first_field + column)
    }

    /// The original text of all its cells.
    pub fn cells(self) -> impl ExactSizeIterator<Item = &'a str> + Clone {
        (0..self.table.names.len()).map(move |column| self.cell(column))
    }

    /// As [`Table::line`], with no call to other processes.
    pub fn line(&self) -> u64 {
        self.loaded.line(self.record)
    }

    /// As [`Table::place`], likewise.
    pub fn place(&self) -> FilePlace {
        self.table.grid.origin().place(self.line())
    }
}

/// Makes a table of rows that come from no file. Every row counts.
pub struct TableBuilder {
    grid: Grid,
    names: Vec<String>,
}

impl TableBuilder {
    /// `name` is for messages. Up to `room` bytes of the rows stay in memory.
    pub fn new(name: &str, names: Vec<String>, room: u64) -> Self {
        Self { grid: Grid::new(Origin::rows(name), &Spill::new(room)), names }
    }

    /// The segment that the next row goes into.
    pub fn segment(&self) -> usize {
        self.grid.segments()
    }

    /// Adds a row, which must have one cell for each name.
    pub fn push(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(), Error> {
        let Self { grid, names } = self;
        grid.begin(grid.len() as u64 + 1);
        cells.into_iter().try_for_each(|cell| grid.push(cell.as_ref(), false))?;
        if grid.open_len() != names.len() {
            return Err(grid.error(format!("has {} cells for {} columns", grid.open_len(), names.len())));
        }
        grid.keep()
    }

    /// The table of all rows so far.
    pub fn finish(self) -> Result<Table, Error> {
        assemble::named(self.grid, self.names)
    }
}
