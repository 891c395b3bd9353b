//! Comparing the stored rows with a table.

use rayon::prelude::*;
use skyveil_catalog::Snapshot;
use skyveil_table::Table;

use super::checker::Checker;
use super::records::Rows;
use crate::Error;
use crate::update::changes::{align, storable_values};

/// Matches each row of the table with a stored row of the same text. An updated index numbers its rows in its own way.
pub(super) fn compare_rows(snapshot: &Snapshot, runs: &[Rows], table: &Table) -> Result<Checker, Error> {
    let catalog = &snapshot.catalog;
    let positions = align(table, catalog)?;
    let values = storable_values(table, &positions, catalog)?;
    let differs = |difference: String| Error::OtherRows { table: table.name().to_owned(), difference };

    let mut stored = Vec::new();
    for (rows, slot) in runs.iter().flat_map(|rows| rows.slots_in_use().map(move |slot| (rows, slot))) {
        rows.read(snapshot, slot, |record| {
            record.each_row(|row| stored.push((row.cells[..positions.len()].to_vec(), row.number)))
        })?;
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

    let names = [catalog.column_names(), catalog.filter_names()].concat();
    let rounded = catalog.columns.iter().position(|column| column.rounded);
    Ok(Checker::of_rows(names, catalog.columns.len(), numbers, |member| values.of(member), rounded))
}
