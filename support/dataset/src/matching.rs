//! Which stored rows a batch deletes, and whether its new rows have ids of their own.

use std::collections::{HashMap, HashSet, VecDeque};

use skyveil_catalog::{Catalog, CellType};
use skyveil_job::{Error, RowFault};
use skyveil_views::Value;

use crate::changes::{Change, Changes, Deletes};
use crate::fingerprint::comparable;
use crate::stored::PlainRow;

/// What a row is looked up by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Identity<'a> {
    /// Its id, or one that could be the same: `1001.0` is looked up as `1001`.
    Id(&'a str),
    /// Its values in the indexed columns, if the table has no ids. Several rows may share them.
    Point(&'a [Option<Value>]),
}

impl<'a> Identity<'a> {
    /// Of a whole row.
    pub fn of(catalog: &Catalog, cells: &'a [impl AsRef<str>], values: &'a [Option<Value>]) -> Self {
        match catalog.id_column {
            Some(column) => Self::Id(CellType::Unknown.plain(cells[column as usize].as_ref())),
            None => Self::Point(&values[..catalog.columns.len()]),
        }
    }

    /// Of a row to delete, unless it has a missing value and so was never stored.
    fn to_delete(catalog: &Catalog, row: &'a Change) -> Option<Self> {
        match catalog.id_column {
            Some(_) => Some(Self::Id(CellType::Unknown.plain(&row.cells[0]))),
            None => (!row.cells.is_empty()).then(|| Self::of(catalog, &row.cells, &row.values)),
        }
    }

    /// All that a batch has to look up. New rows without ids add nothing to these.
    pub fn sought(catalog: &'a Catalog, changes: &'a Changes) -> impl Iterator<Item = Self> {
        let deletes = changes.deletes.given().iter().filter_map(|row| Self::to_delete(catalog, row));
        let inserts = changes.inserts.iter().filter(|_| catalog.id_column.is_some());
        deletes.chain(inserts.map(|row| Self::of(catalog, &row.cells, &row.values)))
    }

    pub fn values(self) -> Option<&'a [Option<Value>]> {
        match self {
            Self::Id(_) => None,
            Self::Point(values) => Some(values),
        }
    }
}

/// The id column, if the index has one, and the type of its cells.
pub fn id_column(catalog: &Catalog) -> Option<(usize, CellType)> {
    CellType::noted(catalog).enumerate().nth(catalog.id_column? as usize)
}

/// The numbers of the rows that go. `stored` is by number, and has at least all rows with an identity that is sought.
pub fn deleted(catalog: &Catalog, stored: &[PlainRow], changes: &Changes) -> Result<HashSet<u64>, Error> {
    if let Deletes::Found(rows) = &changes.deletes {
        return Ok(rows.iter().map(|row| row.number).collect());
    }
    let mut alike: HashMap<Identity<'_>, Vec<&PlainRow>> =
        Identity::sought(catalog, changes).map(|identity| (identity, Vec::new())).collect();
    let mut equal: HashMap<(Identity<'_>, &[String]), VecDeque<u64>> = HashMap::new();
    for row in if alike.is_empty() { &[] } else { stored } {
        let identity = Identity::of(catalog, &row.cells, &row.values);
        if let Some(rows) = alike.get_mut(&identity) {
            rows.push(row);
            equal.entry((identity, &row.cells)).or_default().push_back(row.number);
        }
    }

    let types = Vec::from_iter(CellType::noted(catalog));
    let ids = id_column(catalog);
    let mut gone = HashSet::new();
    for given in changes.deletes.given() {
        let found = Identity::to_delete(catalog, given).and_then(|identity| {
            let mut to_the_letter = equal.get_mut(&(identity, &given.cells[..]));
            let to_the_letter = std::iter::from_fn(|| to_the_letter.as_mut()?.pop_front());
            let matches = |row: &&&PlainRow| match ids {
                // An earlier release let `1` and `1.0` be two ids.
                Some((column, _)) if alike[&identity].len() > 1 => row.cells[column].trim() == given.cells[0].trim(),
                Some((column, cells)) => cells.plain(&row.cells[column]) == cells.plain(&given.cells[0]),
                None => says_the_same(catalog, &types, row, given),
            };
            let in_meaning = alike[&identity].iter().filter(matches).map(|row| row.number);
            to_the_letter.chain(in_meaning).find(|number| !gone.contains(number))
        });
        gone.insert(found.ok_or_else(|| Error::Row { place: given.place.clone(), fault: RowFault::Absent })?);
    }

    let Some((column, cells)) = ids else { return Ok(gone) };
    let mut new_ids = HashSet::new();
    for row in &changes.inserts {
        let id = cells.plain(&row.cells[column]);
        let holds_it = |own: &&PlainRow| !gone.contains(&own.number) && cells.plain(&own.cells[column]) == id;
        let is_stored = alike[&Identity::of(catalog, &row.cells, &row.values)].iter().any(holds_it);
        let fault = match id {
            "" => RowFault::EmptyId,
            _ if new_ids.insert(id) && !is_stored => continue,
            _ => RowFault::TakenId { id: id.to_owned() },
        };
        return Err(Error::Row { place: row.place.clone(), fault });
    }
    Ok(gone)
}

/// Whether two rows have the same values in the indexed and filter columns, and the same cells in the others.
fn says_the_same(catalog: &Catalog, types: &[CellType], stored: &PlainRow, given: &Change) -> bool {
    let is_read = |column: usize| catalog.positions().any(|position| position == column);
    let is_same = |(column, cells): (usize, &CellType)| {
        cells.plain(&stored.cells[column]) == cells.plain(&given.cells[column]) || is_read(column)
    };
    stored.values.iter().cloned().map(comparable).eq(given.values.iter().cloned())
        && types.iter().enumerate().all(is_same)
}
