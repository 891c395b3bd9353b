//! Comparing the stored rows with a table.

use rayon::prelude::*;
use skyveil_dataset::{NewRows, Stored, align, fingerprints_of_store, fingerprints_of_table, storable_values};
use skyveil_job::{Error, Limits, WorkerId, footprint};
use skyveil_table::Table;

use super::checker::Checker;

/// Of the node that answers the queries. They are few and scattered, so more would hardly be used.
pub(super) const CACHE_BYTES: u64 = 16_000_000;

/// Matches each row of the table with a stored row of the same values and text. An updated index numbers its rows in its own way.
pub(super) fn compare_rows(stored: Stored<'_>, table: &Table, limits: &Limits) -> Result<Checker, Error> {
    let catalog = &stored.snapshot.catalog;
    let positions = align(table, catalog)?;
    let least = footprint::comparing(table.len(), catalog).max(footprint::reference(table.len(), catalog));
    table.shrink_to(limits.room_beside(least + CACHE_BYTES as f64, "checking the rows and answers")? / 2)?;
    let rows = NewRows { values: storable_values(table, &positions, catalog)?, positions };
    let values = &rows.values;
    let (held, given) = rayon::join(
        || fingerprints_of_store(stored, WorkerId::ALONE).map(sorted),
        || fingerprints_of_table(catalog, table, &rows, 0..values.rows.len()).map(sorted),
    );

    let mut numbers = vec![0; values.rows.len()];
    let mut held = held?.into_iter().map(|(fingerprint, row)| (fingerprint, row.number)).peekable();
    let mut lacking = Vec::new();
    let mut extra = Vec::new();
    for (fingerprint, member) in given? {
        let member = member as usize;
        let row = values.rows[member];
        extra.extend(std::iter::from_fn(|| held.next_if(|own| own.0 < fingerprint)).map(|(_, number)| number).min());
        match held.next_if(|own| own.0 == fingerprint) {
            Some((_, number)) if catalog.updates > 0 || number == u64::from(row) + 1 => numbers[member] = number,
            _ => lacking.push(row as usize),
        }
    }
    let lacking = lacking
        .into_iter()
        .min()
        .map(|row| format!("it lacks the row at {}, or has it under another number", table.place(row)));
    let extra = extra.into_iter().chain(held.map(|(_, number)| number)).min();
    if let Some(difference) = lacking.or(extra.map(|number| format!("its row {number} is not in that table"))) {
        return Err(Error::OtherRows { table: table.name().to_owned(), difference });
    }

    let names = [catalog.column_names(), catalog.filter_names()].concat();
    Ok(Checker::of_rows(names, &values.coded, numbers, catalog.columns.iter().position(|column| column.rounded)))
}

fn sorted<T: Ord + Send>(mut items: Vec<T>) -> Vec<T> {
    items.par_sort_unstable();
    items
}
