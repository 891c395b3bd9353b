//! Comparing the stored rows with a table, one bin of fingerprints at a time.

use skyveil_dataset::{NewRows, Stored, StoredPrints, TablePrints, bins_for};
use skyveil_job::{Error, WorkerId};
use skyveil_table::Table;

/// Matches each row of the table with a stored row of the same values and text, in about `room` bytes of memory.
///
/// An updated index numbers its rows in its own way. So `numbers`, which are those of some of the table's rows and
/// rise, are replaced by the index's.
pub(super) fn compare_rows(
    stored: Stored<'_>,
    (table, rows): (&Table, &NewRows),
    numbers: &mut [u64],
    room: u64,
) -> Result<(), Error> {
    let catalog = &stored.snapshot.catalog;
    let bins = bins_for(catalog.rows().max(table.len() as u64));
    let (held, given) = rayon::join(
        || StoredPrints::new(stored, WorkerId::ALONE, (bins, room / 2)),
        || TablePrints::new(catalog, table, rows, WorkerId::ALONE, (bins, room / 2)),
    );
    let mut held = held?;
    let mut given = given?;

    let in_table = numbers.to_vec();
    // The first row of the table that is not stored, and the first stored row that is not in the table.
    let mut lacking = None;
    let mut extra = None;
    for bin in 0..bins {
        let mut held = held.take(bin)?.into_iter().map(|(fingerprint, row)| (fingerprint, row.number)).peekable();
        for (fingerprint, row) in given.take(bin)? {
            let passed = std::iter::from_fn(|| held.next_if(|own| own.0 < fingerprint));
            extra = passed.map(|(_, number)| number).chain(extra).min();
            let own = u64::from(row) + 1;
            match held.next_if(|own| own.0 == fingerprint) {
                Some((_, number)) if number == own => {}
                Some((_, number)) if catalog.updates > 0 => {
                    in_table.binary_search(&own).into_iter().for_each(|place| numbers[place] = number);
                }
                _ => lacking = lacking.into_iter().chain([row as usize]).min(),
            }
        }
        extra = held.map(|(_, number)| number).chain(extra).min();
    }
    let lacking =
        lacking.map(|row| format!("it lacks the row at {}, or has it under another number", table.place(row)));
    match lacking.or(extra.map(|number| format!("its row {number} is not in that table"))) {
        Some(difference) => Err(Error::OtherRows { table: table.name().to_owned(), difference }),
        None => Ok(()),
    }
}
