//! What a full build starts from when an update falls back to one: the stored rows as a table, and the settings.

use rayon::prelude::*;
use skyveil_catalog::{Catalog, Settings, Snapshot, ViewRole};
use skyveil_index_format::{Format, Scheme};
use skyveil_table::Table;
use skyveil_views::Value;

use super::changes::{Change, Changes};
use super::rows::{Edit, OwnedRow, Rows};
use crate::dataset::rows::Origin;
use crate::dataset::values::Values;
use crate::{Dataset, Error, Tuning, precomputed};

struct ValuedRow {
    number: u64,
    cells: Vec<String>,
    /// In the indexed and filter columns.
    values: Vec<Option<Value>>,
}

/// `rows`, which are those of `base` after the batch's deletions, and the batch's new ones.
pub(super) fn dataset(base: &Snapshot, rows: &Rows, changes: &Changes) -> Result<Dataset, Error> {
    let (catalog, mut all) = (&base.catalog, Vec::new());
    let (indexed, columns) = (catalog.columns.len(), &catalog.run(rows.run).columns);
    for slot in rows.slots_in_use() {
        let Edit { head, rows, .. } = rows.edit(base, slot)?;
        for OwnedRow { number, mut cells, filters } in rows {
            // A row has its exact values unless its keys stand for them.
            let exact = cells.split_off(catalog.names.len());
            let value = |(column, &key): (usize, _)| {
                exact
                    .get(column)
                    .and_then(|text| text.parse().ok())
                    .map(Value::Number)
                    .or_else(|| columns[column].value(key))
            };
            let values = head.keys[..indexed].iter().chain(&filters).enumerate().map(value).collect();
            all.push(ValuedRow { number, cells, values });
        }
    }
    all.par_sort_unstable_by_key(|row| row.number);
    let new =
        |row: &Change| ValuedRow { number: row.number(catalog), cells: row.cells.clone(), values: row.values.clone() };
    all.extend(changes.inserts.iter().map(new));

    let values = Values::from_rows(catalog, &all.iter().map(|row| &row.values[..]).collect::<Vec<_>>());
    let positions = catalog.columns.iter().map(|column| column.position);
    let origin = Origin {
        positions: positions
            .chain(catalog.filters.iter().map(|filter| filter.position))
            .map(|at| at as usize)
            .collect(),
        id_column: catalog.id_column,
        missing: catalog.missing,
        numbers: Some(all.iter().map(|row| row.number).collect()),
        last_row: catalog.last_row + changes.numbers_used,
        updates: catalog.updates + 1,
    };
    let table = Table::from_rows("the stored table", catalog.names.clone(), all.into_iter().map(|row| row.cells))?;
    Dataset::new(table, values, origin)
}

/// The settings of the last build, with what the planner chose left open again. An `upgrade` asks for the newest
/// format, and for views.
pub(super) fn tuning(catalog: &Catalog, upgrade: bool) -> Tuning {
    let role = catalog.views.map(|views| views.role).or_else(|| upgrade.then(|| role_after_upgrade(catalog)));
    let precomputed = catalog.precomputed.as_ref().filter(|_| role != Some(ViewRole::Alone));
    Tuning {
        pad: Some(catalog.settings().flat().pad),
        leaf_size: catalog.views.map(|views| views.leaf_size),
        format_version: upgrade.then_some(Format::NEWEST.version()),
        views: role,
        ..precomputed.map(precomputed::as_asked).unwrap_or_default()
    }
}

/// What were the defaults of format 1 become those of today. Any other index stays, with views beside it.
fn role_after_upgrade(catalog: &Catalog) -> ViewRole {
    match (catalog.settings(), catalog.columns.len()) {
        (Settings::Corners(own), 3..) if own.scheme == Scheme::Pore && own.max_corners.is_none() => ViewRole::Alone,
        (Settings::Tiles(own), ..=2) if own.scheme == Scheme::Sealed && own.max_false_hits.planned => {
            ViewRole::Fallback
        }
        (Settings::Tiles(_) | Settings::Corners(_), _) => ViewRole::Beside,
        (Settings::Views(own), _) => own.role,
    }
}
