//! From a table's columns to values: what each holds, by the flags, the file or its cells.

use std::cell::Cell as Slot;

use crate::column_type::{ColumnType, Pairs, truth};
use crate::decimal::Decimal;
use crate::duration::{self, DAY, Form, HOUR};
use crate::error::Error;
use crate::notation::{ColumnNotation, DecimalMark, Notation};
use crate::printable::quoted;
use crate::table::Table;
use crate::value::{self, Cell, Cells, Kind, Located, Target, Values};
use crate::{number, time};

/// How many rows of the other columns are searched for a sign of the file's decimal mark.
const MARK_SAMPLE: usize = 1000;

impl Table {
    /// A column's values, with `None` where one is missing, and how they were read.
    ///
    /// Unless an index has `stored` that, the flags, the file and the cells decide it, in this order.
    pub fn values(
        &self,
        column: usize,
        stored: Option<&ColumnNotation>,
    ) -> Result<(ColumnNotation, Vec<Option<Decimal>>), Error> {
        let mut notation = stored.map_or_else(|| self.guess(column, false), |stored| self.notation(column, stored))?;
        if notation.holds == ColumnType::Text {
            let name = quoted(&self.names[column]);
            return Err(self
                .grid
                .origin()
                .error(format!("column {name} cannot be indexed as text; its words need --order")));
        }
        let flags = self.about.options.notation();
        let Values { mut values, seen, are_percents } =
            self.with_cells(column, |cells| value::read_values(cells, &notation, &flags, || self.points_may_group()))?;
        self.rescale(column, &notation, values.iter_mut().map(Option::as_mut))?;
        if are_percents && notation.holds == ColumnType::Number {
            notation.holds = ColumnType::Percent;
        }
        Ok((ColumnNotation { seen, ..notation }, values))
    }

    /// A column of query values: `min` and `max` are allowed, `any` gives `None`, and a missing value is an error.
    pub fn targets(&self, column: usize, stored: &ColumnNotation) -> Result<Vec<Option<Target>>, Error> {
        let notation = ColumnNotation { seen: Notation::default(), ..self.notation(column, stored)? };
        let flags = self.about.options.notation();
        let mut targets =
            self.with_cells(column, |cells| value::read_targets(cells, &notation, &flags, || self.points_may_group()))?;
        let values =
            targets.iter_mut().map(|own| if let Some(Target::Value(value)) = own { Some(value) } else { None });
        self.rescale(column, &notation, values).map(|()| targets)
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
        if asked.is_none() {
            let declared = self.about.declared.get(&column);
            notation.holds =
                self.with_cells(column, |cells| Ok(Present(cells, &notation).guess(declared, is_filter)))?;
        }
        let flags = self.about.options.notation();
        match notation.holds {
            ColumnType::Number | ColumnType::Fraction => notation.given.decimal = flags.decimal,
            ref holds if holds.is_time() => notation.given.date_order = flags.date_order,
            _ => {}
        }
        Ok(notation)
    }

    /// A sheet stores 0.12 for the 12% that it shows, and an index that was built from that text holds 12.
    fn rescale<'v>(
        &self,
        column: usize,
        notation: &ColumnNotation,
        mut values: impl Iterator<Item = Option<&'v mut Decimal>>,
    ) -> Result<(), Error> {
        if notation.holds != ColumnType::Percent || self.about.declared.get(&column) != Some(&ColumnType::Fraction) {
            return Ok(());
        }
        self.grid.each(self.records.clone(), |own, record| {
            if let Some(value) = values.next().flatten().filter(|_| own.cell(record, self.first_field + column).typed) {
                *value = value.clone().shifted(2);
            }
        })
    }

    fn with_cells<T>(&self, column: usize, read: impl FnOnce(&Column<'_>) -> Result<T, Located>) -> Result<T, Error> {
        let cells = Column { table: self, field: self.first_field + column, failure: None.into() };
        let read = read(&cells);
        cells.failure.take().map_or(Ok(()), Err)?;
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

/// One column's cells.
struct Column<'a> {
    table: &'a Table,
    field: usize,
    /// Why the cells ended early, which makes all that was concluded from them void.
    failure: Slot<Option<Error>>,
}

impl Cells for Column<'_> {
    fn count(&self) -> usize {
        self.table.len()
    }

    fn find<T>(&self, mut test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)> {
        let Table { grid, records, .. } = self.table;
        let found = grid.find(records.clone(), |own, record| test(own.cell(record, self.field)));
        let (record, found) = found.map_err(|error| self.failure.set(Some(error))).ok()??;
        Some((record - records.start, found))
    }
}

/// Those of a column's cells that are not missing.
struct Present<'a>(&'a Column<'a>, &'a ColumnNotation);

impl Present<'_> {
    fn find<T>(&self, mut test: impl FnMut(&str) -> Option<T>) -> Option<T> {
        let is_there = |text: &str| !value::is_missing(text) && !self.1.is_mark(text);
        self.0.find(|cell| is_there(cell.text).then(|| test(cell.text.trim()))?).map(|(_, found)| found)
    }

    fn all(&self, test: impl Fn(&str) -> bool) -> bool {
        self.find(|text| (!test(text)).then_some(())).is_none()
    }

    /// The first value decides, and what the file has `declared` adds to that. If that value is a stray word, the type
    /// is one that makes an error of just this word.
    fn guess(&self, declared: Option<&ColumnType>, is_filter: bool) -> ColumnType {
        let otherwise = if is_filter { ColumnType::Text } else { ColumnType::Number };
        if let Some(ordered @ ColumnType::Category(_)) = declared {
            return ordered.clone();
        }
        let Some(first) = self.find(|text| Some(text.to_owned())) else {
            return declared.cloned().unwrap_or(otherwise);
        };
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
        let (mut forms, mut least, mut most) = (Vec::new(), 0, 0);
        self.find(|text| {
            let (length, form) = duration::parse(text)?;
            forms.extend((!forms.contains(&form)).then_some(form));
            (least, most) = (length.min(least), length.max(most));
            None::<()>
        });
        let fits_a_day = least == 0 && most <= DAY;
        match forms[..] {
            _ if forms.contains(&Form::Meridiem) => ColumnType::TimeOfDay { guessed: false },
            _ if forms.contains(&Form::PairOfMinutes) => ColumnType::Duration(Pairs::Minutes),
            [Form::Pair] if fits_a_day => ColumnType::TimeOfDay { guessed: true },
            [Form::Pair] => ColumnType::Duration(Pairs::Open),
            // Among such values, 8:00 is hours whether they are times or lengths.
            [Form::Clock] if fits_a_day && most >= HOUR => ColumnType::TimeOfDay { guessed: false },
            _ => ColumnType::Duration(Pairs::Absent),
        }
    }
}

/// `5 m` alone is as likely metres or millions.
fn is_metres(text: &str) -> bool {
    text.strip_suffix('m').is_some_and(number::is_number)
}
