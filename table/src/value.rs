//! From text to values. All the cells of a column decide its notation together; a query value is a column of one.

use std::cell::LazyCell;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::column_type::{ColumnType, truth};
use crate::decimal::{Decimal, split_digits};
use crate::error::{Problem, ValueError};
use crate::names::composed;
use crate::notation::{Censored, ColumnNotation, DateOrder, DecimalMark, Notation};
use crate::{duration, number, time};

#[rustfmt::skip]
const MISSING: [&str; 22] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)", "none", "nil", "missing",
    "\\n", "-", "--", "–", "—", ".", "?",
];

/// What an index holds for a column. Each [`ColumnType`] but text has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Plain numbers, amounts of money and percentages.
    Number,
    /// Dates and timestamps, as seconds since 1970 UTC.
    Time,
}

impl Kind {
    /// What this text is, if it is a value in any notation. `20210304` is a number.
    pub fn of(text: &str) -> Option<Kind> {
        let text = text.trim();
        if number::is_number(text) { Some(Kind::Number) } else { time::is_date(text).then_some(Kind::Time) }
    }

    /// A value as people read it: a plain number, or an ISO 8601 date with its time in UTC.
    pub fn format(self, value: &Decimal) -> String {
        let moment = || time::from_nanos(value.split(9)?.0);
        (self == Kind::Time).then(moment).flatten().map_or_else(|| value.to_string(), time::format)
    }
}

/// What a query asks to be close to in one column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// The smaller the better.
    Min,
    /// The larger the better.
    Max,
    /// The closer to this the better.
    Value(Decimal),
}

impl Target {
    /// Reads `min`, `max`, or a number or date in any spelling that a table may use.
    ///
    /// `1.234` has a decimal point unless `notation` says otherwise. `1,234` and `03/04/2021` need `notation`.
    pub fn parse(text: &str, kind: Kind, notation: &Notation) -> Result<Target, ValueError> {
        ColumnNotation::from(kind).target(text, notation)
    }

    /// Whether a query's text says that its column takes no part.
    pub fn is_any(text: &str) -> bool {
        text.trim().eq_ignore_ascii_case("any")
    }

    /// Whether it is `min`, `max` or `any`.
    pub(crate) fn is_word(text: &str) -> bool {
        Self::is_any(text) || Self::extreme(text).is_some()
    }

