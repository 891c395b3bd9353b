//! From text to values. All the cells of a column decide its notation together; a query value is a column of one.

use std::cell::LazyCell;
use std::collections::HashMap;

use crate::cells::{Cell, Cells, Failure, Unit};
use crate::choice::{Convention, Read, Said, Syntax, decide};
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
struct Without<'a, C>(&'a C, &'a dyn Fn(&str) -> bool);

impl<C: Cells> Cells for Without<'_, C> {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn find<T>(&self, mut test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)> {
        self.0.find(|cell| test(if self.1(cell.text) { Cell { text: "", ..cell } } else { cell }))
    }
}

/// An error in one of several cells.
pub struct Located {
    pub index: usize,
    pub error: ValueError,
}

/// A column's values, and what they showed of its notation.
#[derive(Default)]
pub struct Values {
    /// `None` where one is missing.
    pub values: Vec<Option<Decimal>>,
    pub seen: Notation,
    /// Unless all are zeros without a sign.
    pub unit: Option<Unit>,
}

/// One value for each cell of a table of rows. `flags` are those for these cells.
///
/// `points_may_group` is asked only about a column like `1.234`: is there a reason to doubt its decimal points?
pub fn read_values(
    cells: &impl Cells,
    column: &ColumnNotation,
    flags: &Notation,
    points_may_group: impl Fn() -> bool,
) -> Result<Values, Located> {
    let located = |failure: Failure| failure.located(column, ValueError::in_table);
    if column.marks.is_empty() {
        return read(cells, column, flags, &points_may_group).map_err(located);
    }
    let unmarked = Without(cells, &|text| column.is_mark(text));
    let mut all = read(&unmarked, column, flags, &points_may_group).map_err(located)?;
    // A writer of floats turns the mark -999 into -999.0.
    let value = |mark: &String| match &column.holds {
        ColumnType::Number | ColumnType::Percent | ColumnType::Fraction => {
            Decimal::parse_plain(mark).filter(|_| !mark.contains('.') || all.seen.decimal != Some(DecimalMark::Comma))
        }
        holds if holds.is_time() && !DateOrder::matters(Cell { text: mark, typed: false }) => DateOrder::Ymd
            .parse(Cell { text: mark, typed: false }, Syntax::of(column, flags))
            .ok()
            .map(|(value, _)| value),
        _ => None,
    };
    let marked: Vec<Decimal> = column.marks.iter().filter_map(value).collect();
    all.values.iter_mut().for_each(|value| drop(value.take_if(|value| marked.contains(value))));
    Ok(all)
}

/// As [`read_values`], but `min`, `max` and `any` are allowed and missing values are not.
pub fn read_targets(
    cells: &impl Cells,
    column: &ColumnNotation,
    flags: &Notation,
    points_may_group: impl Fn() -> bool,
) -> Result<(Vec<Option<Target>>, Option<Unit>), Located> {
    let is_own = |text: &str| match &column.holds {
        ColumnType::Category(words) => !Target::is_any(text) && words.iter().any(|word| word == text.trim()),
        _ => false,
    };
    let values =
        read(&Without(cells, &|text| Target::is_word(text) && !is_own(text)), column, flags, &points_may_group);
    let Values { values, unit, .. } = values.map_err(|failure| failure.located(column, ValueError::new))?;
    let mut values = values.into_iter();
    let mut targets = Vec::with_capacity(cells.count());
    let missing = cells.find(|cell| {
        let target = values.next().flatten().map(Target::Value).or_else(|| Target::extreme(cell.text));
        let missing = target.is_none() && !Target::is_any(cell.text);
        targets.push(target);
        missing.then(|| ValueError::new(cell.text, Problem::Missing))
    });
    missing.map_or(Ok((targets, unit)), |(index, error)| Err(Located { index, error }))
}

fn read(
    cells: &impl Cells,
    column: &ColumnNotation,
    flags: &Notation,
    points_may_group: &dyn Fn() -> bool,
) -> Result<Values, Failure> {
    let ColumnNotation { holds, given, seen, .. } = column;
    let syntax = Syntax::of(column, flags);
    let points_may_group = LazyCell::new(points_may_group);
    match holds {
        ColumnType::Text | ColumnType::Number | ColumnType::Percent | ColumnType::Fraction => {
            let said = Said { flag: flags.decimal, given: given.decimal, seen: seen.decimal };
            let customary = |text: &str| !text.contains([',', '€']) && !text.contains("EUR") && !*points_may_group;
            let (Read { values, unit, .. }, decimal) = decide(cells, syntax, said, &customary)?;
            Ok(Values { values, seen: Notation { decimal, ..Notation::default() }, unit })
        }
        ColumnType::Time | ColumnType::OffsetTime | ColumnType::ZonedTime(_) => {
            let said = Said { flag: flags.date_order, given: given.date_order, seen: seen.date_order };
            let (Read { values, .. }, date_order) = decide(cells, syntax, said, &time::is_dotted)?;
            Ok(Values { values, seen: Notation { date_order, ..Notation::default() }, unit: None })
        }
        ColumnType::Duration(_) | ColumnType::TimeOfDay { .. } => read_each(cells, &|text| read_duration(text, holds)),
        ColumnType::Boolean => read_each(cells, &|text| {
            let digit = || Decimal::parse_plain(text).filter(|digit| [0.into(), 1.into()].contains(digit));
            truth(text).map(|(_, truth)| i64::from(truth).into()).or_else(digit).ok_or(Problem::NotABoolean)
        }),
        ColumnType::Category(words) => {
            let places: HashMap<_, i64> = words.iter().map(|word| composed(word)).zip(0..).collect();
            let in_any_case = |text: &str| {
                let mut alike = (0..).zip(words).filter(|(_, word)| word.eq_ignore_ascii_case(text));
                alike.next().filter(|_| alike.next().is_none()).map(|(place, _)| place)
            };
            read_each(cells, &|text| match places.get(&composed(text)).copied().or_else(|| in_any_case(text)) {
                Some(place) => Ok(place.into()),
                None if is_missing(text) => Err(Problem::Missing),
                None => Err(Problem::NotInOrder { order: holds.to_string() }),
            })
        }
    }
}

/// For a type whose cells can be read one by one.
fn read_each(cells: &impl Cells, parse: &dyn Fn(&str) -> Result<Decimal, Problem>) -> Result<Values, Failure> {
    let mut values = Vec::with_capacity(cells.count());
    let failed = cells.find(|cell| {
        match parse(cell.text.trim()) {
            Err(problem) if !is_missing(cell.text) => return Some((cell.text.to_owned(), problem)),
            value => values.push(value.ok()),
        }
        None
    });
    match failed {
        Some((index, (text, problem))) => Err(Failure { index, text, typed: false, problem }),
        None => Ok(Values { values, ..Values::default() }),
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
