//! From a table's columns to values: what each holds, by the flags, the file or its cells.

use std::sync::OnceLock;

use skyveil_values::{
    Cell, Cells, ColumnNotation, ColumnType, DAY, Decimal, DecimalMark, Form, HOUR, Kind, Located, Notation, Pairs,
    Problem, Reader, Target, Unit, ValueError, duration, is_missing, number, quoted, time, truth,
};

use crate::error::Error;
use crate::rows::Row;
use crate::table::Table;

/// How many rows of the other columns are searched for a sign of the file's decimal mark.
const MARK_SAMPLE: usize = 1000;

/// Reads the values of one column, in the notation that all its cells have settled.
pub struct ColumnReader {
    /// How they are read.
    pub notation: ColumnNotation,
    column: usize,
    reader: Reader,
    /// A sheet stores 0.12 for the 12% that it shows, and an index that was built from that text holds 12.
    rescales: bool,
}

impl ColumnReader {
    /// A row's value, unless it is missing.
    #[inline]
    pub fn value(&self, row: Row<'_>) -> Option<Decimal> {
        let cell = row.typed_cell(self.column);
        self.reader.value(cell).map(|value| self.rescaled(cell, value))
    }

    #[inline]
    fn rescaled(&self, cell: Cell<'_>, value: Decimal) -> Decimal {
        if self.rescales && cell.typed { value.shifted(2) } else { value }
    }
}

impl Table {
    /// The values of a small table's column, with `None` where one is missing, and how they were read.
    pub fn values(
        &self,
        column: usize,
        stored: Option<&ColumnNotation>,
    ) -> Result<(ColumnNotation, Vec<Option<Decimal>>), Error> {
        let reader = self.reader(column, stored)?;
        let values = self.map_rows(|row| reader.value(row))?;
        Ok((reader.notation, values))
    }

    /// Settles how a column is read, and fails unless every cell can be.
    ///
    /// Unless an index has `stored` that, the flags, the file and the cells decide it, in this order.
    pub fn reader(&self, column: usize, stored: Option<&ColumnNotation>) -> Result<ColumnReader, Error> {
        let mut notation = stored.map_or_else(|| self.guess(column, false), |stored| self.notation(column, stored))?;
        if notation.holds == ColumnType::Text {
            let name = quoted(&self.names[column]);
            return Err(self
                .grid
                .origin()
                .error(format!("column {name} cannot be indexed as text; its words need --order")));
        }
        let flags = self.about.options.notation();
        let bound = ColumnNotation { given: notation.given.or(notation.seen), ..notation.clone() };
        let reader = self.with_cells(column, |cells| {
            let read = Reader::of_values(cells, bound, &flags, || self.points_may_group())?;
            let says_what_bare_is =
                self.is_asked(column) || self.about.declared.get(&column) == Some(&ColumnType::Fraction);
            check_unit(&notation, read.unit.as_ref(), !says_what_bare_is).map(|()| read)
        })?;
        let rescales = self.rescales(column, &notation);
        let sign = reader.unit.as_ref().map(|unit| unit.sign.clone()).unwrap_or_default();
        if sign == "%" && notation.holds == ColumnType::Number {
            notation.holds = ColumnType::Percent;
        }
        let has_unit = matches!(notation.holds, ColumnType::Number | ColumnType::Percent | ColumnType::Fraction);
        let notation = ColumnNotation { seen: reader.seen, unit: has_unit.then_some(sign), ..notation };
        Ok(ColumnReader { notation, column, reader, rescales })
    }

