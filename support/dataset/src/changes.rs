//! A batch in the index's own terms: its columns in their order, and their values read.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use skyveil_catalog::{Catalog, Missing, Reading};
use skyveil_job::{Error, Limits, Owner, Progress, footprint};
use skyveil_table::{Row, Table};
use skyveil_values::{ColumnNotation, printable};
use skyveil_views::Value;

use crate::batch::Batch;
use crate::gathered::Gathered;
use crate::settle::Wanted;
use crate::stored::Address;
use crate::values::Values;
use skyveil_spill::Spill;

/// What one batch of an update did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    /// Rows.
    pub inserted: u64,
    /// Rows.
    pub deleted: u64,
    /// False if the store was as the batch asks for already, so that the snapshot is an earlier job's.
    pub published: bool,
}

/// What the first process sends to all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Changes {
    pub deletes: Deletes,
    pub inserts: Vec<Change>,
    /// The rows given to insert, with those that are left out for a missing value. Each uses up a number.
    pub numbers_used: u64,
    /// How the table is read from now on, with what the new rows have shown.
    pub reading: Option<Reading>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Deletes {
    /// As the user names them.
    Given(Vec<Change>),
    /// Stored rows that a file lacks. The inserts are then all that is new in it, and their ids have been checked.
    Found(Vec<FoundRow>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FoundRow {
    pub number: u64,
    pub address: Address,
}

impl Deletes {
    pub fn count(&self) -> usize {
        match self {
            Self::Given(rows) => rows.len(),
            Self::Found(rows) => rows.len(),
        }
    }

    /// Those that have yet to be looked for.
    pub fn given(&self) -> &[Change] {
        match self {
            Self::Given(rows) => rows,
            Self::Found(_) => &[],
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    /// File and line, for messages.
    pub place: String,
    /// Its position among the rows that were given.
    position: u64,
    /// The text of every column; or, for a deletion by id, of that column alone.
    pub cells: Vec<String>,
    /// In the indexed and filter columns. Empty for a deletion by id, or of a row that was never stored.
    pub values: Vec<Option<Value>>,
}

impl Change {
    fn of(row: Row<'_>, positions: &[usize], values: Vec<Option<Value>>) -> Self {
        let cells = positions.iter().map(|&at| row.cell(at).to_owned()).collect();
        Self { place: row.place().to_string(), position: row.index as u64, cells, values }
    }

    /// The number that it gets when it is inserted into the table of that catalog.
    pub fn number(&self, catalog: &Catalog) -> u64 {
        catalog.last_row + self.position + 1
    }
}

impl Changes {
    pub fn read(
        batch: &Batch,
        catalog: &Catalog,
        missing: Option<Missing>,
        Owner { limits, progress, .. }: &Owner,
    ) -> Result<Self, Error> {
        let tables = batch.delete.iter().chain(&batch.insert);
        check_size(&Vec::from_iter(tables.map(|table| (table, table.len()))), catalog, limits)?;
        let mut deletes = Vec::new();
        for table in batch.delete.iter().filter(|table| !table.is_empty()) {
            deletes.extend(match catalog.id_column {
                Some(id) => ids(table, catalog, id as usize)?,
                None => every_row(table, catalog)?,
            });
        }
        let mut catalog = Cow::Borrowed(catalog);
        let mut inserts = Vec::new();
        let mut numbers_used = 0;
        for table in batch.insert.iter().filter(|table| !table.is_empty()) {
            let rows = NewRows::read(table, &catalog, missing, Spill::default(), progress)?;
            for row in rows.pick(table, |_| true)? {
                inserts.push(Change { position: numbers_used + row.position, ..row });
            }
            numbers_used += table.len() as u64;
            let reading = rows.learnt(catalog.reading.clone());
            if reading != catalog.reading {
                catalog.to_mut().reading = reading;
            }
        }
        Ok(Self { deletes: Deletes::Given(deletes), inserts, numbers_used, reading: catalog.reading.clone() })
    }

    /// The difference to a file. Rows of it that are left out use up no number, or else every sync would.
    pub fn found(deletes: Vec<FoundRow>, mut inserts: Vec<Change>, reading: Option<Reading>) -> Self {
        (0..).zip(&mut inserts).for_each(|(position, row)| row.position = position);
        Self { deletes: Deletes::Found(deletes), numbers_used: inserts.len() as u64, inserts, reading }
    }

    pub fn is_empty(&self) -> bool {
        self.deletes.count() == 0 && self.numbers_used == 0
    }

    /// Once they are published.
    pub fn tally(&self) -> Tally {
        Tally { inserted: self.inserts.len() as u64, deleted: self.deletes.count() as u64, published: true }
    }

    /// Adds the inserts, numbered for the table of that catalog.
    pub fn insert_into(&self, rows: &mut Gathered<'_>, catalog: &Catalog) -> Result<(), Error> {
        self.inserts.iter().try_for_each(|row| rows.push(row.number(catalog), &row.cells, row.values.iter().cloned()))
    }

    /// The memory that they take.
    pub fn footprint(&self, catalog: &Catalog) -> f64 {
        let rows = self.inserts.iter().chain(self.deletes.given());
        footprint::changes(
            rows.clone().count(),
            rows.flat_map(|row| &row.cells).map(|cell| cell.len() as u64).sum(),
            catalog,
        )
    }
}

/// Fails unless so many rows of each table fit in memory, where a batch is held, and makes room for them.
pub fn check_size(tables: &[(&Table, usize)], catalog: &Catalog, limits: &Limits) -> Result<(), Error> {
    let of_table = |&(table, rows): &(&Table, usize)| {
        footprint::changes(rows, table.text_bytes() / table.len().max(1) as u64 * rows as u64, catalog)
    };
    let least = footprint::program(catalog.rows() as usize) + tables.iter().map(of_table).sum::<f64>();
    let room = limits.room_beside(least, "so large a batch, unlike several smaller ones,")?;
    Ok(tables.iter().try_for_each(|(table, _)| table.shrink_to(room / 4))?)
}

/// A table whose rows may be inserted.
pub struct NewRows {
    /// Where each of the index's columns is in it.
    pub positions: Vec<usize>,
    pub values: Values,
}

impl NewRows {
    /// Unless `missing` says otherwise, a missing value is treated as the build treated it.
    pub fn read(
        table: &Table,
        catalog: &Catalog,
        missing: Option<Missing>,
        spill: Spill,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let missing = missing.unwrap_or(catalog.missing);
        if missing == Missing::Keep && catalog.missing != Missing::Keep {
            return Err(Error::Usage("--missing keep needs an index that was built with it".to_owned()));
        }
        let positions = align(table, catalog)?;
        let wanted = |(position, own): (usize, Cow<'_, ColumnNotation>)| Wanted {
            position: positions[position],
            stored: Some(own.into_owned()),
        };
        let all = Vec::from_iter(catalog.positions().zip(catalog.notations()).map(wanted));
        let (columns, filters) = all.split_at(catalog.columns.len());
        Ok(Self { values: Values::read(table, columns, filters, missing, spill, progress)?, positions })
    }

    /// Those rows of a table that the index could hold, with no word of the others.
    pub fn storable(table: &Table, catalog: &Catalog, spill: Spill) -> Result<Self, Error> {
        let missing = if catalog.missing == Missing::Keep { Missing::Keep } else { Missing::Skip };
        Self::read(table, catalog, Some(missing), spill, &Progress::new(|_| {}))
    }

    /// How a table is read once it has these rows too.
    pub fn learnt(&self, mut reading: Option<Reading>) -> Option<Reading> {
        for (&place, column) in reading.iter_mut().flat_map(|reading| &mut reading.columns) {
            self.values.notations.get(place as usize).inspect(|later| column.learn(later));
        }
        reading
    }

    /// Those that are indexed and whose places in the table are wanted, in order.
    pub fn pick(&self, table: &Table, is_wanted: impl Fn(usize) -> bool) -> Result<Vec<Change>, Error> {
        let mut changes = Vec::new();
        for number in 0..self.values.blocks() {
            let segment = self.values.segment_of(number);
            if !table.rows_of(segment).any(&is_wanted) {
                continue;
            }
            let segment = table.segment(segment)?;
            let block = self.values.block(number)?;
            let wanted = block.rows().enumerate().filter(|&(_, (row, _))| is_wanted(row));
            changes.extend(wanted.map(|(member, (row, _))| {
                Change::of(segment.row(row), &self.positions, block.values(member).collect())
            }));
        }
        Ok(changes)
    }
}

/// Where each of the index's columns is in a table, which must have those columns and no others.
fn align(table: &Table, catalog: &Catalog) -> Result<Vec<usize>, Error> {
    let positions = match table.has_header() {
        true => table.find_all(&catalog.names)?,
        false => (0..catalog.names.len()).collect(),
    };
    if table.names().len() != catalog.names.len() {
        let found = table.names().len();
        let names = printable(&catalog.names.join(", ")).into_owned();
        let name = printable(table.name());
        return Err(Error::Input(format!(
            "{name} has {found} columns, and the index has {}: {names}",
            catalog.names.len()
        )));
    }
    Ok(positions)
}

/// Asking to delete a row that was left out for a missing value is an error like any other absent row.
fn every_row(table: &Table, catalog: &Catalog) -> Result<Vec<Change>, Error> {
    let mut whole = NewRows::storable(table, catalog, Spill::default())?.pick(table, |_| true)?.into_iter().peekable();
    let all = cells_of(table, &[])?.into_iter();
    Ok(all.map(|absent| whole.next_if(|change| change.position == absent.position).unwrap_or(absent)).collect())
}

/// Some cells of every row.
fn cells_of(table: &Table, positions: &[usize]) -> Result<Vec<Change>, Error> {
    Ok(table.map_rows(|row| Change::of(row, positions, Vec::new()))?)
}

fn ids(table: &Table, catalog: &Catalog, id: usize) -> Result<Vec<Change>, Error> {
    let column = match (table.has_header(), table.names().len()) {
        (true, _) => table.find(&catalog.names[id])?,
        (false, 1) => 0,
        (false, _) => align(table, catalog)?[id],
    };
    cells_of(table, &[column])
}
