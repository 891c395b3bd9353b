//! Comparing the stored rows with a table.

use rayon::prelude::*;
use skyveil_table::Table;

use super::checker::Checker;
use crate::print::Printer;
use crate::stored::Stored;
use crate::update::changes::{align, storable_values};
use crate::{Error, Limits, footprint};

/// Matches each row of the table with a stored row of the same values and text. An updated index numbers its rows in its own way.
pub(super) fn compare_rows(stored: Stored<'_>, table: &Table, limits: &Limits) -> Result<Checker, Error> {
    let catalog = &stored.snapshot.catalog;
    let positions = align(table, catalog)?;
    let least = footprint::comparing(table.len(), catalog).max(footprint::reference(table.len(), catalog));
    table.shrink_to(limits.room_beside(least + super::CACHE_BYTES as f64, "checking the rows and answers")? / 2)?;
    let values = storable_values(table, &positions, catalog)?;

    let of_store = || {
        let (mut printer, mut prints) = (Printer::new(catalog), Vec::with_capacity(catalog.rows() as usize));
        stored.each_row(stored.runs(), |run, record, row| {
            prints.push((printer.print(|column| row.cells[column], stored.values(run, record, row)), row.number));
            Ok(())
        })?;
        prints.par_sort_unstable();
        Ok::<_, Error>(prints)
    };
    let of_table = || {
        let (mut printer, mut prints) = (Printer::new(catalog), Vec::with_capacity(values.rows.len()));
        table.visit(values.rows.iter().map(|&row| row as usize), |row| {
            prints.push((printer.print(|column| row.cell(positions[column]), values.of(prints.len())), prints.len()));
            Ok::<_, Error>(())
        })?;
        prints.par_sort_unstable();
        Ok::<_, Error>(prints)
    };
    let (held, given) = rayon::join(of_store, of_table);

    let (mut numbers, mut held) = (vec![0; values.rows.len()], held?.into_iter().peekable());
    let (mut lacking, mut extra) = (Vec::new(), Vec::new());
    for (print, member) in given? {
        let row = values.rows[member];
        extra.extend(std::iter::from_fn(|| held.next_if(|own| own.0 < print)).map(|(_, number)| number).min());
        match held.next_if(|own| own.0 == print) {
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
