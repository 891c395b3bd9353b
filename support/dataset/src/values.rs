//! The values of a table's indexed and filter columns, as keys.

use std::collections::HashMap;

use rayon::prelude::*;
use skyveil_catalog::Missing;
use skyveil_job::footprint::COLUMNS_AT_ONCE;
use skyveil_job::{Error, Progress, RowFault};
use skyveil_table::{Row, Table};
use skyveil_values::{ColumnNotation, ColumnType, Kind, composed, has_leading_zero, is_missing, printable};
use skyveil_views::{Coded, CodedColumn, Keys, MAX_LISTED, MISSING, Value};

/// The lines that a warning about missing values names.
const LINES_NAMED: usize = 5;

/// The indexed and filter columns of those rows of a table that are indexed.
pub struct Values {
    pub rows: Vec<u32>,
    pub notations: Vec<ColumnNotation>,
    pub coded: Coded,
}

/// One column of [`Values`].
pub struct ReadColumn {
    pub notation: ColumnNotation,
    pub coded: (CodedColumn, Keys),
}

/// A column to read.
pub struct Wanted {
    pub position: usize,
    /// How an index reads it. Without one, only a filter column can turn out to be text.
    pub stored: Option<ColumnNotation>,
}

/// A column of text in the making, which has each distinct text once.
#[derive(Default)]
pub(crate) struct Texts {
    numbers: HashMap<String, u32>,
    distinct: Vec<Option<String>>,
    missing: Option<u32>,
    of_row: Vec<u32>,
}

impl Texts {
    pub(crate) fn push(&mut self, text: Option<&str>) {
        let text = text.map(composed);
        let text = text.as_deref();
        let known = text.map_or(self.missing, |text| self.numbers.get(text).copied());
        self.of_row.push(known.unwrap_or_else(|| {
            let number = self.distinct.len() as u32;
            self.distinct.push(text.map(str::to_owned));
            match text {
                Some(text) => _ = self.numbers.insert(text.to_owned(), number),
                None => self.missing = Some(number),
            }
            number
        }));
    }

    pub(crate) fn finish(self, notation: ColumnNotation) -> ReadColumn {
        let (column, keys) = CodedColumn::of_texts(&self.distinct);
        ReadColumn { notation, coded: (column, keys.pick(&self.of_row)) }
    }
}

pub(crate) fn too_many_values(name: &str) -> Error {
    Error::Input(format!(
        "column \"{}\" cannot be a filter: it has more than {MAX_LISTED} distinct values, which is the limit for text \
         and for numbers of over 18 digits",
        printable(name)
    ))
}

impl Wanted {
    /// In all rows.
    fn indexed(&self, table: &Table, progress: &Progress) -> Result<ReadColumn, Error> {
        let (notation, values) = table.values(self.position, self.stored.as_ref())?;
        self.tell_of_guess(table, &notation, progress)?;
        Ok(ReadColumn { notation, coded: CodedColumn::indexed(&values) })
    }

    fn filter(&self, table: &Table, rows: &[u32], progress: &Progress) -> Result<ReadColumn, Error> {
        let notation = match &self.stored {
            Some(stored) => table.notation(self.position, stored)?,
            None => table.filter_notation(self.position)?,
        };
        if notation.holds == ColumnType::Text {
            self.tell_of_guess(table, &notation, progress)?;
            return self.texts(table, rows, notation, progress);
        }
        let error = match table.values(self.position, Some(&notation)) {
            Err(error @ skyveil_table::Error::Value { .. }) if self.is_guessed(table) => error,
            read => {
                let (notation, mut values) = read?;
                let mut rows = rows.iter().copied().peekable();
                let mut all = 0..;
                values.retain(|_| all.next().and_then(|row| rows.next_if_eq(&row)).is_some());
                self.tell_of_guess(table, &notation, progress)?;
                self.warn_of_codes(table, progress)?;
                return Ok(ReadColumn { notation, coded: CodedColumn::of_numbers(&values) });
            }
        };
        // Where every cell is a number or a date, the error is about how they are written, and the user can mend that.
        let is_other = |text: &str| match notation.holds {
            ColumnType::Duration(_) | ColumnType::TimeOfDay { .. } => notation.value(text).is_err(),
            _ => Kind::of(text) != notation.holds.kind(),
        };
        let other = |row: Row<'_>| {
            let text = notation.text(row.cell(self.position)).filter(|text| !is_missing(text))?;
            is_other(text).then(|| self.about(table, row))
        };
        let (name, text, place) = table.find_row(other)?.ok_or(error)?;
        progress.notice(format!(
            "warning: the filter column \"{name}\" is compared as text, because of \"{text}\" at {place}; \
             --na, --censored or --type changes that"
        ));
        self.texts(table, rows, ColumnNotation { marks: notation.marks, ..ColumnType::Text.into() }, progress)
    }

    /// In the first table, a cell like `042` would have made this filter one of codes.
    fn warn_of_codes(&self, table: &Table, progress: &Progress) -> Result<(), Error> {
        let holds_numbers = self.stored.as_ref().is_some_and(|stored| stored.holds == ColumnType::Number);
        if !holds_numbers || table.is_asked(self.position) {
            return Ok(());
        }
        let code = |row: Row<'_>| has_leading_zero(row.cell(self.position).trim()).then(|| self.about(table, row));
        if let Some((name, text, place)) = table.find_row(code)? {
            progress.notice(format!(
                "warning: the filter column \"{name}\" holds numbers, so the zeros that lead \"{text}\" at {place} do not \
                 count; if these are codes, build again with --type {name}=text"
            ));
        }
        Ok(())
    }

    fn is_guessed(&self, table: &Table) -> bool {
        self.stored.is_none() && !table.is_asked(self.position)
    }

    /// Where the cells do not show how a query will be read.
    fn tell_of_guess(&self, table: &Table, notation: &ColumnNotation, progress: &Progress) -> Result<(), Error> {
        table
            .guesses(self.position, notation, self.stored.as_ref())?
            .iter()
            .for_each(|guess| progress.notice(format!("warning: {guess}")));
        let name = &table.names()[self.position];
        let holds = &notation.holds;
        let advice = match holds {
            _ if !self.is_guessed(table) => return Ok(()),
            ColumnType::TimeOfDay { guessed: true } => {
                format!("; if they are minutes and seconds, pass --type {name}=m:ss")
            }
            ColumnType::Category(_) | ColumnType::ZonedTime(_) => ", as the file says".to_owned(),
            _ => return Ok(()),
        };
        progress.notice(printable(&format!("column \"{name}\" holds {holds}{advice}")));
        Ok(())
    }

    fn texts(
        &self,
        table: &Table,
        rows: &[u32],
        notation: ColumnNotation,
        progress: &Progress,
    ) -> Result<ReadColumn, Error> {
        let mut texts = Texts::default();
        let mut marked = None;
        table.visit(rows.iter().map(|&row| row as usize), |row| {
            let text = notation.text(row.cell(self.position));
            if text.is_none() && marked.is_none() && !row.cell(self.position).trim().is_empty() {
                marked = Some(self.about(table, row));
            }
            texts.push(text);
            match self.stored {
                None if texts.numbers.len() > MAX_LISTED => Err(too_many_values(&table.names()[self.position])),
                _ => Ok(()),
            }
        })?;
        if let Some((name, text, place)) = marked {
            progress.notice(format!(
                "\"{text}\" in the filter column \"{name}\" is read as a missing value, first at {place}"
            ));
        }
        Ok(texts.finish(notation))
    }

    /// The column's name, its cell in a row, and that row's place, for a message.
    fn about(&self, table: &Table, row: Row<'_>) -> (String, String, String) {
        let name = &table.names()[self.position];
        let text = row.cell(self.position).trim();
        (printable(name).into(), printable(text).into(), table.place(row.index).to_string())
    }
}