    /// A column of query values: `min` and `max` are allowed, `any` gives `None`, and a missing value is an error.
    pub fn targets(&self, column: usize, stored: &ColumnNotation) -> Result<Vec<Option<Target>>, Error> {
        let stored = self.notation(column, stored)?;
        let flags = self.about.options.notation();
        // Someone else may write the queries than wrote the table. So what its cells showed settles nothing here, but
        // no query may be read against it.
        let alone = ColumnNotation { seen: Notation::default(), ..stored.clone() };
        let as_rows = ColumnNotation { given: stored.given.or(stored.seen), ..alone.clone() };
        let reader = self.with_cells(column, |cells| {
            let read = |notation: &ColumnNotation| {
                Reader::of_targets(cells, notation.clone(), &flags, || self.points_may_group())
            };
            let reader = read(&alone)?;
            check_unit(&stored, reader.unit.as_ref().filter(|unit| unit.sign != "%"), false)?;
            if as_rows != alone {
                check_same(cells, &stored.holds, &read(&as_rows)?, &reader)?;
            }
            Ok(reader)
        })?;
        let own = ColumnReader { rescales: self.rescales(column, &stored), notation: stored, column, reader };
        self.map_rows(|row| {
            let cell = row.typed_cell(column);
            match own.reader.target(cell) {
                Some(Target::Value(value)) => Some(Target::Value(own.rescaled(cell, value))),
                word => word,
            }
        })
    }

    /// What the user should hear of a column that was read by `notation`, since its cells do not show it.
    /// `stored` is how an index read the column before.
    pub fn guesses(
        &self,
        column: usize,
        notation: &ColumnNotation,
        stored: Option<&ColumnNotation>,
    ) -> Result<Option<String>, Error> {
        let name = &self.names[column];
        let flags = self.about.options.notation();
        let is_guessed_text = notation.holds == ColumnType::Text
            && stored.is_none()
            && !self.is_asked(column)
            && !self.is_declared_text(column)?;
        let is_bound_to_comma = flags.decimal.is_none()
            && stored.is_some_and(|own| own.given.decimal.is_none() && own.seen.decimal == Some(DecimalMark::Comma));
        let guess = self.with_cells(column, |cells| {
            let present = Present(cells, notation);
            let first = |test: fn(&str) -> bool| present.find(|text| test(text).then(|| quoted(text)));
            Ok(match &notation.holds {
                holds if holds.is_time() && flags.or(notation.given).years_from.is_none() => {
                    first(time::has_short_year).map(|text| {
                        format!("has two-digit years, such as {text}, which are read as 1970 to 2039; if they are earlier, pass the like of --years-from 1930")
                    })
                }
                _ if is_guessed_text && present.all(number::is_number) => first(number::is_number).map(|_| {
                    format!("holds codes, so that 042 is not 42; if they are quantities, pass --type {name}=number")
                }),
                _ if is_bound_to_comma && notation.seen.decimal == Some(DecimalMark::Comma) => {
                    let could_have_points = cells.find(|cell| (!cell.typed && cell.text.contains(',')).then_some(())).is_none();
                    let grouped = cells.find(|cell| (!cell.typed && cell.text.contains('.')).then(|| quoted(cell.text)));
                    grouped.filter(|_| could_have_points).map(|(_, text)| {
                        format!("had decimal commas in the first table, so the point in {text} separates thousands; --decimal point changes that")
                    })
                }
                _ => None,
            })
        })?;
        Ok(guess.map(|guess| self.grid.origin().notice(&format!("column {} {guess}", quoted(name)))))
    }

    /// Whether a flag or the file says that a column holds text, however its cells look.
    pub fn is_declared_text(&self, column: usize) -> Result<bool, Error> {
        if let Some(asked) = self.asked(column) {
            return Ok(*asked == ColumnType::Text);
        }
        self.with_cells(column, |cells| {
            Ok(self.about.has_types && cells.find(|cell| Some(!cell.typed)).is_some_and(|(_, is)| is))
        })
    }

    /// How to read a filter column, which holds text unless it plainly has values.
    pub fn filter_notation(&self, column: usize) -> Result<ColumnNotation, Error> {
        self.guess(column, true)
    }

    /// Whether a flag says what a column holds.
    pub fn is_asked(&self, column: usize) -> bool {
        self.asked(column).is_some()
    }

