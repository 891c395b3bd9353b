//! Settling how each indexed and filter column of a table is read, and telling the user what had to be guessed.

use skyveil_job::{Error, Progress};
use skyveil_table::{ColumnReader, Row, Table};
use skyveil_values::{ColumnNotation, ColumnType, Kind, has_leading_zero, is_missing, printable};

/// A column to read.
pub struct Wanted {
    pub position: usize,
    /// How an index reads it. Without one, only a filter column can turn out to be text.
    pub stored: Option<ColumnNotation>,
}

/// How a filter column is read.
pub(crate) enum FilterReader {
    Values(Box<ColumnReader>),
    Texts(ColumnNotation),
}

impl Wanted {
    pub(crate) fn indexed(&self, table: &Table, progress: &Progress) -> Result<ColumnReader, Error> {
        let reader = table.reader(self.position, self.stored.as_ref())?;
        self.tell_of_guess(table, &reader.notation, progress).map(|()| reader)
    }

    pub(crate) fn filter(&self, table: &Table, progress: &Progress) -> Result<FilterReader, Error> {
        let notation = match &self.stored {
            Some(stored) => table.notation(self.position, stored)?,
            None => table.filter_notation(self.position)?,
        };
        if notation.holds == ColumnType::Text {
            self.tell_of_guess(table, &notation, progress)?;
            return Ok(FilterReader::Texts(notation));
        }
        let error = match table.reader(self.position, Some(&notation)) {
            Err(error @ skyveil_table::Error::Value { .. }) if self.is_guessed(table) => error,
            reader => {
                let reader = reader?;
                self.tell_of_guess(table, &reader.notation, progress)?;
                self.warn_of_codes(table, progress)?;
                return Ok(FilterReader::Values(reader.into()));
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
        let (name, text, place) = table.find_row(0, other)?.ok_or(error)?;
        progress.notice(format!(
            "warning: the filter column \"{name}\" is compared as text, because of \"{text}\" at {place}; \
             --na, --censored or --type changes that"
        ));
        Ok(FilterReader::Texts(ColumnNotation { marks: notation.marks, ..ColumnType::Text.into() }))
    }

    /// In the first table, a cell like `042` would have made this filter one of codes.
    fn warn_of_codes(&self, table: &Table, progress: &Progress) -> Result<(), Error> {
        let holds_numbers = self.stored.as_ref().is_some_and(|stored| stored.holds == ColumnType::Number);
        if !holds_numbers || table.is_asked(self.position) {
            return Ok(());
        }
        let code = |row: Row<'_>| has_leading_zero(row.cell(self.position).trim()).then(|| self.about(table, row));
        if let Some((name, text, place)) = table.find_row(0, code)? {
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

    /// The column's name, its cell in a row, and that row's place, for a message.
    pub(crate) fn about(&self, table: &Table, row: Row<'_>) -> (String, String, String) {
        let name = &table.names()[self.position];
        let text = row.cell(self.position).trim();
        (printable(name).into(), printable(text).into(), row.place().to_string())
    }
}
