//! What a full build starts from when an update falls back to one: the stored rows as a table.

use rayon::prelude::*;
use skyveil_catalog::{Column, Snapshot};
use skyveil_stages::offset_of;
use skyveil_table::{Decimal, Table};

use super::changes::{Change, Changes};
use super::rows::{Edit, OwnedRow, Rows};
use crate::dataset::rows::Origin;
use crate::dataset::values::{ColumnValues, Values};
use crate::{Dataset, Error, Progress};

struct ValuedRow {
    number: u64,
    cells: Vec<String>,
    /// In the indexed columns.
    values: Vec<Decimal>,
}

/// `rows`, which are those of `base` after the batch's deletions, and the batch's new ones.
pub(super) fn dataset(base: &Snapshot, rows: &Rows, changes: &Changes, progress: &Progress) -> Result<Dataset, Error> {
    let catalog = &base.catalog;
    let mut all = Vec::new();
    for slot in rows.slots_in_use() {
        let Edit { head, rows, .. } = rows.edit(base, slot)?;
        for OwnedRow { number, mut cells } in rows {
            // A row has its exact values unless its record's head has them.
            let exact = cells.split_off(catalog.names.len());
            let value = |(axis, column): (usize, &Column)| {
                let exact = exact.get(axis).and_then(|text| text.parse().ok());
                exact.unwrap_or_else(|| column.scale.value(offset_of(head.site()[axis])))
            };
            all.push(ValuedRow { number, cells, values: catalog.columns.iter().enumerate().map(value).collect() });
        }
    }
    all.par_sort_unstable_by_key(|row| row.number);
    let new = |row: &Change| ValuedRow { number: row.number(catalog), cells: row.cells.clone(), values: row.values() };
    all.extend(changes.inserts.iter().map(new));

    let column = |(axis, column): (usize, &Column)| ColumnValues {
        kind: column.scale.kind,
        values: all.iter().map(|row| row.values[axis].clone()).collect(),
    };
    let values = Values {
        rows: (0..all.len() as u32).collect(),
        columns: catalog.columns.iter().enumerate().map(column).collect(),
    };
    let origin = Origin {
        positions: catalog.columns.iter().map(|column| column.position as usize).collect(),
        id_column: catalog.id_column,
        missing: catalog.missing,
        numbers: Some(all.iter().map(|row| row.number).collect()),
        last_row: catalog.last_row + changes.numbers_used,
        updates: catalog.updates + 1,
    };
    let table = Table::from_rows("the stored table", catalog.names.clone(), all.into_iter().map(|row| row.cells))?;
    Dataset::new(table, values, origin, progress)
}
