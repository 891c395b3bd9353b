//! From text to values. All the cells of a column decide its notation together; a query value is a column of one.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::cells::{Cell, Cells, Failure, Unit};
use crate::choice::{Convention, Said, Syntax, decide};
use crate::column_type::{ColumnType, Pairs, truth};
use crate::conventions::{DateOrder, DecimalMark, Notation};
use crate::decimal::Decimal;
use crate::duration::{self, DAY, Form, HOUR};
use crate::kind::Target;
use crate::missing::is_missing;
use crate::names::composed;
use crate::notation::ColumnNotation;
use crate::printable::quoted;
use crate::problem::{Problem, ValueError};
use crate::{number, time};

/// Cells of which those are blank that pass a test.
struct Without<'a, C>(&'a C, &'a (dyn Fn(&str) -> bool + Sync));

impl<C: Cells> Cells for Without<'_, C> {
    fn find_from<T: Send>(&self, start: usize, test: impl Fn(Cell<'_>) -> Option<T> + Sync) -> Option<(usize, T)> {
        self.0.find_from(start, |cell| test(if self.1(cell.text) { Cell { text: "", ..cell } } else { cell }))
    }
}

/// An error in one of several cells.
pub struct Located {
    pub index: usize,
    pub error: ValueError,
}

/// Reads the cells of one column, all of which have been found to be readable in this way.
pub struct Reader {
    column: ColumnNotation,
    flags: Notation,
    way: Way,
    /// The values that the user's marks for a missing one spell.
    marked: Vec<Decimal>,
    /// What the cells showed of the notation.
    pub seen: Notation,
    /// Unless all are zeros without a sign.
    pub unit: Option<Unit>,
}

enum Way {
    Number(DecimalMark),
    Time(DateOrder),
    Length,
    Boolean,
    /// The place of each word, with its letters composed.
    Category(HashMap<String, i64>),
}

impl Reader {
    /// For the cells of a table of rows. `flags` are those for these cells.
    ///
    /// `points_may_group` is asked only about a column like `1.234`: is there a reason to doubt its decimal points?
    pub fn of_values(
        cells: &impl Cells,
        column: ColumnNotation,
        flags: &Notation,
        points_may_group: impl Fn() -> bool + Sync,
    ) -> Result<Self, Located> {
        let unmarked = Without(cells, &|text| column.is_mark(text));
        let reader = Self::new(&unmarked, &column, flags, &points_may_group);
        let reader = reader.map_err(|failure| failure.located(&column, ValueError::in_table))?;
        // A writer of floats turns the mark -999 into -999.0.
        let value = |mark: &String| match &column.holds {
            ColumnType::Number | ColumnType::Percent | ColumnType::Fraction => Decimal::parse_plain(mark)
                .filter(|_| !mark.contains('.') || reader.seen.decimal != Some(DecimalMark::Comma)),
            holds if holds.is_time() && !DateOrder::matters(Cell { text: mark, typed: false }) => DateOrder::Ymd
                .parse(Cell { text: mark, typed: false }, Syntax::of(&column, flags))
                .ok()
                .map(|(value, _)| value),
            _ => None,
        };
        Ok(Self { marked: column.marks.iter().filter_map(value).collect(), ..reader })
    }