    /// How an index has `stored` that a column is read, with what this table's flags add.
    pub fn notation(&self, column: usize, stored: &ColumnNotation) -> Result<ColumnNotation, Error> {
        let mut notation = match (self.asked(column), self.about.declared.get(&column)) {
            (Some(asked), _) => {
                stored.refined(&self.names[column], asked).map_err(|why| self.grid.origin().error(why))?
            }
            (None, Some(sure @ ColumnType::TimeOfDay { .. }))
                if matches!(stored.holds, ColumnType::TimeOfDay { .. }) =>
            {
                ColumnNotation { holds: sure.clone(), ..stored.clone() }
            }
            (None, _) => stored.clone(),
        };
        for text in &self.about.options.na {
            // `score=F` is for one column.
            let for_one = text.split_once('=').and_then(|(name, mark)| Some((self.find(name).ok()?, mark)));
            let (own, mark) = for_one.unwrap_or((column, text));
            if own == column && !notation.marks.iter().any(|known| known == mark.trim()) {
                notation.marks.push(mark.trim().to_owned());
            }
        }
        Ok(notation)
    }

    fn asked(&self, column: usize) -> Option<&ColumnType> {
        let mut all =
            self.about.options.asked().filter(|asked| self.find(&asked.column).is_ok_and(|own| own == column));
        all.next_back().map(|asked| &asked.holds)
    }

    fn guess(&self, column: usize, is_filter: bool) -> Result<ColumnNotation, Error> {
        // A flag for a column that is not there is a slip, which would leave the right one to a guess.
        self.about.options.asked().try_for_each(|asked| self.find(&asked.column).map(drop))?;
        let asked = self.asked(column).cloned();
        let mut notation = self.notation(column, &asked.clone().unwrap_or(ColumnType::Text).into())?;
        let flags = self.about.options.notation();
        if asked.is_none() {
            let declared = self.about.declared.get(&column);
            let has_strings = self.is_declared_text(column)?;
            notation.holds = self.with_cells(column, |cells| {
                let present = Present(cells, &notation);
                let has_codes = || has_strings || !present.all(|text| !number::has_leading_zero(text));
                Ok(match present.guess(declared, is_filter, flags.censored.is_some()) {
                    ColumnType::Number if is_filter && has_codes() => ColumnType::Text,
                    holds => holds,
                })
            })?;
        }
        match notation.holds {
            ColumnType::Number | ColumnType::Fraction => {
                notation.given = Notation { date_order: None, years_from: None, ..flags }
            }
            ref holds if holds.is_time() => notation.given = Notation { decimal: None, censored: None, ..flags },
            _ => {}
        }
        Ok(notation)
    }

    fn rescales(&self, column: usize, notation: &ColumnNotation) -> bool {
        notation.holds == ColumnType::Percent && self.about.declared.get(&column) == Some(&ColumnType::Fraction)
    }

