//! Which columns can be written as they stand.
//!
//! A store holds each cell's text and the value that it was read as, perhaps under a flag, or in an update with other
//! habits. A column keeps its text if a reader can come to no other values, either with no flags or as the index reads
//! it. Otherwise it is spelled plainly.

use std::borrow::Cow;

use skyveil_values::{
    ColumnNotation, ColumnType, DateOrder, Decimal, DecimalMark, Kind, Notation, Target, is_missing, is_missing_text,
    number, split_digits, time,
};

use crate::write::is_formula;

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];

/// What an indexed or filter cell was read as.
#[derive(Clone, Copy, Debug)]
pub enum Held<'a> {
    /// No value.
    Missing,
    /// A number or a time.
    Value(&'a Decimal),
    /// Its own text.
    Text,
}

/// What has to be known of all rows before the first is written.
pub struct Survey {
    pub(super) names: Vec<String>,
    pub(super) has_formulas: bool,
    /// For each of all columns, whether some number in it has a decimal comma.
    has_commas: Vec<bool>,
    /// Whether the index would read it so in an update.
    reads_commas: bool,
    columns: Vec<SurveyedColumn>,
}

/// An indexed or filter column.
struct SurveyedColumn {
    position: usize,
    kind: Option<Kind>,
    /// What it holds, if a [flag](ColumnType::flag) has to say so. Then each cell stands or falls by itself.
    flagged: Option<ColumnNotation>,
    /// How the index reads its later files.
    habit: Notation,
    /// Whether a flag said so, which then has to fit every cell.
    is_given: bool,
    /// Whether some cell is another value that way, or does not fit the flag.
    overturns: bool,
    is_percent: bool,
    /// The flags of a build from the export will say `--decimal comma`.
    needs_commas: bool,
    /// How each decimal mark or order of dates fares, at its worst cell.
    ways: Vec<Reading>,
    /// The currency or percent sign so far, and whether a number other than zero has had none.
    unit: String,
    has_bare: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reading {
    Right,
    Wrong,
    /// A reader gives this way up, so it does no harm.
    Fails,
}

impl Survey {
    /// `read` has the position and the notation of each indexed column, and then of each filter column.
    pub fn new(names: Vec<String>, read: impl Iterator<Item = (usize, ColumnNotation)>) -> Self {
        let mut reads_commas = false;
        let has_commas = vec![false; names.len()];
        let column = |(position, ColumnNotation { holds, given, seen, .. })| {
            let habit = given.or(seen);
            let is_given = given.decimal.is_some() || given.date_order.is_some();
            reads_commas |= habit.decimal == Some(DecimalMark::Comma);
            let kind = holds.kind();
            let needs_commas = given.decimal == Some(DecimalMark::Comma);
            let is_percent = holds == ColumnType::Percent;
            let flagged = holds.flag().map(|_| holds.into());
            let ways = vec![Reading::Right; if kind == Some(Kind::Time) { ORDERS.len() } else { MARKS.len() }];
            SurveyedColumn {
                position,
                kind,
                flagged,
                habit,
                is_given,
                overturns: false,
                is_percent,
                needs_commas,
                ways,
                unit: String::new(),
                has_bare: false,
            }
        };
        let has_formulas = names.iter().any(|name| is_formula(name));
        let columns = read.map(column).collect();
        Self { names, has_formulas, has_commas, reads_commas, columns }
    }

    /// Takes in a row: the text of all its cells, and what those of the columns that are read hold.
    pub fn see<'a>(&mut self, cells: &[&str], values: impl Iterator<Item = Held<'a>>) {
        for (cell, has_commas) in cells.iter().zip(&mut self.has_commas) {
            self.has_formulas = self.has_formulas || is_formula(cell);
            *has_commas = *has_commas || needs_comma(cell);
        }
        for (column, held) in self.columns.iter_mut().zip(values) {
            if let (Held::Value(value), None) = (held, &column.flagged) {
                column.see(cells[column.position].trim(), value);
            }
        }
    }

    /// Whether the file or the index will give a reader cause to think that `1.234` might be a thousand and more.
    pub(super) fn keeps_commas(&self) -> bool {
        let is_respelled = |position| self.columns.iter().any(|own| own.position == position && !own.stands());
        self.reads_commas || self.has_commas.iter().enumerate().any(|(position, &has)| has && !is_respelled(position))
    }

    pub(super) fn first_indexed(&self) -> usize {
        self.columns[0].position
    }