    /// As [`Reader::of_values`], but `min`, `max` and `any` are allowed and missing values are not.
    pub fn of_targets(
        cells: &impl Cells,
        column: ColumnNotation,
        flags: &Notation,
        points_may_group: impl Fn() -> bool + Sync,
    ) -> Result<Self, Located> {
        let reader = Self::new(&Without(cells, &|text| is_word(&column, text)), &column, flags, &points_may_group);
        let reader = reader.map_err(|failure| failure.located(&column, ValueError::new))?;
        let lacking = |cell: Cell<'_>| {
            let is_missing = reader.target(cell).is_none() && !Target::is_any(cell.text);
            is_missing.then(|| ValueError::new(cell.text, Problem::Missing))
        };
        cells.find(lacking).map_or(Ok(reader), |(index, error)| Err(Located { index, error }))
    }

    fn new(
        cells: &impl Cells,
        column: &ColumnNotation,
        flags: &Notation,
        points_may_group: &(dyn Fn() -> bool + Sync),
    ) -> Result<Self, Failure> {
        let ColumnNotation { holds, given, seen, .. } = column;
        let syntax = Syntax::of(column, flags);
        let points_may_group = LazyLock::new(points_may_group);
        let reader =
            |way, seen, unit| Self { column: column.clone(), flags: *flags, way, marked: Vec::new(), seen, unit };
        let way = match holds {
            ColumnType::Text | ColumnType::Number | ColumnType::Percent | ColumnType::Fraction => {
                let said = Said { flag: flags.decimal, given: given.decimal, seen: seen.decimal };
                let customary = |text: &str| !text.contains([',', '€']) && !text.contains("EUR") && !*points_may_group;
                let (read, decimal) = decide(cells, syntax, said, &customary)?;
                return Ok(reader(Way::Number(read.way), Notation { decimal, ..Notation::default() }, read.unit));
            }
            ColumnType::Time | ColumnType::OffsetTime | ColumnType::ZonedTime(_) => {
                let said = Said { flag: flags.date_order, given: given.date_order, seen: seen.date_order };
                let (read, date_order) = decide(cells, syntax, said, &time::is_dotted)?;
                return Ok(reader(Way::Time(read.way), Notation { date_order, ..Notation::default() }, None));
            }
            ColumnType::Duration(_) | ColumnType::TimeOfDay { .. } => Way::Length,
            ColumnType::Boolean => Way::Boolean,
            ColumnType::Category(words) => {
                Way::Category(words.iter().map(|word| composed(word).into_owned()).zip(0..).collect())
            }
        };
        // Such cells can be read one by one.
        let reader = reader(way, Notation::default(), None);
        let fails = |cell: Cell<'_>| {
            let problem = reader.parse(cell).err().filter(|_| !is_missing(cell.text))?;
            Some((cell.text.to_owned(), problem))
        };
        cells
            .find(fails)
            .map_or(Ok(reader), |(index, (text, problem))| Err(Failure { index, text, typed: false, problem }))
    }

    /// The value of one of the cells, unless it is missing.
    #[inline]
    pub fn value(&self, cell: Cell<'_>) -> Option<Decimal> {
        if self.column.marks.is_empty() {
            return self.parse(cell).ok();
        }
        self.parse(cell).ok().filter(|value| !self.column.is_mark(cell.text) && !self.marked.contains(value))
    }

    /// What one of the cells asks for, unless that is `any`.
    pub fn target(&self, cell: Cell<'_>) -> Option<Target> {
        if is_word(&self.column, cell.text) {
            Target::extreme(cell.text)
        } else {
            self.parse(cell).ok().map(Target::Value)
        }
    }

    #[inline]
    fn parse(&self, cell: Cell<'_>) -> Result<Decimal, Problem> {
        let syntax = Syntax::of(&self.column, &self.flags);
        let text = || cell.text.trim();
        match &self.way {
            Way::Number(mark) => Ok(mark.parse(cell, syntax)?.0),
            Way::Time(order) => Ok(order.parse(cell, syntax)?.0),
            Way::Length => read_duration(text(), &self.column.holds),
            Way::Boolean => read_boolean(text()),
            Way::Category(places) => read_word(text(), places, &self.column.holds),
        }
    }
}

/// Whether a query's text is `min`, `max` or `any`, and not one of the column's own words.
fn is_word(column: &ColumnNotation, text: &str) -> bool {
    let is_own = || match &column.holds {
        ColumnType::Category(words) => !Target::is_any(text) && words.iter().any(|word| word == text.trim()),
        _ => false,
    };
    Target::is_word(text) && !is_own()
}

fn read_boolean(text: &str) -> Result<Decimal, Problem> {
    let digit = || Decimal::parse_plain(text).filter(|digit| [0.into(), 1.into()].contains(digit));
    truth(text).map(|(_, truth)| i64::from(truth).into()).or_else(digit).ok_or(Problem::NotABoolean)
}