    fn with_cells<T>(
        &self,
        column: usize,
        read: impl FnOnce(&ColumnCells<'_>) -> Result<T, Located>,
    ) -> Result<T, Error> {
        let cells = ColumnCells { table: self, field: self.first_field + column, failure: OnceLock::new() };
        let read = read(&cells);
        cells.failure.into_inner().map_or(Ok(()), Err)?;
        read.map_err(|Located { index, error }| Error::Value {
            place: self.place(index),
            column: self.names[column].clone(),
            error,
        })
    }

    /// Whether the file gives a reason to think that `1.234` might be a thousand and more.
    fn points_may_group(&self) -> bool {
        let head = self.grid.head();
        let sample = self.records.start..self.records.end.min(self.records.start + MARK_SAMPLE).min(head.len());
        let is_value = |text| !self.about.options.is_missing(text) && !Target::is_word(text);
        let some_column_needs = |mark, other| {
            (0..self.names.len()).any(|column| {
                let mut cells = (sample.clone().map(|record| head.cell(record, self.first_field + column)))
                    .filter(|cell| !cell.typed && is_value(cell.text));
                cells.clone().all(|cell| number::parse(cell.text, mark).is_some())
                    && cells.any(|cell| number::parse(cell.text, other).is_none())
            })
        };
        some_column_needs(DecimalMark::Comma, DecimalMark::Point)
            || (self.about.semicolons && !some_column_needs(DecimalMark::Point, DecimalMark::Comma))
    }
}

/// Fails unless numbers in that `unit` could stand in one table with those of a `stored` column.
fn check_unit(stored: &ColumnNotation, unit: Option<&Unit>, needs_percent_sign: bool) -> Result<(), Located> {
    let known = if stored.holds == ColumnType::Percent { Some("%") } else { stored.unit.as_deref() };
    let (Some(known), Some(Unit { sign, index, text })) = (known, unit) else { return Ok(()) };
    let problem = match (known, &**sign) {
        ("%", "") if needs_percent_sign => Problem::NoPercentSign,
        (_, "") => return Ok(()),
        (known, sign) if known == sign || (known.is_empty() && sign != "%") => return Ok(()),
        (known, _) => Problem::OtherUnit { unit: known.to_owned() },
    };
    Err(Located { index: *index, error: ValueError::new(text, problem) })
}

/// Fails at the first query that would be another value in the index's first table.
fn check_same(cells: &ColumnCells<'_>, holds: &ColumnType, first: &Reader, own: &Reader) -> Result<(), Located> {
    let differing = cells.find(|cell| match &(first.target(cell), own.target(cell)) {
        (Some(Target::Value(first)), Some(Target::Value(own))) if first != own => {
            let flag = if holds.is_time() { "--date-order" } else { "--decimal" }.to_owned();
            let problem = Problem::Overturns { first: holds.format(first), second: holds.format(own), flag };
            Some(ValueError::new(cell.text, problem))
        }
        _ => None,
    });
    differing.map_or(Ok(()), |(index, error)| Err(Located { index, error }))
}

/// One column's cells.
struct ColumnCells<'a> {
    table: &'a Table,
    field: usize,
    /// Why the cells ended early, which makes all that was concluded from them void.
    failure: OnceLock<Error>,
}

impl Cells for ColumnCells<'_> {
    fn find_from<T: Send>(&self, start: usize, test: impl Fn(Cell<'_>) -> Option<T> + Sync) -> Option<(usize, T)> {
        let Table { grid, records, .. } = self.table;
        if self.failure.get().is_some() {
            return None;
        }
        let found = grid.find(records.start + start..records.end, |own, record| test(own.cell(record, self.field)));
        let (record, found) = found.map_err(|error| self.failure.set(error)).ok()??;
        Some((record - records.start, found))
    }
}

/// Those of a column's cells that are not missing.
struct Present<'a>(&'a ColumnCells<'a>, &'a ColumnNotation);