    fn extreme(text: &str) -> Option<Target> {
        let is = |word| text.trim().eq_ignore_ascii_case(word);
        if is("min") { Some(Target::Min) } else { is("max").then_some(Target::Max) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    pub(crate) text: &'a str,
    /// The file stores a number here rather than text, so the text is plain whatever the notation.
    pub(crate) typed: bool,
}

/// Cells that can be gone through any number of times, though not all be held at once.
pub(crate) trait Cells {
    fn count(&self) -> usize;

    /// The first cell for which `test` gives something, with its index.
    fn find<T>(&self, test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)>;
}

impl Cells for Cell<'_> {
    fn count(&self) -> usize {
        1
    }

    fn find<T>(&self, mut test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)> {
        Some((0, test(*self)?))
    }
}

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
pub(crate) struct Located {
    #[cfg_attr(not(feature = "files"), expect(dead_code, reason = "only a table has lines to name"))]
    pub(crate) index: usize,
    pub(crate) error: ValueError,
}

/// Whether a cell of a column of text is missing. Words that can be an answer in their own right, like `none`, are not.
pub fn is_missing_text(text: &str) -> bool {
    is_missing(text) && !["none", "nil", "missing"].iter().any(|word| text.trim().eq_ignore_ascii_case(word))
}

/// Whether a cell of a column of numbers or dates is missing.
pub fn is_missing(text: &str) -> bool {
    let text = text.trim();
    !text.ends_with(|c: char| c.is_ascii_digit()) && MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether a cell is one of the user's marks for a missing value. Infinity has many spellings.
pub(crate) fn is_mark(text: &str, mark: &str) -> bool {
    let (text, is_negative) = (text.trim(), |text: &str| text.starts_with(number::MINUS_SIGNS));
    text == mark || (number::is_infinity(mark) && number::is_infinity(text) && is_negative(text) == is_negative(mark))
}

/// A column's values, and what they showed of its notation.
#[derive(Default)]
#[cfg_attr(not(feature = "files"), expect(dead_code, reason = "only a table learns from its cells"))]
pub(crate) struct Values {
    /// `None` where one is missing.
    pub(crate) values: Vec<Option<Decimal>>,
    pub(crate) seen: Notation,
    /// Unless all are zeros without a sign.
    pub(crate) unit: Option<Unit>,
}

/// The currency or percent sign of a column's numbers.
pub(crate) struct Unit {
    /// Empty if they have none.
    pub(crate) sign: String,
    /// The first cell that shows it: its index and its text.
    pub(crate) index: usize,
    pub(crate) text: String,
}

/// One value for each cell of a table of rows. `flags` are those for these cells.
///
/// `points_may_group` is asked only about a column like `1.234`: is there a reason to doubt its decimal points?
pub(crate) fn read_values(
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
pub(crate) fn read_targets(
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
        ColumnType::Duration(_) | ColumnType::TimeOfDay { .. } => read_each(cells, &|text| duration::read(text, holds)),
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

/// What is settled about a column's text before any cell is read.
#[derive(Clone, Copy)]
struct Syntax<'a> {
    holds: &'a ColumnType,
    censored: Option<Censored>,
    years_from: Option<u16>,
}

impl<'a> Syntax<'a> {
    fn of(column: &'a ColumnNotation, flags: &Notation) -> Self {
        let Notation { censored, years_from, .. } = flags.or(column.given).or(column.seen);
        Self { holds: &column.holds, censored, years_from }
    }
}

/// One of several ways to read the same text.
trait Convention: Copy + PartialEq + 'static {
    const KIND: Kind;
    const FLAG: &'static str;
    /// Each way with its name. Where custom favours one, it is the first.
    const ALL: &'static [(Self, &'static str)];

    /// The value and its unit.
    fn parse<'a>(self, cell: Cell<'a>, syntax: Syntax<'_>) -> Result<(Decimal, &'a str), Problem>;

    /// False only if all ways read this cell alike.
    fn matters(cell: Cell) -> bool;

    fn flag(self) -> String {
        let name = Self::ALL.iter().find(|(way, _)| *way == self).map_or("", |(_, name)| name);
        format!("{} {name}", Self::FLAG)
    }
}

impl Convention for DecimalMark {
    const KIND: Kind = Kind::Number;
    const FLAG: &'static str = "--decimal";
    const ALL: &'static [(Self, &'static str)] = &[(Self::Point, "point"), (Self::Comma, "comma")];

    #[inline(always)]
    fn parse<'a>(self, cell: Cell<'a>, syntax: Syntax<'_>) -> Result<(Decimal, &'a str), Problem> {
        if self == Self::Point
            && let Some(value) = Decimal::parse_short(cell.text)
        {
            return Ok((value, ""));
        }
        spelled_number(cell, self, syntax)
    }

    #[inline]
    fn matters(cell: Cell) -> bool {
        !cell.typed && cell.text.bytes().any(|byte| byte == b'.' || byte == b',')
    }
}

/// Out of line, so that the loop over plain numbers stays small.
#[inline(never)]
fn spelled_number<'a>(cell: Cell<'a>, mark: DecimalMark, syntax: Syntax<'_>) -> Result<(Decimal, &'a str), Problem> {
    let text = cell.text.trim();
    match number::parse_censored(text, if cell.typed { DecimalMark::Point } else { mark }, syntax.censored) {
        Some((value, "%")) if *syntax.holds == ColumnType::Fraction => Ok((value.shifted(-2), "")),
        Some(parsed) => Ok(parsed),
        None => Err(if number::is_infinity(text) { Problem::Infinite } else { Problem::NotANumber }),
    }
}

