//! Comparing the stored rows with a table.

use rayon::prelude::*;
use skyveil_catalog::{Missing, Snapshot};
use skyveil_stages::site;
use skyveil_store::Store;
use skyveil_table::Table;

use super::checker::Checker;
use crate::update::changes::{align, indexed_values};
use crate::update::rows::Rows;
use crate::{Error, Progress};

/// Matches each row of the table with a stored row of the same text. An updated index numbers its rows in its own way.
pub(super) fn compare_rows(store: &Store, snapshot: &Snapshot, table: &Table) -> Result<Checker, Error> {
    let (catalog, rows) = (&snapshot.catalog, Rows::load(store, snapshot)?);
    let positions = align(table, catalog)?;
    let values = indexed_values(table, &positions, catalog, Missing::Skip, &Progress::new(|_| {}))?;
    let differs = |difference: String| Error::OtherRows { table: table.name().to_owned(), difference };

    let mut stored = Vec::new();
    for slot in rows.slots_in_use() {
        let of_slot = rows.read(snapshot, slot, |record| record.rows(positions.len()))?;
        stored.extend(
            of_slot.into_iter().map(|mut row| (row.cells.drain(..positions.len()).collect::<Vec<_>>(), row.number)),
        );
    }
    let cells = |row: u32| positions.iter().map(|&column| table.cell(row as usize, column)).collect::<Vec<_>>();
    let mut given: Vec<(Vec<&str>, usize)> =
        values.rows.iter().enumerate().map(|(member, &row)| (cells(row), member)).collect();
    rayon::join(|| stored.par_sort_unstable(), || given.par_sort_unstable());

    let (mut numbers, mut stored) = (vec![0; given.len()], stored.into_iter());
    let extra = |number: u64| differs(format!("its row {number} is not in that table"));
    for (cells, member) in given {
        let row = values.rows[member];
        match stored.next() {
            Some((own, number)) if own == cells && (catalog.updates > 0 || number == u64::from(row) + 1) => {
                numbers[member] = number
            }
            Some((own, number)) if own < cells => return Err(extra(number)),
            _ => {
                return Err(differs(format!(
                    "it lacks the row at {}, or has it under another number",
                    table.place(row as usize)
                )));
            }
        }
    }
    stored.next().map_or(Ok(()), |(_, number)| Err(extra(number)))?;

    let mut sites = Vec::new();
    for member in 0..numbers.len() {
        for (column, of_column) in catalog.columns.iter().zip(&values.columns) {
            let misread =
                || differs(format!("the values at {} were read otherwise", table.place(values.rows[member] as usize)));
            sites.push(site(column.scale.offset(&of_column.values[member]).ok_or_else(misread)?));
        }
    }
    Ok(Checker { names: catalog.column_names(), columns: catalog.columns.clone(), sites, numbers })
}