    /// The cells of a row that need another text, by their positions.
    pub(super) fn respell<'a>(
        &self,
        cells: &[Cow<'_, str>],
        values: impl Iterator<Item = Held<'a>>,
        beside_commas: bool,
    ) -> Vec<(usize, String)> {
        let respell = |(column, held): (&SurveyedColumn, Held<'_>)| {
            let text = &*cells[column.position];
            let new = match (held, column.kind) {
                (Held::Missing, Some(_)) if !is_missing(text) => String::new(),
                (Held::Missing, None) if !is_missing_text(text) => String::new(),
                (Held::Value(value), _) if let Some(own) = &column.flagged => flagged(text, value, own, beside_commas)?,
                (Held::Value(value), Some(kind)) if !column.stands() => {
                    plainly(text, value, kind, beside_commas) + if column.is_percent { "%" } else { "" }
                }
                _ => return None,
            };
            let new = if column.needs_commas && matches!(held, Held::Value(_)) { with_comma(&new) } else { new };
            (new != text).then_some((column.position, new))
        };
        self.columns.iter().zip(values).filter_map(respell).collect()
    }
}

impl SurveyedColumn {
    fn see(&mut self, text: &str, value: &Decimal) {
        let judge = |read: Option<&Decimal>| {
            read.map_or(Reading::Fails, |read| if read == value { Reading::Right } else { Reading::Wrong })
        };
        let is_given = self.is_given;
        let is_fault = |reading| reading == Reading::Wrong || (reading == Reading::Fails && is_given);
        if self.kind == Some(Kind::Time) {
            // `20210314` is a date only to a reader who expects one.
            let is_number = number::is_number(text);
            if let Some(order) = self.habit.date_order {
                let read = time::parse(text, order, None, self.habit.years_from).ok();
                self.overturns |= is_fault(judge(read.as_ref()));
            }
            self.overturns |= self.habit.years_from.is_some() && time::has_short_year(text);
            for (way, order) in self.ways.iter_mut().zip(ORDERS).filter(|(way, _)| **way != Reading::Fails) {
                *way = judge(time::parse(text, order, None, None).ok().filter(|_| !is_number).as_ref()).max(*way);
            }
            return;
        }
        if let Some(mark) = self.habit.decimal {
            let read = number::parse_censored(text, mark, self.habit.censored);
            self.overturns |= is_fault(judge(read.as_ref().map(|(read, _)| read)));
        }
        for (way, mark) in self.ways.iter_mut().zip(MARKS).filter(|(way, _)| **way != Reading::Fails) {
            let (read, unit) = number::parse_censored(text, mark, self.habit.censored).unzip();
            *way = judge(read.as_ref()).max(*way);
            match unit {
                Some("") => self.has_bare |= !value.is_zero(),
                Some(unit) if self.unit.is_empty() => unit.clone_into(&mut self.unit),
                Some(unit) if unit != self.unit => *way = Reading::Fails,
                Some(_) | None => {}
            }
        }
    }

    fn stands(&self) -> bool {
        self.ways.contains(&Reading::Right)
            && !self.ways.contains(&Reading::Wrong)
            && !self.overturns
            && !((self.is_percent || self.unit == "%") && self.has_bare)
    }
}

fn needs_comma(text: &str) -> bool {
    (text.contains(',') || text.find('.') != text.rfind('.'))
        && number::parse(text, DecimalMark::Comma).is_some()
        && number::parse(text, DecimalMark::Point).is_none()
}

/// Another text for a cell of a column that has a flag, if it needs one.
fn flagged(text: &str, value: &Decimal, column: &ColumnNotation, beside_commas: bool) -> Option<String> {
    let stands = column.target(text, &Notation::default()) == Ok(Target::Value(value.clone()));
    match column.holds {
        ColumnType::Fraction => Some(plainly(text, value, Kind::Number, beside_commas)),
        // The order of day and month is decided for the whole column, and might be otherwise than for this cell.
        ColumnType::ZonedTime(_) if split_digits(text.trim_start()).0.len() != 4 => Some(column.holds.format(value)),
        _ => (!stands).then(|| column.holds.format(value)),
    }
}

fn plainly(text: &str, value: &Decimal, kind: Kind, beside_commas: bool) -> String {
    let is_plain = kind == Kind::Number && Decimal::parse_plain(text).as_ref() == Some(value);
    let mut plain = if is_plain { text.to_owned() } else { kind.format(value) };
    // No thousands have four digits.
    if beside_commas && number::parse(&plain, DecimalMark::Comma).is_some_and(|(other, _)| other != *value) {
        plain.push('0');
    }
    plain
}

/// A plain number with a decimal comma. Three decimals would pass for thousands.
fn with_comma(plain: &str) -> String {
    let Some((whole, fraction)) = plain.split_once('.') else { return plain.to_owned() };
    let (digits, rest) = split_digits(fraction);
    format!("{whole},{digits}{}{rest}", if digits.len() == 3 { "0" } else { "" })
}