impl Convention for DateOrder {
    const KIND: Kind = Kind::Time;
    const FLAG: &'static str = "--date-order";
    const ALL: &'static [(Self, &'static str)] = &[(Self::Dmy, "dmy"), (Self::Mdy, "mdy"), (Self::Ymd, "ymd")];

    fn parse<'a>(self, cell: Cell<'a>, syntax: Syntax<'_>) -> Result<(Decimal, &'a str), Problem> {
        let zone = if let ColumnType::ZonedTime(zone) = syntax.holds { Some(zone) } else { None };
        Ok((time::parse(cell.text.trim(), self, zone, syntax.years_from)?, ""))
    }

    fn matters(cell: Cell) -> bool {
        split_digits(cell.text).0.len() != 4
    }
}

/// What is known of the way to read some cells.
struct Said<C> {
    /// By a flag for these cells.
    flag: Option<C>,
    /// By a flag of the build, and by the cells that it read.
    given: Option<C>,
    seen: Option<C>,
}

/// Reads the cells in the way that is said, or else in the only way that suits them all. Returns that too, unless the
/// cells show nothing of it.
///
/// Where two ways suit them and differ, the first is taken only if it is `customary` for the text that they differ on.
fn decide<C: Convention>(
    cells: &impl Cells,
    syntax: Syntax<'_>,
    said: Said<C>,
    customary: &dyn Fn(&str) -> bool,
) -> Result<(Read, Option<C>), Failure> {
    let Some(first) = said.given.filter(|_| said.flag.is_none()) else { return choose(cells, syntax, said, customary) };
    let misfit = match read_all(cells, first, syntax) {
        Ok(read) => return Ok((read, Some(first))),
        Err(misfit) => misfit,
    };
    // Another program may have written these cells. That is taken only if it changes no cell that fits the first way.
    let (read, way) = choose(cells, syntax, said, customary).map_err(|failure| match failure.problem {
        Problem::Ambiguous { .. } => Failure { problem: Problem::Contradicts { flag: first.flag() }, ..misfit },
        _ => failure,
    })?;
    let mut values = read.values.iter();
    let overturned = cells.find(|cell| {
        let value = values.next()?.as_ref()?;
        let (before, _) = first.parse(cell, syntax).ok().filter(|(before, _)| before != value)?;
        let flag = C::FLAG.to_owned();
        Some((
            cell.text.to_owned(),
            Problem::Overturns { first: C::KIND.format(&before), second: C::KIND.format(value), flag },
        ))
    });
    match overturned {
        Some((index, (text, problem))) => Err(Failure { index, text, typed: false, problem }),
        None => Ok((read, way)),
    }
}

/// As [`decide`], whatever the build's flags said.
fn choose<C: Convention>(
    cells: &impl Cells,
    syntax: Syntax<'_>,
    said: Said<C>,
    customary: &dyn Fn(&str) -> bool,
) -> Result<(Read, Option<C>), Failure> {
    let given = said.flag;
    let remembered = |way: Option<C>| Some((read_all(cells, way?, syntax).ok()?, way));
    let mut ways = C::ALL.iter().map(|&(way, _)| way).filter(|&way| given.is_none_or(|given| given == way));
    let mut failures = Vec::new();
    while let Some(way) = ways.next() {
        let read = match read_all(cells, way, syntax) {
            Ok(read) => read,
            Err(failure) => {
                failures.push(failure);
                continue;
            }
        };
        let mut shown = read.ways_may_differ;
        for (rank, rival) in ways.filter(|_| read.ways_may_differ).enumerate() {
            match compare(cells, &read.values, rival, syntax, customary) {
                Rival::Agrees => shown &= rank > 0 || !failures.is_empty(),
                Rival::Loses => {}
                Rival::Doubt { index, text, ours, theirs } => {
                    let (first, second) = (C::KIND.format(&ours), C::KIND.format(&theirs));
                    let flags = format!("{} or {}", way.flag(), rival.flag());
                    let failure =
                        Failure { index, text, typed: false, problem: Problem::Ambiguous { first, second, flags } };
                    return remembered(said.seen).ok_or(failure);
                }
            }
        }
        return Ok((read, shown.then_some(way)));
    }

    // The way that got furthest is the likeliest to be meant, so its failure is the one to report.
    let misspelled = |problem: &Problem| matches!(problem, Problem::NotANumber | Problem::NotADate);
    failures.sort_by_key(|failure| (failure.index, !misspelled(&failure.problem)));
    let Failure { index, text, typed, mut problem } = failures.pop().expect("at least one way was tried");
    let cell = Cell { text: &text, typed };
    if misspelled(&problem)
        && let Some(&(other_way, _)) = C::ALL.iter().find(|(way, _)| way.parse(cell, syntax).is_ok())
    {
        let misfit = |cell: Cell<'_>| {
            (!is_missing(cell.text) && other_way.parse(cell, syntax).is_err()).then(|| cell.text.into())
        };
        problem = match (given, cells.find(misfit).filter(|(other, _)| *other < index)) {
            (Some(given), _) => Problem::Contradicts { flag: given.flag() },
            (None, Some((_, other))) => Problem::MixedNotation { other },
            (None, None) => problem,
        };
    }
    Err(Failure { index, text, typed, problem })
}

