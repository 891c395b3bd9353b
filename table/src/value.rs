//! From text to values. All the cells of a column decide its notation together; a query value is a column of one.

use std::cell::LazyCell;

use serde::{Deserialize, Serialize};

use crate::decimal::{Decimal, split_digits};
use crate::error::{Problem, ValueError};
use crate::notation::{DateOrder, DecimalMark, Notation};
use crate::{number, time};

#[rustfmt::skip]
const MISSING: [&str; 22] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)", "none", "nil", "missing",
    "\\n", "-", "--", "–", "—", ".", "?",
];

/// What a column holds.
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
        let cell = Cell { text, typed: false };
        let mut targets = read_targets(&cell, kind, notation, || false).map_err(|located| located.error)?;
        targets.remove(0).ok_or_else(|| ValueError::new(text, Problem::NotANumber))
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

/// Cells in which `min`, `max` and `any` are blank.
struct WithoutWords<'a, C>(&'a C);

impl<C: Cells> Cells for WithoutWords<'_, C> {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn find<T>(&self, mut test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)> {
        self.0.find(|cell| test(if Target::is_word(cell.text) { Cell { text: "", ..cell } } else { cell }))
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

/// One value for each cell, or `None` where it is missing.
///
/// `points_may_group` is asked only about a column like `1.234`: is there a reason to doubt its decimal points?
pub(crate) fn read_values(
    cells: &impl Cells,
    kind: Kind,
    notation: &Notation,
    points_may_group: impl Fn() -> bool,
) -> Result<Vec<Option<Decimal>>, Located> {
    let points_may_group = LazyCell::new(points_may_group);
    match kind {
        Kind::Number => decide(cells, notation.decimal, |text| {
            !text.contains([',', '€']) && !text.contains("EUR") && !*points_may_group
        }),
        Kind::Time => decide(cells, notation.date_order, time::is_dotted),
    }
}

/// As [`read_values`], but `min`, `max` and `any` are allowed and missing values are not.
pub(crate) fn read_targets(
    cells: &impl Cells,
    kind: Kind,
    notation: &Notation,
    points_may_group: impl Fn() -> bool,
) -> Result<Vec<Option<Target>>, Located> {
    let mut values = read_values(&WithoutWords(cells), kind, notation, points_may_group)?.into_iter();
    let mut targets = Vec::with_capacity(cells.count());
    let missing = cells.find(|cell| {
        let target = values.next().flatten().map(Target::Value).or_else(|| Target::extreme(cell.text));
        let missing = target.is_none() && !Target::is_any(cell.text);
        targets.push(target);
        missing.then(|| ValueError::new(cell.text, Problem::Missing))
    });
    missing.map_or(Ok(targets), |(index, error)| Err(Located { index, error }))
}

/// One of several ways to read the same text.
trait Convention: Copy + PartialEq + 'static {
    const KIND: Kind;
    const FLAG: &'static str;
    /// Each way with its name. Where custom favours one, it is the first.
    const ALL: &'static [(Self, &'static str)];

    /// The value and its unit.
    fn parse(self, cell: Cell<'_>) -> Result<(Decimal, &str), Problem>;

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

    #[inline]
    fn parse(self, cell: Cell<'_>) -> Result<(Decimal, &str), Problem> {
        if self == Self::Point
            && let Some(value) = Decimal::parse_short(cell.text)
        {
            return Ok((value, ""));
        }
        let text = cell.text.trim();
        number::parse(text, if cell.typed { Self::Point } else { self })
            .ok_or_else(|| if number::is_infinity(text) { Problem::Infinite } else { Problem::NotANumber })
    }

    #[inline]
    fn matters(cell: Cell) -> bool {
        !cell.typed && cell.text.bytes().any(|byte| byte == b'.' || byte == b',')
    }
}

impl Convention for DateOrder {
    const KIND: Kind = Kind::Time;
    const FLAG: &'static str = "--date-order";
    const ALL: &'static [(Self, &'static str)] = &[(Self::Dmy, "dmy"), (Self::Mdy, "mdy"), (Self::Ymd, "ymd")];

    fn parse(self, cell: Cell<'_>) -> Result<(Decimal, &str), Problem> {
        Ok((time::parse(cell.text.trim(), self)?, ""))
    }

    fn matters(cell: Cell) -> bool {
        split_digits(cell.text).0.len() != 4
    }
}