impl Present<'_> {
    fn find_from<T: Send>(&self, start: usize, test: impl Fn(&str) -> Option<T> + Sync) -> Option<(usize, T)> {
        let is_there = |text: &str| !is_missing(text) && !self.1.is_mark(text);
        self.0.find_from(start, |cell| is_there(cell.text).then(|| test(cell.text.trim()))?)
    }

    fn find<T: Send>(&self, test: impl Fn(&str) -> Option<T> + Sync) -> Option<T> {
        self.find_from(0, test).map(|(_, found)| found)
    }

    fn all(&self, test: impl Fn(&str) -> bool + Sync) -> bool {
        self.find(|text| (!test(text)).then_some(())).is_none()
    }

    /// The first value decides, and what the file has `declared` adds to that. If that value is a stray word, the type
    /// is one that makes an error of just this word.
    fn guess(&self, declared: Option<&ColumnType>, is_filter: bool, has_limits: bool) -> ColumnType {
        let otherwise = if is_filter { ColumnType::Text } else { ColumnType::Number };
        if let Some(ordered @ ColumnType::Category(_)) = declared {
            return ordered.clone();
        }
        let Some(first) = self.find(|text| Some(text.to_owned())) else {
            return declared.cloned().unwrap_or(otherwise);
        };
        if has_limits && number::split_limit(&first).is_some() {
            return ColumnType::Number;
        }
        match (Kind::of(&first), duration::parse(&first), declared) {
            (Some(Kind::Number), _, Some(ColumnType::Fraction)) => ColumnType::Fraction,
            (Some(Kind::Number), ..) if !is_filter && first == "0" && self.is_durations_after_zeros() => self.lengths(),
            (Some(Kind::Number), ..) => ColumnType::Number,
            (Some(Kind::Time), _, Some(zoned)) if zoned.is_time() => zoned.clone(),
            (Some(Kind::Time), ..) => {
                let is_utc = |text: &str| time::zone_of(text).is_none_or(|offset| offset.is_zero());
                let is_plain = time::zone_of(&first).is_none() || first.ends_with('Z');
                if is_plain || self.all(is_utc) { ColumnType::Time } else { ColumnType::OffsetTime }
            }
            (None, Some(_), Some(typed @ (ColumnType::Duration(_) | ColumnType::TimeOfDay { .. }))) => typed.clone(),
            (None, Some((_, Form::OneUnit)), _) if is_filter || self.all(is_metres) => otherwise,
            (None, Some(_), _) => self.lengths(),
            // As text, they can be joined by a third word, and earlier releases can ask for them.
            (None, None, _) if is_filter => otherwise,
            (None, None, _) => {
                let pair = |text: &str| truth(text).map(|(pair, _)| pair);
                // Among words that are no values, the error should be at the stray one.
                let fits =
                    |text: &str| pair(text).map_or_else(|| Kind::of(text).is_none(), |own| Some(own) == pair(&first));
                let is_boolean = pair(&first)
                    .is_some_and(|own| self.all(fits) && (own < 2 || self.all(|text| pair(text).is_some())));
                if is_boolean { ColumnType::Boolean } else { otherwise }
            }
        }
    }

    fn is_durations_after_zeros(&self) -> bool {
        self.find(|text| (text != "0").then(|| duration::is_evident(text))) == Some(true)
    }

    /// The type of durations or times of day that are text. Pairs beside other spellings are left open, and so refused,
    /// unless a cell settles them.
    fn lengths(&self) -> ColumnType {
        let mut forms = Vec::new();
        let mut fits_a_day = true;
        let mut passes_an_hour = false;
        let mut start = 0;
        while let Some((index, (length, form))) = self.find_from(start, |text| {
            let (length, form) = duration::parse(text)?;
            let is_news = (fits_a_day && !(0..=DAY).contains(&length)) || (!passes_an_hour && length >= HOUR);
            (is_news || !forms.contains(&form)).then_some((length, form))
        }) {
            forms.extend((!forms.contains(&form)).then_some(form));
            fits_a_day &= (0..=DAY).contains(&length);
            passes_an_hour |= length >= HOUR;
            start = index + 1;
        }
        match forms[..] {
            _ if forms.contains(&Form::Meridiem) => ColumnType::TimeOfDay { guessed: false },
            _ if forms.contains(&Form::PairOfMinutes) => ColumnType::Duration(Pairs::Minutes),
            [Form::Pair] if fits_a_day => ColumnType::TimeOfDay { guessed: true },
            [Form::Pair] => ColumnType::Duration(Pairs::Open),
            // Among such values, 8:00 is hours whether they are times or lengths.
            [Form::Clock] if fits_a_day && passes_an_hour => ColumnType::TimeOfDay { guessed: false },
            _ => ColumnType::Duration(Pairs::Absent),
        }
    }
}

/// `5 m` alone is as likely metres or millions.
fn is_metres(text: &str) -> bool {
    text.strip_suffix('m').is_some_and(number::is_number)
}
