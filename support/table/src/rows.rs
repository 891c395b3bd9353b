//! A table's rows: reading them a segment at a time, and making a table of some.

use std::ops::Range;
use std::sync::Arc;

use skyveil_spill::Spill;

use crate::error::Error;
use crate::grid::Grid;
use crate::origin::Origin;
use crate::read::assemble;
use crate::records::Records;
use crate::table::Table;

/// Neighbouring rows of a table, about a megabyte of them, in memory.
pub struct Segment<'a> {
    table: &'a Table,
    records: Arc<Records>,
    /// The number of the first of those in the grid.
    first: usize,
    rows: Range<usize>,
}

/// One row of a [`Segment`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// Its place in the table.
    pub index: usize,
    table: &'a Table,
    records: &'a Records,
    record: usize,
}

impl Table {
    /// The number of segments. It depends on the file alone.
    pub fn segments(&self) -> usize {
        self.grid.segments()
    }

    /// The rows of a segment, which may be none.
    pub fn rows_of(&self, segment: usize) -> Range<usize> {
        let Range { start, end } = self.records.clone();
        let own = self.grid.records_of(segment);
        own.start.clamp(start, end) - start..own.end.clamp(start, end) - start
    }

    /// A segment, from the scratch file if it is there.
    pub fn segment(&self, segment: usize) -> Result<Segment<'_>, Error> {
        let first = self.grid.records_of(segment).start;
        let rows = self.rows_of(segment);
        Ok(Segment { table: self, records: self.grid.segment(segment)?, first, rows })
    }

    /// Calls `visit` with some rows, which are in order.
    pub fn visit<E: From<Error>>(
        &self,
        rows: impl IntoIterator<Item = usize>,
        mut visit: impl FnMut(Row<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut rows = rows.into_iter().peekable();
        for segment in 0..self.segments() {
            let end = self.rows_of(segment).end;
            if rows.peek().is_some_and(|&row| row < end) {
                let own = self.segment(segment)?;
                std::iter::from_fn(|| rows.next_if(|&row| row < end)).try_for_each(|row| visit(own.row(row)))?;
            }
        }
        Ok(())
    }

    /// What `test` gives for the first row for which it gives anything.
    pub fn find_row<T>(&self, mut test: impl FnMut(Row<'_>) -> Option<T>) -> Result<Option<T>, Error> {
        for segment in 0..self.segments() {
            let own = self.segment(segment)?;
            if let Some(found) = self.rows_of(segment).find_map(|row| test(own.row(row))) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// The original text of every cell of a small table.
    pub fn to_rows(&self) -> Result<Vec<Vec<String>>, Error> {
        let mut rows = Vec::new();
        let mut add = |row: Row<'_>| rows.push(row.cells().map(str::to_owned).collect());
        self.visit(0..self.len(), |row| Ok::<_, Error>(row).map(&mut add)).map(|()| rows)
    }
}

impl Segment<'_> {
    /// One of its rows, by its place in the table.
    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        assert!(self.rows.contains(&index), "row {index} of a segment with {:?}", self.rows);
        Row { index, table: self.table, records: &self.records, record: self.table.records.start + index - self.first }
    }
}

impl<'a> Row<'a> {
    /// The original text of a cell.
    #[inline]
    pub fn cell(&self, column: usize) -> &'a str {
        self.records.cell(self.record, self.table.first_field + column).text
    }

    /// The original text of all its cells.
    pub fn cells(self) -> impl ExactSizeIterator<Item = &'a str> + Clone {
        (0..self.table.names.len()).map(move |column| self.cell(column))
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
