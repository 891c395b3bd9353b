//! The choices of notation that the text of a value may leave open, and how a column has settled them.

use serde::{Deserialize, Serialize};

use crate::column_type::ColumnType;
use crate::decimal::Decimal;
use crate::error::{Problem, ValueError};
use crate::printable::{printable, quoted};
use crate::value::{self, Cell, Kind, Target, is_missing_text};
use crate::{number, time};

/// How a column was read. An index remembers it, so that later text is read in the same way.
///
/// ```
/// use skyveil_table::{ColumnNotation, ColumnType, Pairs};
///
/// let lap = ColumnNotation { marks: vec!["DNF".into()], ..ColumnType::Duration(Pairs::Minutes).into() };
/// assert_eq!(lap.value("1:30")?, Some(90.into()));
/// assert_eq!(lap.value("DNF")?, None);
/// # Ok::<(), skyveil_table::ValueError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnNotation {
    /// What its text stands for.
    pub holds: ColumnType,
    /// The user's own marks for a missing value.
    pub marks: Vec<String>,
    /// What flags said. Later text is read that way if it can be.
    pub given: Notation,
    /// What its cells showed. Later rows are read that way too, and it settles a query that would need a flag.
    pub seen: Notation,
    /// The currency or percent sign of its numbers, which is empty if they have none. `None` if that was not noted.
    pub unit: Option<String>,
    /// Only its kind is known, because an earlier release wrote the index.
    pub assumed: bool,
}

impl From<ColumnType> for ColumnNotation {
    fn from(holds: ColumnType) -> Self {
        Self {
            holds,
            marks: Vec::new(),
            given: Notation::default(),
            seen: Notation::default(),
            unit: None,
            assumed: false,
        }
    }
}

impl From<Kind> for ColumnNotation {
    fn from(kind: Kind) -> Self {
        ColumnType::from(Some(kind)).into()
    }
}

impl ColumnNotation {
    /// The value of a stored cell, in the unit that [`ColumnType`] names, or `None` if it is missing.
    pub fn value(&self, cell: &str) -> Result<Option<Decimal>, ValueError> {
        let usual = Notation { decimal: Some(DecimalMark::Point), ..Notation::default() };
        let column = Self { given: self.seen.or(self.given).or(usual), ..self.clone() };
        let read = value::read_values(&Cell { text: cell, typed: false }, &column, &Notation::default(), || false);
        Ok(read.map_err(|located| located.error)?.values.remove(0))
    }

    /// A cell of a column of text, without the spaces around it, or `None` if it is missing.
    pub fn text<'a>(&self, cell: &'a str) -> Option<&'a str> {
        Some(cell.trim()).filter(|text| !is_missing_text(text) && !self.is_mark(text))
    }

    pub(crate) fn is_mark(&self, text: &str) -> bool {
        self.marks.iter().any(|mark| value::is_mark(text, mark))
    }

    /// Reads a query's `min`, `max` or value. `flags` are those of the query.
    pub fn target(&self, text: &str, flags: &Notation) -> Result<Target, ValueError> {
        // Beside decimal points, `1,234` may as well be typed by someone who is used to commas.
        let seen = Notation { decimal: self.seen.decimal.filter(|&mark| mark == DecimalMark::Comma), ..self.seen };
        let column = Self { seen, ..self.clone() };
        let targets = value::read_targets(&Cell { text, typed: false }, &column, flags, || false);
        let target = targets.map_err(|located| located.error)?.0.remove(0);
        target.ok_or_else(|| ValueError::new(text, Problem::NotANumber))
    }

    /// Takes over what a later file of this column has shown, where this leaves it open.
    pub fn learn(&mut self, later: &Self) {
        // An index that has no note of the unit has none of a decimal point either, so nothing is open there.
        if self.unit.is_some() || self.holds.is_time() {
            self.seen = self.seen.or(later.seen);
        }
        if self.unit.as_deref() == Some("") && later.unit.as_deref().is_some_and(|unit| unit != "%") {
            self.unit.clone_from(&later.unit);
        }
    }

    /// How to read further values of the column `name`, if a flag says that they are `asked`.
    pub fn refined(&self, name: &str, asked: &ColumnType) -> Result<Self, String> {
        let forgotten = (self.assumed && self.holds.kind() == asked.kind()).then(|| asked.clone());
        let holds = self.holds.refined(asked).or(forgotten).ok_or_else(|| {
            let (name, holds) = (quoted(name), &self.holds);
            printable(&format!("in the index, column {name} holds {holds}, and only a build can make that {asked}"))
                .into_owned()
        })?;
        Ok(Self { holds, assumed: false, ..self.clone() })
    }

    /// Why a query's `text` may not have been read as it was meant. `cells` are the column's in the answer.
    pub fn doubt<'a>(&self, text: &str, flags: &Notation, mut cells: impl Iterator<Item = &'a str>) -> Option<Doubt> {
        let (text, shown) = (text.trim(), || quoted(text));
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
            let (value, cells) = (read(text)?.0, Vec::from_iter(cells.filter_map(read)));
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

/// What to tell of a query's value, in a sentence about its column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// It is probably right.
    Warning(String),
    /// It is almost surely wrong.
    Refusal(String),
}

/// What the user has said about numbers and dates. Whatever is `None` is told from the values themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Notation {
    /// As `--decimal` gives it.
    pub decimal: Option<DecimalMark>,
    /// As `--date-order` gives it.
    pub date_order: Option<DateOrder>,
    /// As `--censored` gives it.
    pub censored: Option<Censored>,
    /// As `--years-from` gives it.
    pub years_from: Option<u16>,
}

impl Notation {
    /// This, with what it leaves open taken from `fallback`.
    pub fn or(self, fallback: Self) -> Self {
        Self {
            decimal: self.decimal.or(fallback.decimal),
            date_order: self.date_order.or(fallback.date_order),
            censored: self.censored.or(fallback.censored),
            years_from: self.years_from.or(fallback.years_from),
        }
    }
}

/// What stands between the whole part of a number and its fraction. The other mark may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "files", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order of day, month and year in a date that is all digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "files", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// 31/12/2021
    Dmy,
    /// 12/31/2021
    Mdy,
    /// 21/12/31
    Ymd,
}

/// What a value beyond a limit of detection, such as `<0.5` or `>89`, is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "files", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum Censored {
    /// <0.5 is 0.5, and >89 is 89
    Limit,
    /// <0.5 is 0.25, and >89 is 89
    Half,
}