/// Reads the cells in the `given` way, or else in the only way that suits them all.
///
/// Where two ways suit them and differ, the first is taken only if it is `customary` for the text that they differ on.
fn decide<C: Convention>(
    cells: &impl Cells,
    given: Option<C>,
    customary: impl Fn(&str) -> bool,
) -> Result<Vec<Option<Decimal>>, Located> {
    let mut ways = C::ALL.iter().map(|&(way, _)| way).filter(|&way| given.is_none_or(|given| given == way));
    let mut failures = Vec::new();
    while let Some(way) = ways.next() {
        let Read { values, ways_may_differ } = match read_all(cells, way) {
            Ok(read) => read,
            Err(failure) => {
                failures.push(failure);
                continue;
            }
        };
        for rival in ways.filter(|_| ways_may_differ) {
            if let Some(Doubt { index, text, ours, theirs }) = first_doubt(cells, &values, rival, &customary) {
                let (first, second) = (C::KIND.format(&ours), C::KIND.format(&theirs));
                let flags = format!("{} or {}", way.flag(), rival.flag());
                return Err(Located {
                    index,
                    error: ValueError::new(&text, Problem::Ambiguous { first, second, flags }),
                });
            }
        }
        return Ok(values);
    }

    // The way that got furthest is the likeliest to be meant, so its failure is the one to report.
    let misspelled = |problem: &Problem| matches!(problem, Problem::NotANumber | Problem::NotADate);
    failures.sort_by_key(|failure| (failure.index, !misspelled(&failure.problem)));
    let Failure { index, text, typed, mut problem } = failures.pop().expect("at least one way was tried");
    let cell = Cell { text: &text, typed };
    if misspelled(&problem)
        && let Some(&(other_way, _)) = C::ALL.iter().find(|(way, _)| way.parse(cell).is_ok())
    {
        let misfit =
            |cell: Cell<'_>| (!is_missing(cell.text) && other_way.parse(cell).is_err()).then(|| cell.text.into());
        problem = match (given, cells.find(misfit).filter(|(other, _)| *other < index)) {
            (Some(given), _) => Problem::Contradicts { flag: given.flag() },
            (None, Some((_, other))) => Problem::MixedNotation { other },
            (None, None) => problem,
        };
    }
    Err(Located { index, error: ValueError::new(cell.text, problem) })
}

struct Failure {
    index: usize,
    text: String,
    typed: bool,
    problem: Problem,
}

struct Read {
    values: Vec<Option<Decimal>>,
    ways_may_differ: bool,
}

fn read_all<C: Convention>(cells: &impl Cells, way: C) -> Result<Read, Failure> {
    let mut read = Read { values: Vec::with_capacity(cells.count()), ways_may_differ: false };
    // The column's unit so far, and a cell that has it.
    let mut column_unit: Option<(String, String)> = None;
    let mut add = |cell: Cell<'_>| {
        let (value, unit) = match way.parse(cell) {
            Ok(parsed) => parsed,
            Err(problem) => return if is_missing(cell.text) { Ok(None) } else { Err(problem) },
        };
        // A bare amount among dollars is in dollars, but 0.5 among percentages may be 0.5% or 50%.
        match &column_unit {
            _ if unit.is_empty() && value.is_zero() => {}
            Some((known, _)) if unit.is_empty() && known != "%" || unit == known => {}
            Some((known, other)) if !known.is_empty() || unit == "%" => {
                return Err(Problem::MixedUnits { other: other.clone() });
            }
            _ => column_unit = Some((unit.to_owned(), cell.text.to_owned())),
        }
        read.ways_may_differ = read.ways_may_differ || C::matters(cell);
        Ok(Some(value))
    };
    let failed = cells.find(|cell| {
        let problem = add(cell).map(|value| read.values.push(value)).err()?;
        Some((cell.text.to_owned(), cell.typed, problem))
    });
    failed.map_or(Ok(read), |(index, (text, typed, problem))| Err(Failure { index, text, typed, problem }))
}

/// A cell with two readings.
struct Doubt {
    index: usize,
    text: String,
    ours: Decimal,
    theirs: Decimal,
}

/// The first cell that `rival` reads otherwise and custom does not settle.
/// `None` also if `rival` cannot read all the cells.
fn first_doubt<C: Convention>(
    cells: &impl Cells,
    values: &[Option<Decimal>],
    rival: C,
    customary: impl Fn(&str) -> bool,
) -> Option<Doubt> {
    let (mut first, mut values) = (None, values.iter().enumerate());
    let unreadable = cells.find(|cell| {
        let (index, Some(value)) = values.next().filter(|_| C::matters(cell))? else { return None };
        let Ok((other, _)) = rival.parse(cell) else { return Some(()) };
        if first.is_none() && other != *value && !customary(cell.text.trim()) {
            first = Some(Doubt { index, text: cell.text.to_owned(), ours: value.clone(), theirs: other });
        }
        None
    });
    first.filter(|_| unreadable.is_none())
}
