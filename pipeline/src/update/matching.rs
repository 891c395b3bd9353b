//! Which stored rows a batch deletes, and whether its new rows have ids of their own.

use std::collections::{HashMap, HashSet, VecDeque};

use skyveil_catalog::Catalog;
use skyveil_table::Decimal;
use skyveil_views::Value;

use super::changes::{Change, Changes, Deletes};
use crate::stored::PlainRow;
use crate::{Error, RowFault};

/// What a row is looked up by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Identity<'a> {
    Id(&'a str),
    /// Its values in the indexed columns, if the table has no ids. Several rows may share them.
    Point(&'a [Option<Value>]),
}

impl<'a> Identity<'a> {
    /// Of a whole row.
    pub(super) fn of(catalog: &Catalog, cells: &'a [impl AsRef<str>], values: &'a [Option<Value>]) -> Self {
        match catalog.id_column {
            Some(column) => Self::Id(cells[column as usize].as_ref().trim()),
            None => Self::Point(&values[..catalog.columns.len()]),
        }
    }

    /// Of a row to delete, unless it has a missing value and so was never stored.
    fn to_delete(catalog: &Catalog, row: &'a Change) -> Option<Self> {
        match catalog.id_column {
            Some(_) => Some(Self::Id(row.cells[0].trim())),
            None => (!row.cells.is_empty()).then(|| Self::of(catalog, &row.cells, &row.values)),
        }
    }

    /// All that a batch has to look up. New rows without ids add nothing to these.
    pub(super) fn sought(catalog: &'a Catalog, changes: &'a Changes) -> impl Iterator<Item = Self> {
        let deletes = changes.deletes.given().iter().filter_map(|row| Self::to_delete(catalog, row));
        let inserts = changes.inserts.iter().filter(|_| catalog.id_column.is_some());
        deletes.chain(inserts.map(|row| Self::of(catalog, &row.cells, &row.values)))
    }

    pub(super) fn values(self) -> Option<&'a [Option<Value>]> {
        match self {
            Self::Id(_) => None,
            Self::Point(values) => Some(values),
        }
    }
}

/// The numbers of the rows that go. `stored` is by number, and has at least all rows with an identity that is sought.
pub(super) fn deleted(catalog: &Catalog, stored: &[PlainRow], changes: &Changes) -> Result<HashSet<u64>, Error> {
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

    let mut gone = HashSet::new();
    for given in changes.deletes.given() {
        let found = Identity::to_delete(catalog, given).and_then(|identity| {
            let mut to_the_letter = equal.get_mut(&(identity, &given.cells[..]));
            let to_the_letter = std::iter::from_fn(|| to_the_letter.as_mut()?.pop_front());
            let matches = |row: &&&PlainRow| catalog.id_column.is_some() || says_the_same(catalog, row, given);
            let in_meaning = alike[&identity].iter().filter(matches).map(|row| row.number);
            to_the_letter.chain(in_meaning).find(|number| !gone.contains(number))
        });
        gone.insert(found.ok_or_else(|| Error::Row { place: given.place.clone(), fault: RowFault::Absent })?);
    }

    let mut new_ids = HashSet::new();
    for row in &changes.inserts {
        let identity @ Identity::Id(id) = Identity::of(catalog, &row.cells, &row.values) else { break };
        let fault = match id {
            "" => RowFault::EmptyId,
            _ if new_ids.insert(id) && alike[&identity].iter().all(|row| gone.contains(&row.number)) => continue,
            _ => RowFault::TakenId { id: id.to_owned() },
        };
        return Err(Error::Row { place: row.place.clone(), fault });
    }
    Ok(gone)
}

/// For two rows with the same values in the indexed columns.
fn says_the_same(catalog: &Catalog, stored: &PlainRow, given: &Change) -> bool {
    let indexed = |column: usize| catalog.columns.iter().any(|indexed| indexed.position as usize == column);
    (0..stored.cells.len()).all(|column| indexed(column) || same_value(&stored.cells[column], &given.cells[column]))
}

/// Whether two cells say the same, though one may have been through a spreadsheet. `007` and `7` do not.
fn same_value(a: &str, b: &str) -> bool {
    let (a, b) = (a.trim(), b.trim());
    let fractional = |text: &str| text.contains('.');
    a == b
        || ((fractional(a) || fractional(b))
            && a.parse::<Decimal>().is_ok_and(|a| b.parse().is_ok_and(|b: Decimal| a == b)))
}
