//! Reading one value on its own: a stored cell, or a value of a query.

use crate::cells::Cell;
use crate::column_type::ColumnType;
use crate::conventions::{DecimalMark, Notation};
use crate::decimal::Decimal;
use crate::kind::{Kind, Target};
use crate::notation::ColumnNotation;
use crate::printable::quoted;
use crate::problem::{Problem, ValueError};
use crate::reading::Reader;
use crate::{number, time};

/// What to tell of a query's value, in a sentence about its column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// It is probably right.
    Warning(String),
    /// It is almost surely wrong.
    Refusal(String),
}

impl Target {
    /// Reads `min`, `max`, or a number or date in any spelling that a table may use.
    ///
    /// `1.234` has a decimal point unless `notation` says otherwise. `1,234` and `03/04/2021` need `notation`.
    pub fn parse(text: &str, kind: Kind, notation: &Notation) -> Result<Target, ValueError> {
        ColumnNotation::from(kind).target(text, notation)
    }
}

impl ColumnNotation {
    /// The value of a stored cell, in the unit that [`ColumnType`] names, or `None` if it is missing.
    pub fn value(&self, cell: &str) -> Result<Option<Decimal>, ValueError> {
        let usual = Notation { decimal: Some(DecimalMark::Point), ..Notation::default() };
        let column = Self { given: self.seen.or(self.given).or(usual), ..self.clone() };
        let cell = Cell { text: cell, typed: false };
        let reader = Reader::of_values(&cell, column, &Notation::default(), || false);
        Ok(reader.map_err(|located| located.error)?.value(cell))
    }

    /// Reads a query's `min`, `max` or value. `flags` are those of the query.
    pub fn target(&self, text: &str, flags: &Notation) -> Result<Target, ValueError> {
        // Beside decimal points, `1,234` may as well be typed by someone who is used to commas.
        let seen = Notation { decimal: self.seen.decimal.filter(|&mark| mark == DecimalMark::Comma), ..self.seen };
        let column = Self { seen, ..self.clone() };
        let cell = Cell { text, typed: false };
        let target = Reader::of_targets(&cell, column, flags, || false).map_err(|located| located.error)?.target(cell);
        target.ok_or_else(|| ValueError::new(text, Problem::NotANumber))
    }

    /// Why a query's `text` may not have been read as it was meant. `cells` are the column's in the answer.
    pub fn doubt<'a>(&self, text: &str, flags: &Notation, mut cells: impl Iterator<Item = &'a str>) -> Option<Doubt> {
        let shown = || quoted(text);
        let text = text.trim();
        if self.holds.is_time() && time::zone_of(text).is_none() && time::is_date(text) {
            let has_zone = |cell: &str| time::zone_of(cell.trim()).is_some();
            if self.holds == ColumnType::OffsetTime || (self.assumed && cells.any(has_zone)) {
                let doubt = "its times have a zone, and a value without one is read as UTC; add Z or an offset like \
                             +02:00, or build with --zone";
                return Some(Doubt::Warning(doubt.to_owned()));
            }
        } else if self.holds == ColumnType::Number && text.contains('%') {
            let read = number::parse_either;
            let is_small = |value: &Decimal| (Decimal::from(-1)..=Decimal::from(1)).contains(value);
            let value = read(text)?.0;
            let cells = Vec::from_iter(cells.filter_map(read));
            if value.is_zero()
                || cells.iter().all(|(cell, _)| cell.is_zero())
                || cells.iter().any(|(_, unit)| *unit == "%")
            {
                return None;
            }
            let doubt = format!(
                "{} is read as {value}, and the cells have no percent signs; if they are fractions, write {}",
                shown(),
                value.clone().shifted(-2)
            );
            // An answer has the nearest cell, so then none is larger.
            let is_beyond = !is_small(&value) && cells.iter().all(|(cell, _)| is_small(cell));
            return Some(if is_beyond { Doubt::Refusal(doubt) } else { Doubt::Warning(doubt) });
        }
        let unflagged = || Self::from(self.holds.clone()).target(text, flags).ok();
        match (self.given != Notation::default()).then(|| self.target(text, flags).ok().zip(unflagged()))?? {
            (Target::Value(ours), Target::Value(usual)) if ours != usual => Some(Doubt::Warning(format!(
                "{} is read as {}, by the build's flags",
                shown(),
                self.holds.format(&ours)
            ))),
            _ => None,
        }
    }
}
