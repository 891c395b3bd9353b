//! A table: named columns over the original text of every cell.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::ops::Range;

use skyveil_values::{ColumnType, NameError, find_columns, find_in_file, fold, listed, quoted};

use crate::error::{Error, FilePlace};
use crate::grid::Grid;
use crate::read::options::ReadOptions;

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
    pub(crate) about: About,
    pub(crate) notices: Vec<String>,
}

/// What is known of a table besides its text.
#[derive(Clone, Default)]
pub(crate) struct About {
    pub(crate) options: ReadOptions,
    /// Semicolons are how spreadsheets save CSV where the comma is the decimal mark.
    pub(crate) semicolons: bool,
    /// The format has types, so a cell that is text is so by its writer's choice.
    pub(crate) has_types: bool,
    /// What the file says that its columns hold.
    pub(crate) declared: HashMap<usize, ColumnType>,
    /// Each name that several columns have in the file, and their names here.
    pub(crate) repeated: Vec<(String, Vec<String>)>,
    pub(crate) notes: BTreeMap<String, String>,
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
    pub fn place(&self, row: usize) -> FilePlace {
        self.grid.origin().place(self.line(row))
    }

    /// The size of all the data rows' text.
    pub fn text_bytes(&self) -> u64 {
        self.text_bytes
    }

    /// About its size as plain CSV.
    pub fn csv_bytes(&self) -> u64 {
        self.text_bytes + (self.len() * self.names.len()) as u64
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
        let records = self.records.clone();
        let names = self.names.clone();
        Ok(Some(Self { grid, records, names, about: self.about.clone(), notices: Vec::new(), ..*self }))
    }

    /// Guesses worth telling the user, such as a code page. Each names the file and is safe to print.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// What an index should remember of how the file was read, for [`ReadOptions::for_index`].
    pub fn notes(&self) -> &BTreeMap<String, String> {
        &self.about.notes
    }

    /// Adds to its [notes](Table::notes).
    pub fn note(&mut self, name: &str, value: String) {
        self.about.notes.insert(name.to_owned(), value);
    }

    /// The index of a column, as [`find_column`](skyveil_values::find_column) finds it.
    pub fn find(&self, wanted: &str) -> Result<usize, Error> {
        find_in_file(Some(self.name()), &self.names, wanted).or_else(|error| {
            if let Some((_, own)) = self.about.repeated.iter().find(|(name, _)| fold(name) == fold(wanted)) {
                let count = own.len();
                let wanted = quoted(wanted);
                let own = listed(own);
                let headless = if self.about.options.header.is_none() {
                    ", or pass --header no if there is no header"
                } else {
                    ""
                };
                return Err(self
                    .grid
                    .origin()
                    .error(format!("{count} columns are named {wanted}; choose among {own}{headless}")));
            }
            // The first name of a commented header has its mark only in some files of a table.
            let bare = |name: &str| fold(name.trim().trim_start_matches('#'));
            let is_first =
                self.names.first().is_some_and(|first| bare(first) == bare(wanted) && !bare(first).is_empty());
            if is_first && matches!(error, NameError::Unknown { .. }) { Ok(0) } else { Err(error.into()) }
        })
    }

    /// The index of each of many columns.
    pub fn find_all(&self, wanted: &[String]) -> Result<Vec<usize>, Error> {
        let found = find_columns(&self.names, wanted).into_iter().zip(wanted);
        found.map(|(found, name)| found.map_or_else(|| self.find(name), Ok)).collect()
    }

    fn record(&self, row: usize) -> usize {
        assert!(row < self.len(), "row {row} of a table with {}", self.len());
        self.records.start + row
    }
}

/// Leaves out the cells, which are many and may be confidential.
impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("name", &self.name()).field("rows", &self.len()).finish_non_exhaustive()
    }
}