fn read_word(text: &str, places: &HashMap<String, i64>, holds: &ColumnType) -> Result<Decimal, Problem> {
    let in_any_case = || {
        let ColumnType::Category(words) = holds else { return None };
        let mut alike = (0..).zip(words).filter(|(_, word)| word.eq_ignore_ascii_case(text));
        alike.next().filter(|_| alike.next().is_none()).map(|(place, _)| place)
    };
    match places.get(&*composed(text)).copied().or_else(in_any_case) {
        Some(place) => Ok(place.into()),
        None if is_missing(text) => Err(Problem::Missing),
        None => Err(Problem::NotInOrder { order: holds.to_string() }),
    }
}

impl ValueError {
    /// For a cell of a table of rows, which may be the table's own mark for a missing value.
    pub(crate) fn in_table(text: &str, problem: Problem) -> Self {
        use Problem::{Infinite, NotABoolean, NotADate, NotADuration, NotANumber, NotATimeOfDay, NotInOrder};
        const LONGEST_MARK: usize = 30;
        let text = text.trim();
        let mut advice = String::new();
        if text.len() > LONGEST_MARK {
            return Self::new(text, problem);
        }
        if problem == NotANumber && number::split_limit(text).is_some() {
            advice.push_str("; if it is a limit of detection, pass --censored limit or --censored half");
        } else if matches!(
            problem,
            NotANumber | NotADate | NotADuration | NotATimeOfDay | NotABoolean | NotInOrder { .. } | Infinite
        ) || (problem == Problem::NoUnit && text.starts_with('-'))
        {
            advice = format!("; if it marks a missing value, pass --na {}", quoted(text));
        }
        if problem == NotANumber && text.starts_with(char::is_alphabetic) && text.chars().count() > 1 {
            advice.push_str("; words need --order");
        }
        Self { advice: advice.into(), ..Self::new(text, problem) }
    }
}

impl Failure {
    fn located(self, column: &ColumnNotation, error: fn(&str, Problem) -> ValueError) -> Located {
        let text = self.text.trim();
        let is_typed = || duration::parse(text).is_some() || truth(text).is_some_and(|(pair, _)| pair == 0);
        let is_forgotten = column.assumed && self.problem == Problem::NotANumber && is_typed();
        Located {
            index: self.index,
            error: error(&self.text, if is_forgotten { Problem::Forgotten } else { self.problem }),
        }
    }
}

/// Its seconds, in a column of durations or times of day.
fn read_duration(text: &str, holds: &ColumnType) -> Result<Decimal, Problem> {
    use ColumnType::{Duration, TimeOfDay};
    let Some((length, form)) = duration::parse(text) else {
        return match (Decimal::parse_plain(text), holds) {
            (Some(zero), Duration(_)) if zero.is_zero() => Ok(zero),
            (Some(_), Duration(_)) => Err(Problem::NoUnit),
            (None, Duration(_)) => Err(Problem::NotADuration),
            _ => Err(Problem::NotATimeOfDay),
        };
    };
    let length = match (holds, form) {
        (Duration(Pairs::Minutes), Form::Pair) => length / 60,
        (Duration(Pairs::Absent), Form::Pair) => return Err(Problem::OpenPair),
        (TimeOfDay { .. }, Form::Pair) if !(0..=DAY).contains(&length) => return Err(Problem::OpenPair),
        (_, Form::Pair) => length,
        (TimeOfDay { guessed: true }, Form::Meridiem) => length,
        // The first hour of a day is where someone would look who takes the column for minutes.
        (TimeOfDay { guessed: true }, Form::Clock) if length >= HOUR => length,
        (Duration(Pairs::Open) | TimeOfDay { guessed: true }, _) if length != 0 => return Err(Problem::OnlyPairs),
        // The plain pairs beside it would be read as hours.
        (Duration(Pairs::Hours) | TimeOfDay { .. }, Form::PairOfMinutes) => return Err(Problem::OpenPair),
        _ => length,
    };
    Ok(Decimal::from_units(length, duration::DECIMALS as i32))
}
