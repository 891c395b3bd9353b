//! A table: named columns over the original text of every cell.

use std::cell::Cell as Slot;
use std::fmt;
use std::ops::Range;

use crate::decimal::Decimal;
use crate::error::{Error, Place};
use crate::grid::Grid;
use crate::names::find_in_file;
use crate::notation::{DecimalMark, Notation};
use crate::number;
use crate::value::{self, Cell, Cells, Kind, Located, Target};

/// How many rows of the other columns are searched for a sign of the file's decimal mark.
const MARK_SAMPLE: usize = 1000;

/// Rows of text under unique column names. Rows and columns count from 0, and an index past the end panics.
///
/// Rows are read a [`Segment`](crate::Segment) at a time, since they need not all be in memory.
///
/// ```
/// use skyveil_table::{ReadOptions, Table};
///
/// let file = "Prices in March\nitem;Price\ntea;1.234,50 €\nmilk;n/a\n";
/// let table = Table::parse("prices.csv", file.into(), &["price".into()], &ReadOptions::default())?;
/// let (_, prices) = table.values(table.find("price")?, None)?;
/// assert_eq!(prices, ["1234.5".parse().ok(), None]);
/// assert_eq!(table.to_rows()?[0][1], "1.234,50 €");
/// # Ok::<(), skyveil_table::Error>(())
/// ```
pub struct Table {
    pub(crate) grid: Grid,
    /// The records of the grid that are data.
    pub(crate) records: Range<usize>,
    /// The field of each record that is column 0.
    pub(crate) first_field: usize,
    pub(crate) names: Vec<String>,
    pub(crate) text_bytes: u64,
    pub(crate) has_header: bool,
    pub(crate) notation: Notation,
    /// Semicolons are how spreadsheets save CSV where the comma is the decimal mark.
    pub(crate) semicolons: bool,
    pub(crate) notices: Vec<String>,
}

impl Table {
    /// What messages call the table: its file, and its sheet if there are several.
    pub fn name(&self) -> &str {
        self.grid.origin().name()
    }

    /// The columns' names, which all differ.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// False if the file named no columns, so that they are `c1`, `c2` and so on.
    pub fn has_header(&self) -> bool {
        self.has_header
    }

    /// The number of data rows.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Whether there are no data rows.
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// The line on which a row starts; in a workbook or a Parquet file, its row there. It counts from 1.
    pub fn line(&self, row: usize) -> u64 {
        self.grid.line(self.record(row))
    }

    /// Where a row is, for a message: `prices.csv, line 212`.
    pub fn place(&self, row: usize) -> Place {
        self.grid.origin().place(self.line(row))
    }

    /// The size of all the data rows' text.
    pub fn text_bytes(&self) -> u64 {
        self.text_bytes
    }

    /// The memory that its rows fill.
    pub fn held_bytes(&self) -> u64 {
        self.grid.held()
    }

    /// Moves rows to a scratch file until they fill about `room` bytes of memory at most.
    pub fn shrink_to(&self, room: u64) -> Result<(), Error> {
        self.grid.shrink_to(room)
    }

    /// A copy that is good for these columns alone, if that spares reading all others from the scratch file for each.
    pub fn narrowed(&self, columns: &[usize]) -> Result<Option<Self>, Error> {
        if !self.grid.is_spilled() || columns.len() == self.names.len() {
            return Ok(None);
        }
        let grid = self.grid.only(&Vec::from_iter(columns.iter().map(|column| self.first_field + column)))?;
        let (records, names) = (self.records.clone(), self.names.clone());
        Ok(Some(Self { grid, records, names, notices: Vec::new(), ..*self }))
    }

    /// Guesses worth telling the user, such as a code page. Each names the file and is safe to print.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The index of a column, as [`find_column`](crate::find_column) finds it.
    pub fn find(&self, wanted: &str) -> Result<usize, Error> {
        find_in_file(Some(self.name()), &self.names, wanted)
    }

    /// A column's values, with `None` where one is missing. Unless `kind` is given, the first value decides it.
    pub fn values(&self, column: usize, kind: Option<Kind>) -> Result<(Kind, Vec<Option<Decimal>>), Error> {
        self.with_cells(column, |cells| {
            let first = || cells.find(|cell| (!value::is_missing(cell.text)).then(|| Kind::of(cell.text)))?.1;
            let kind = kind.or_else(first).unwrap_or(Kind::Number);
            Ok((kind, value::read_values(cells, kind, &self.notation, || self.points_may_group())?))
        })
    }

    /// A column of query values: `min` and `max` are allowed, `any` gives `None`, and a missing value is an error.
    pub fn targets(&self, column: usize, kind: Kind) -> Result<Vec<Option<Target>>, Error> {
        self.with_cells(column, |cells| value::read_targets(cells, kind, &self.notation, || self.points_may_group()))
    }

    fn record(&self, row: usize) -> usize {
        assert!(row < self.len(), "row {row} of a table with {}", self.len());
        self.records.start + row
    }

    fn with_cells<T>(&self, column: usize, read: impl FnOnce(&Column<'_>) -> Result<T, Located>) -> Result<T, Error> {
        let cells = Column { table: self, field: self.first_field + column, failure: None.into() };
        let read = read(&cells);
        cells.failure.take().map_or(Ok(()), Err)?;
        read.map_err(|Located { index, error }| Error::Value {
            place: self.place(index),
            column: self.names[column].clone(),
            error,
        })
    }

    /// Whether the file gives a reason to think that `1.234` might be a thousand and more.
    fn points_may_group(&self) -> bool {
        let head = self.grid.head();
        let sample = self.records.start..self.records.end.min(self.records.start + MARK_SAMPLE).min(head.len());
        let some_column_needs = |mark, other| {
            (0..self.names.len()).any(|column| {
                let mut cells = (sample.clone().map(|record| head.cell(record, self.first_field + column)))
                    .filter(|cell| !cell.typed && !value::is_missing(cell.text) && !Target::is_word(cell.text));
                cells.clone().all(|cell| number::parse(cell.text, mark).is_some())
                    && cells.any(|cell| number::parse(cell.text, other).is_none())
            })
        };
        some_column_needs(DecimalMark::Comma, DecimalMark::Point)
            || (self.semicolons && !some_column_needs(DecimalMark::Point, DecimalMark::Comma))
    }
}

/// One column's cells.
struct Column<'a> {
    table: &'a Table,
    field: usize,
    /// Why the cells ended early, which makes all that was concluded from them void.
    failure: Slot<Option<Error>>,
}

impl Cells for Column<'_> {
    fn count(&self) -> usize {
        self.table.len()
    }

    fn find<T>(&self, mut test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)> {
        let Table { grid, records, .. } = self.table;
        let found = grid.find(records.clone(), |own, record| test(own.cell(record, self.field)));
        let (record, found) = found.map_err(|error| self.failure.set(Some(error))).ok()??;
        Some((record - records.start, found))
    }
}

/// Leaves out the cells, which are many and may be confidential.
impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("name", &self.name()).field("rows", &self.len()).finish_non_exhaustive()
    }
}
