//! What a full build needs when an update falls back to one: the stored rows as a table, and the settings.

use rayon::prelude::*;
use skyveil_catalog::{Column, Settings};
use skyveil_index_format::Layout;
use skyveil_stages::offset_of;
use skyveil_table::{Decimal, Table};

use super::changes::Changes;
use super::ledger::Ledger;
use super::rows::Edit;
use crate::dataset::{Origin, Values};
use crate::{Dataset, Error, Progress, Tuning};

/// A batch that needs a full build. Its deletions have been applied.
pub(super) struct Rebuild {
    pub(super) reason: String,
    pub(super) changes: Changes,
}

impl Ledger {
    /// The stored rows and the batch's new ones, as a table to build from.
    pub(super) fn dataset(&self, Rebuild { changes, .. }: Rebuild, progress: &Progress) -> Result<Dataset, Error> {
        let catalog = &self.snapshot.catalog;
        let mut all: Vec<(u64, Vec<String>, Vec<Decimal>)> = Vec::new();
        for slot in self.rows.slots_in_use() {
            let Edit { site, rows, .. } = self.rows.edit(&self.snapshot, slot)?;
            for (number, mut cells) in rows {
                let exact = cells.split_off(catalog.names.len());
                let value = |(axis, column): (usize, &Column)| {
                    exact
                        .get(axis)
                        .and_then(|text| text.parse().ok())
                        .unwrap_or_else(|| column.scale.value(offset_of(site[axis])))
                };
                all.push((number, cells, catalog.columns.iter().enumerate().map(value).collect()));
            }
        }
        all.par_sort_unstable_by_key(|row| row.0);
        all.extend(
            changes
                .inserts
                .iter()
                .map(|change| (catalog.last_row + change.position + 1, change.cells.clone(), change.values())),
        );

        let column =
            |(axis, column): (usize, &Column)| (column.scale.kind, all.iter().map(|row| row.2[axis].clone()).collect());
        let values = Values {
            rows: (0..all.len() as u32).collect(),
            columns: catalog.columns.iter().enumerate().map(column).collect(),
        };
        let origin = Origin {
            positions: catalog.columns.iter().map(|column| column.position as usize).collect(),
            id_column: catalog.id_column,
            missing: catalog.missing,
            numbers: Some(all.iter().map(|row| row.0).collect()),
            last_row: catalog.last_row + changes.numbers_used,
            updates: catalog.updates + 1,
        };
        let table = Table::from_rows("the stored table", catalog.names.clone(), all.into_iter().map(|row| row.1))?;
        Dataset::new(table, values, origin, progress)
    }
}

/// The settings of the first build, with what the planner chose left open again.
pub(super) fn as_asked(settings: &Settings) -> Tuning {
    Tuning {
        layout: Some(settings.layout),
        scheme: Some(settings.scheme),
        aggregation: Some(settings.aggregation),
        group_size: settings.group_size.filter(|_| !settings.planned[0] && settings.layout == Layout::Groups),
        max_false_hits: Some(settings.max_false_hits).filter(|_| !settings.planned[1]),
        block_width: settings.block_width,
        slack: Some(settings.slack),
        max_corners: settings.max_corners,
        pad: Some(settings.pad),
    }
}