/// Reads a few columns at a time. The error is that of the first column, whichever is read soonest.
pub(crate) fn each_column<T: Sync>(
    columns: &[T],
    read: impl Fn(&T) -> Result<ReadColumn, Error> + Sync,
) -> Result<Vec<ReadColumn>, Error> {
    columns.chunks(COLUMNS_AT_ONCE).flat_map(|some| some.par_iter().map(&read).collect::<Vec<_>>()).collect()
}

impl Values {
    /// The first `indexed` columns are the indexed ones.
    pub fn new(rows: Vec<u32>, columns: Vec<ReadColumn>, indexed: usize) -> Self {
        let (notations, coded) = columns.into_iter().map(|own| (own.notation, own.coded)).unzip();
        Self { rows, notations, coded: Coded::new(coded, indexed) }
    }

    /// A member's value in each indexed column, and then in each filter column.
    pub fn of(&self, member: usize) -> impl Iterator<Item = Option<Value>> {
        (0..self.notations.len()).map(move |column| self.coded.value(member as u32, column))
    }

    pub fn read(
        whole: &Table,
        columns: &[Wanted],
        filters: &[Wanted],
        missing: Missing,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let narrowed = whole.narrowed(&Vec::from_iter(columns.iter().chain(filters).map(|own| own.position)))?;
        let table = narrowed.as_ref().unwrap_or(whole);
        let mut read = each_column(columns, |wanted| wanted.indexed(table, progress))?;
        let gaps: Vec<_> =
            read.iter().zip(columns).filter(|(own, _)| own.coded.0.missing && missing != Missing::Keep).collect();
        let gap = |row: u32| gaps.iter().find(|(own, _)| own.coded.1.get(row as usize) == MISSING);
        let (rows, left_out): (Vec<u32>, Vec<u32>) = (0..table.len() as u32).partition(|&row| gap(row).is_none());
        if let Some((_, wanted)) = left_out.first().and_then(|&first| gap(first)) {
            tell_of_missing(table, &table.names()[wanted.position], &left_out, missing, progress)?;
            // Their values in other columns must not decide a coding.
            read = each_column(&read, |ReadColumn { notation, coded: (column, keys) }| {
                let values: Vec<_> = rows.iter().map(|&row| column.number(keys.get(row as usize))).collect();
                Ok(ReadColumn { notation: notation.clone(), coded: CodedColumn::indexed(&values) })
            })?;
        }
        read.extend(each_column(filters, |wanted| wanted.filter(table, &rows, progress))?);
        Ok(Self::new(rows, read, columns.len()))
    }
}

/// Of the rows that are left out, the first for its value in `column`.
fn tell_of_missing(
    table: &Table,
    column: &str,
    rows: &[u32],
    missing: Missing,
    progress: &Progress,
) -> Result<(), Error> {
    if missing == Missing::Error {
        let fault = RowFault::MissingValue { column: column.to_owned() };
        return Err(Error::Row { place: table.place(rows[0] as usize).to_string(), fault });
    }
    let lines: Vec<String> = rows.iter().take(LINES_NAMED).map(|&row| table.line(row as usize).to_string()).collect();
    let count = rows.len();
    let more = if rows.len() > LINES_NAMED { ", ..." } else { "" };
    let (rows, are, on) = if count == 1 { ("row", "is", "line") } else { ("rows", "are", "lines") };
    progress.notice(format!(
        "warning: {count} {rows} of {} with a missing value {are} left out ({on} {}{more}; the first in column \"{}\")",
        printable(table.name()),
        lines.join(", "),
        printable(column),
    ));
    Ok(())
}
