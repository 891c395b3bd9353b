//! A table in memory: named columns over the original text of every cell.

use std::fmt;
use std::ops::Range;

use crate::decimal::Decimal;
use crate::error::{Error, Place};
use crate::grid::Grid;
use crate::names::find_in_file;
use crate::notation::{DecimalMark, Notation};
use crate::number;
use crate::value::{self, Cell, Kind, Located, Target};

/// How many rows of the other columns are searched for a sign of the file's decimal mark.
const MARK_SAMPLE: usize = 1000;

/// Rows of text under unique column names. Rows and columns count from 0, and an index past the end panics.
///
/// ```
/// use skyveil_table::{ReadOptions, Table};
///
/// let file = "Prices in March\nitem;Price\ntea;1.234,50 €\nmilk;n/a\n";
/// let table = Table::parse("prices.csv", file.into(), &["price".into()], &ReadOptions::default())?;
/// let (_, prices) = table.values(table.find("price")?, None)?;
/// assert_eq!(prices, ["1234.5".parse().ok(), None]);
/// assert_eq!(table.cell(0, 1), "1.234,50 €");
/// # Ok::<(), skyveil_table::Error>(())
/// ```
pub struct Table {
    pub(crate) grid: Grid,
    /// The records of the grid that are data.
    pub(crate) records: Range<usize>,
    /// The field of each record that is column 0.
    pub(crate) first_field: usize,
    pub(crate) names: Vec<String>,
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

    /// The original text of a cell.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        assert!(column < self.names.len(), "column {column} of a table with {}", self.names.len());
        self.grid.cell(self.record(row), self.first_field + column).text
    }

    /// The original text of a row's cells.
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = &str> {
        (0..self.names.len()).map(move |column| self.cell(row, column))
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
        self.grid.text_bytes(self.records.clone())
    }

    /// Guesses worth telling the user, such as a code page. Each names the file and is safe to print.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The index of a column, as [`find_column`](crate::find_column) finds it.
    pub fn find(&self, wanted: &str) -> Result<usize, Error> {
        find_in_file(Some(self.name()), &self.names, wanted)
    }

    /// A cell of a column of text, without the spaces around it, or `None` if it is missing.
    pub fn text(&self, row: usize, column: usize) -> Option<&str> {
        Some(self.cell(row, column).trim()).filter(|text| !value::is_missing_text(text))
    }

    /// A column's values, with `None` where one is missing. Unless `kind` is given, the first value decides it.
    pub fn values(&self, column: usize, kind: Option<Kind>) -> Result<(Kind, Vec<Option<Decimal>>), Error> {
        let first = || self.cells(column).find(|cell| !value::is_missing(cell.text));
        let kind = kind.or_else(|| Kind::of(first()?.text)).unwrap_or(Kind::Number);
        let values = value::read_values(self.cells(column), kind, &self.notation, || self.points_may_group());
        Ok((kind, values.map_err(|error| self.locate(column, error))?))
    }

    /// A column of query values: `min` and `max` are allowed, `any` gives `None`, and a missing value is an error.
    pub fn targets(&self, column: usize, kind: Kind) -> Result<Vec<Option<Target>>, Error> {
        value::read_targets(self.cells(column), kind, &self.notation, || self.points_may_group())
            .map_err(|error| self.locate(column, error))
    }

    fn record(&self, row: usize) -> usize {
        assert!(row < self.len(), "row {row} of a table with {}", self.len());
        self.records.start + row
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.records.clone().map(move |record| self.grid.cell(record, self.first_field + column))
    }

    fn locate(&self, column: usize, Located { index, error }: Located) -> Error {
        Error::Value { place: self.place(index), column: self.names[column].clone(), error }
    }

    /// Whether the file gives a reason to think that `1.234` might be a thousand and more.
    fn points_may_group(&self) -> bool {
        let some_column_needs = |mark, other| {
            (0..self.names.len()).any(|column| {
                let mut cells = (self.cells(column).take(MARK_SAMPLE))
                    .filter(|cell| !cell.typed && !value::is_missing(cell.text) && !Target::is_word(cell.text));
                cells.clone().all(|cell| number::parse(cell.text, mark).is_some())
                    && cells.any(|cell| number::parse(cell.text, other).is_none())
            })
        };
        some_column_needs(DecimalMark::Comma, DecimalMark::Point)
            || (self.semicolons && !some_column_needs(DecimalMark::Point, DecimalMark::Comma))
    }
}

/// Leaves out the cells, which are many and may be confidential.
impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("name", &self.name()).field("rows", &self.len()).finish_non_exhaustive()
    }
}
