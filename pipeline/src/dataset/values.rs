//! Reading a table, and the values of its indexed and filter columns.

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;
use skyveil_catalog::{Catalog, Filter, Missing};
use skyveil_store::{Store, block_on};
use skyveil_table::{Decimal, Kind, ReadOptions, Table, is_missing, printable};
use skyveil_views::Value;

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

/// The indexed and filter columns of those rows of a table that are indexed.
pub(crate) struct Values {
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<Numbers>,
    pub(crate) filters: Vec<FilterValues>,
}

/// A value, or none, for each of [`Values::rows`].
pub(crate) struct Numbers {
    pub(crate) kind: Kind,
    pub(crate) values: Vec<Option<Decimal>>,
}

pub(crate) enum FilterValues {
    Numbers(Numbers),
    Texts(Vec<Option<String>>),
}

/// A column to read.
pub(crate) struct Wanted {
    pub(crate) position: usize,
    pub(crate) holds: Holds,
}

#[derive(Clone, Copy)]
pub(crate) enum Holds {
    /// Whatever its cells show. Only a filter column can turn out to be text.
    Unknown,
    Numbers(Kind),
    Text,
}

impl Wanted {
    fn numbers(&self, table: &Table) -> Result<Numbers, skyveil_table::Error> {
        let kind = if let Holds::Numbers(kind) = self.holds { Some(kind) } else { None };
        table.values(self.position, kind).map(|(kind, values)| Numbers { kind, values })
    }

    fn filter(&self, table: &Table, progress: &Progress) -> Result<FilterValues, skyveil_table::Error> {
        let texts = || (0..table.len()).map(|row| table.text(row, self.position));
        let as_text = || {
            let cell = |row: usize| table.cell(row, self.position).trim();
            if let Some(row) = texts().enumerate().position(|(row, text)| text.is_none() && !cell(row).is_empty()) {
                progress.notice(format!(
                    "\"{}\" in the filter column \"{}\" is read as a missing value, first at {}",
                    printable(cell(row)),
                    printable(&table.names()[self.position]),
                    table.place(row),
                ));
            }
            FilterValues::Texts(texts().map(|text| text.map(str::to_owned)).collect())
        };
        let kinds = || {
            texts().enumerate().filter_map(|(row, text)| Some((row, Kind::of(text.filter(|text| !is_missing(text))?))))
        };
        match (self.holds, kinds().next().and_then(|(_, kind)| kind)) {
            (Holds::Text, _) | (Holds::Unknown, None) => Ok(as_text()),
            (Holds::Numbers(_), _) => self.numbers(table).map(FilterValues::Numbers),
            (Holds::Unknown, first) => self.numbers(table).map(FilterValues::Numbers).or_else(|error| {
                // Where every cell is a value, the error is about how they are written, and the user can mend that.
                let (row, _) = kinds().find(|&(_, kind)| kind != first).ok_or(error)?;
                progress.notice(format!(
                    "warning: the filter column \"{}\" is compared as text, because of \"{}\" at {}",
                    printable(&table.names()[self.position]),
                    printable(table.cell(row, self.position)),
                    table.place(row),
                ));
                Ok(as_text())
            }),
        }
    }
}

impl FilterValues {
    /// What it holds, unless that is text.
    pub(crate) fn kind(&self) -> Option<Kind> {
        match self {
            Self::Numbers(numbers) => Some(numbers.kind),
            Self::Texts(_) => None,
        }
    }
}

impl Values {
    /// A member's value in each indexed column, and then in each filter column.
    pub(crate) fn of(&self, member: usize) -> Vec<Option<Value>> {
        let number = |column: &Numbers| column.values[member].clone().map(Value::Number);
        let filter = |column: &FilterValues| match column {
            FilterValues::Numbers(numbers) => number(numbers),
            FilterValues::Texts(texts) => texts[member].clone().map(Value::Text),
        };
        self.columns.iter().map(number).chain(self.filters.iter().map(filter)).collect()
    }

    /// The inverse of [`Values::of`], for all rows of a table with a catalog's columns.
    pub(crate) fn from_rows(catalog: &Catalog, rows: &[&[Option<Value>]]) -> Self {
        let numbers = |column: usize, kind: Kind| {
            let number = |row: &&[Option<Value>]| row[column].as_ref().and_then(Value::number).cloned();
            Numbers { kind, values: rows.iter().map(number).collect() }
        };
        let texts =
            |column: usize| rows.iter().map(move |row| row[column].as_ref().and_then(Value::text).map(str::to_owned));
        let filter = |(column, own): (usize, &Filter)| match own.kind {
            Some(kind) => FilterValues::Numbers(numbers(column, kind)),
            None => FilterValues::Texts(texts(column).collect()),
        };
        Self {
            rows: (0..rows.len() as u32).collect(),
            columns: catalog.columns.iter().enumerate().map(|(column, own)| numbers(column, own.kind)).collect(),
            filters: (catalog.columns.len()..).zip(&catalog.filters).map(filter).collect(),
        }
    }

    pub(crate) fn read(
        table: &Table,
        columns: &[Wanted],
        filters: &[Wanted],
        missing: Missing,
        progress: &Progress,
    ) -> Result<Self, Error> {
        // Gathered first, so that the error is that of the first column whichever is read soonest.
        let read: Vec<_> = columns.par_iter().map(|wanted| wanted.numbers(table)).collect();
        let mut read = read.into_iter().collect::<Result<Vec<_>, _>>()?;
        let filters: Vec<_> = filters.par_iter().map(|wanted| wanted.filter(table, progress)).collect();
        let mut filters = filters.into_iter().collect::<Result<Vec<_>, _>>()?;
        let gap = |row: usize| read.iter().position(|column| column.values[row].is_none());
        let (rows, left_out): (Vec<u32>, Vec<u32>) =
            (0..table.len() as u32).partition(|&row| missing == Missing::Keep || gap(row as usize).is_none());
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
        for numbers in &mut read {
            leave_out(&mut numbers.values, &left_out);
        }
        for filter in &mut filters {
            match filter {
                FilterValues::Numbers(numbers) => leave_out(&mut numbers.values, &left_out),
                FilterValues::Texts(texts) => leave_out(texts, &left_out),
            }
        }
        Ok(Self { rows, columns: read, filters })
    }
}

/// `rows` are rising.
fn leave_out<T>(cells: &mut Vec<T>, rows: &[u32]) {
    if !rows.is_empty() {
        let (mut rows, mut all) = (rows.iter().copied().peekable(), 0..);
        cells.retain(|_| all.next().and_then(|row| rows.next_if_eq(&row)).is_none());
    }
}

/// Fails unless each of the rows has an id of its own in `column`.
pub(crate) fn check_ids(table: &Table, rows: &[u32], column: usize) -> Result<(), Error> {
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
