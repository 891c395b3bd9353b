//! What one batch does to the stored rows: deleting, keeping ids unique, and numbering. The index says only which slot
//! a row's values belong in.

use std::collections::btree_map::Entry;

use skyveil_catalog::{Catalog, RecordHead, Snapshot};
use skyveil_index_format::Slot;
use skyveil_table::Decimal;

use super::changes::Change;
use super::rows::{Edit, Edits, OwnedRow, Rows};
use crate::{Error, RowFault};

pub(super) struct Editor<'a> {
    base: &'a Snapshot,
    rows: &'a mut Rows,
    edits: Edits,
}

impl<'a> Editor<'a> {
    /// `rows` are those of `base`.
    pub(super) fn new(base: &'a Snapshot, rows: &'a mut Rows) -> Self {
        Self { base, rows, edits: Edits::new() }
    }

    /// Removes the first stored row that matches. Without an id column, `slot_by_values` says where that can be.
    pub(super) fn delete(&mut self, row: &Change, slot_by_values: impl FnOnce() -> Option<Slot>) -> Result<(), Error> {
        let catalog = &self.base.catalog;
        let absent = || Error::Row { place: row.place.clone(), fault: RowFault::Absent };
        let slot = match catalog.id_column {
            Some(column) => self.rows.ids(self.base, column as usize)?.remove(row.cells[0].trim()).flatten(),
            // A row with a missing value has no cells, and was never stored.
            None => (!row.cells.is_empty()).then(slot_by_values).flatten(),
        };
        let stored = &mut self.edit(slot.ok_or_else(absent)?)?.rows;
        let found = match catalog.id_column {
            Some(column) => {
                stored.iter().position(|stored| stored.cells[column as usize].trim() == row.cells[0].trim())
            }
            None => (stored.iter().position(|stored| stored.cells[..catalog.names.len()] == row.cells))
                .or_else(|| stored.iter().position(|stored| same_row(catalog, &stored.cells, row))),
        };
        stored.remove(found.ok_or_else(absent)?);
        Ok(())
    }

    /// Fails unless each new row has an id of its own, where rows have ids.
    pub(super) fn reserve_ids(&mut self, rows: &[Change]) -> Result<(), Error> {
        let Some(column) = self.base.catalog.id_column.filter(|_| !rows.is_empty()) else { return Ok(()) };
        let ids = self.rows.ids(self.base, column as usize)?;
        for row in rows {
            let fault = match row.cells[column as usize].trim() {
                "" => RowFault::EmptyId,
                id if ids.insert(id.to_owned(), None).is_some() => RowFault::TakenId { id: id.to_owned() },
                _ => continue,
            };
            return Err(Error::Row { place: row.place.clone(), fault });
        }
        Ok(())
    }

    /// A slot that this batch frees is not among these, so within a batch a slot stands for one point.
    pub(super) fn free_slots(&self) -> impl Iterator<Item = Slot> {
        Slot::all().filter(|&slot| self.rows.is_free(slot))
    }

    /// Numbers a row and adds it to a slot. If that was free, its record begins with `head`.
    pub(super) fn insert(&mut self, row: &Change, slot: Slot, head: RecordHead) -> Result<(), Error> {
        let catalog = &self.base.catalog;
        if self.rows.is_free(slot) {
            self.edits.entry(slot).or_insert_with(|| Edit::empty(head));
        }
        let exact = numbers(row).filter(|_| catalog.is_rounded()).map(Decimal::to_string);
        let cells = row.cells.iter().cloned().chain(exact).collect();
        self.edit(slot)?.rows.push(OwnedRow { number: row.number(catalog), cells, filters: Vec::new() });
        if let Some(column) = catalog.id_column.map(|column| column as usize) {
            self.rows.ids(self.base, column)?.insert(row.cells[column].trim().to_owned(), Some(slot));
        }
        Ok(())
    }

    /// Makes the edits to the rows, and returns them.
    pub(super) fn commit(self) -> Edits {
        self.rows.commit(self.base, &self.edits);
        self.edits
    }

    fn edit(&mut self, slot: Slot) -> Result<&mut Edit, Error> {
        Ok(match self.edits.entry(slot) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(self.rows.edit(self.base, slot)?),
        })
    }
}

/// For a stored row in the slot of `given`. That has settled the indexed columns, unless the index rounds them.
fn same_row(catalog: &Catalog, stored: &[String], given: &Change) -> bool {
    let (cells, exact) = stored.split_at(catalog.names.len());
    let indexed = |column: usize| catalog.columns.iter().any(|indexed| indexed.position as usize == column);
    (0..cells.len()).all(|column| indexed(column) || same_value(&cells[column], &given.cells[column]))
        && exact.iter().zip(numbers(given)).all(|(exact, value)| exact.parse().ok().as_ref() == Some(value))
}

fn numbers(row: &Change) -> impl Iterator<Item = &Decimal> {
    row.values.iter().filter_map(|value| value.as_ref()?.number())
}

/// Whether two cells say the same, though one may have been through a spreadsheet. `007` and `7` do not.
fn same_value(a: &str, b: &str) -> bool {
    let (a, b) = (a.trim(), b.trim());
    let fractional = |text: &str| text.contains('.');
    a == b
        || ((fractional(a) || fractional(b))
            && a.parse::<Decimal>().is_ok_and(|a| b.parse().is_ok_and(|b: Decimal| a == b)))
}
