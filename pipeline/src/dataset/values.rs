//! Reading a table, and the values of its indexed columns.

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;
use skyveil_catalog::Missing;
use skyveil_store::{Store, block_on};
use skyveil_table::{Decimal, Kind, ReadOptions, Table, printable};

use crate::{Error, Progress, RowFault};

/// The lines that a warning about missing values names.
const LINES_NAMED: usize = 5;

/// Reads a file, standard input or an object in a bucket, and passes on what the reader had to guess.
pub fn open_table(input: &str, wanted: &[String], options: &ReadOptions, progress: &Progress) -> Result<Table, Error> {
    let table = match Store::is_url(input) {
        true => Table::parse(input, block_on(Store::download(input))?.into(), wanted, options)?,
        false => Table::open(Path::new(input), wanted, options)?,
    };
    table.notices().iter().for_each(|notice| progress.notice(notice));
    Ok(table)
}

/// The indexed columns of those rows of a table that have a value in each.
pub(crate) struct Values {
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<ColumnValues>,
}

/// One value for each of [`Values::rows`].
pub(crate) struct ColumnValues {
    pub(crate) kind: Kind,
    pub(crate) values: Vec<Decimal>,
}

/// A column to read.
pub(crate) struct Wanted {
    pub(crate) position: usize,
    /// Given if an index has fixed it.
    pub(crate) kind: Option<Kind>,
}

impl Values {
    pub(crate) fn read(
        table: &Table,
        columns: &[Wanted],
        missing: Missing,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let read =
            columns.par_iter().map(|&Wanted { position, kind }| table.values(position, kind)).collect::<Vec<_>>();
        let read = read.into_iter().collect::<Result<Vec<_>, _>>()?;
        let gap = |row: usize| read.iter().position(|(_, values)| values[row].is_none());
        let (rows, left_out): (Vec<u32>, Vec<u32>) =
            (0..table.len() as u32).partition(|&row| gap(row as usize).is_none());
        if let Some(&first) = left_out.first() {
            let column = &table.names()[columns[gap(first as usize).unwrap_or(0)].position];
            if missing == Missing::Error {
                let fault = RowFault::MissingValue { column: column.clone() };
                return Err(Error::Row { place: table.place(first as usize).to_string(), fault });
            }
            let name = printable(column);
            let lines: Vec<String> =
                left_out.iter().take(LINES_NAMED).map(|&row| table.line(row as usize).to_string()).collect();
            let (count, more) = (left_out.len(), if left_out.len() > LINES_NAMED { ", ..." } else { "" });
            let (rows, are, on) = if count == 1 { ("row", "is", "line") } else { ("rows", "are", "lines") };
            progress.notice(format!(
                "warning: {count} {rows} of {} with a missing value {are} left out ({on} {}{more}; the first in column \"{name}\")",
                printable(table.name()),
                lines.join(", "),
            ));
        }
        let whole = |(kind, mut values): (Kind, Vec<Option<Decimal>>)| {
            left_out.iter().for_each(|&row| values[row as usize] = None);
            ColumnValues { kind, values: values.into_iter().flatten().collect() }
        };
        Ok(Self { rows, columns: read.into_par_iter().map(whole).collect() })
    }
}

/// Fails unless each of the rows has an id of its own in `column`.
pub(super) fn check_ids(table: &Table, rows: &[u32], column: usize) -> Result<(), Error> {
    let mut seen = HashMap::with_capacity(rows.len());
    let name = || table.names()[column].clone();
    for row in rows.iter().map(|&row| row as usize) {
        let id = table.cell(row, column).trim();
        let fault = match seen.insert(id, row) {
            _ if id.is_empty() => RowFault::NoId { column: name() },
            Some(first) => RowFault::RepeatedId { column: name(), id: id.to_owned(), line: table.line(first) },
            None => continue,
        };
        return Err(Error::Row { place: table.place(row).to_string(), fault });
    }
    Ok(())
}