struct Failure {
    index: usize,
    text: String,
    typed: bool,
    problem: Problem,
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

struct Read {
    values: Vec<Option<Decimal>>,
    unit: Option<Unit>,
    ways_may_differ: bool,
}

fn read_all<C: Convention>(cells: &impl Cells, way: C, syntax: Syntax<'_>) -> Result<Read, Failure> {
    let mut read = Read { values: Vec::with_capacity(cells.count()), unit: None, ways_may_differ: false };
    let failed = cells.find(|cell| {
        let problem = read.add(cell, way, syntax).err()?;
        Some((cell.text.to_owned(), cell.typed, problem))
    });
    failed.map_or(Ok(read), |(index, (text, typed, problem))| Err(Failure { index, text, typed, problem }))
}

impl Read {
    #[inline(always)]
    fn add<C: Convention>(&mut self, cell: Cell<'_>, way: C, syntax: Syntax<'_>) -> Result<(), Problem> {
        let (value, sign) = match way.parse(cell, syntax) {
            Ok(parsed) => parsed,
            Err(problem) if !is_missing(cell.text) => return Err(problem),
            Err(_) => {
                self.values.push(None);
                return Ok(());
            }
        };
        // A bare amount among dollars is in dollars, but 0.5 among percentages may be 0.5% or 50%.
        match &self.unit {
            _ if sign.is_empty() && value.is_zero() => {}
            Some(known) if sign.is_empty() && known.sign != "%" || sign == known.sign => {}
            Some(known) if !known.sign.is_empty() || sign == "%" => {
                return Err(Problem::MixedUnits { other: known.text.clone() });
            }
            _ => self.unit = Some(Unit { sign: sign.to_owned(), index: self.values.len(), text: cell.text.to_owned() }),
        }
        self.ways_may_differ = self.ways_may_differ || C::matters(cell);
        self.values.push(Some(value));
        Ok(())
    }
}

/// How another way fares on cells that one way has read.
enum Rival {
    Agrees,
    /// It cannot read them all, or custom is against it.
    Loses,
    /// The first cell that it reads otherwise.
    Doubt {
        index: usize,
        text: String,
        ours: Decimal,
        theirs: Decimal,
    },
}

fn compare<C: Convention>(
    cells: &impl Cells,
    values: &[Option<Decimal>],
    rival: C,
    syntax: Syntax<'_>,
    customary: &dyn Fn(&str) -> bool,
) -> Rival {
    let (mut outcome, mut values) = (Rival::Agrees, values.iter().enumerate());
    let unreadable = cells.find(|cell| {
        let (index, Some(value)) = values.next().filter(|_| C::matters(cell))? else { return None };
        let Ok((other, _)) = rival.parse(cell, syntax) else { return Some(()) };
        if !matches!(outcome, Rival::Doubt { .. }) && other != *value {
            outcome = match customary(cell.text.trim()) {
                true => Rival::Loses,
                false => Rival::Doubt { index, text: cell.text.to_owned(), ours: value.clone(), theirs: other },
            };
        }
        None
    });
    if unreadable.is_some() { Rival::Loses } else { outcome }
}
