//! Which decimal mark, or which order of day and month, the cells of a column are read in.

use crate::cells::{Cell, Cells, Failure, Unit};
use crate::column_type::ColumnType;
use crate::conventions::{Censored, DateOrder, DecimalMark, Notation};
use crate::decimal::{Decimal, split_digits};
use crate::kind::Kind;
use crate::missing::is_missing;
use crate::notation::ColumnNotation;
use crate::problem::Problem;
use crate::{number, time};

/// What is settled about a column's text before any cell is read.
#[derive(Clone, Copy)]
pub(crate) struct Syntax<'a> {
    pub holds: &'a ColumnType,
    pub censored: Option<Censored>,
    pub years_from: Option<u16>,
}

impl<'a> Syntax<'a> {
    pub(crate) fn of(column: &'a ColumnNotation, flags: &Notation) -> Self {
        let Notation { censored, years_from, .. } = flags.or(column.given).or(column.seen);
        Self { holds: &column.holds, censored, years_from }
    }
}

/// One of several ways to read the same text.
pub(crate) trait Convention: Copy + PartialEq + Send + Sync + 'static {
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
pub(crate) fn spelled_number<'a>(
    cell: Cell<'a>,
    mark: DecimalMark,
    syntax: Syntax<'_>,
) -> Result<(Decimal, &'a str), Problem> {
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
pub(crate) struct Said<C> {
    /// By a flag for these cells.
    pub flag: Option<C>,
    /// By a flag of the build, and by the cells that it read.
    pub given: Option<C>,
    pub seen: Option<C>,
}

/// The way to read the cells: that which is said, or else the only one that suits them all. Returns it once more, unless
/// the cells show nothing of it.
///
/// Where two ways suit them and differ, the first is taken only if it is `customary` for the text that they differ on.
pub(crate) fn decide<C: Convention>(
    cells: &impl Cells,
    syntax: Syntax<'_>,
    said: Said<C>,
    customary: &(dyn Fn(&str) -> bool + Sync),
) -> Result<(Read<C>, Option<C>), Failure> {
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
    let overturned = cells.find(|cell| {
        let value = &read.way.parse(cell, syntax).ok()?.0;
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
    customary: &(dyn Fn(&str) -> bool + Sync),
) -> Result<(Read<C>, Option<C>), Failure> {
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
            match compare(cells, way, rival, syntax, customary) {
                Rival::Agrees => shown &= rank > 0 || !failures.is_empty(),
                Rival::Loses => {}
                Rival::Doubt { index, text, ours, theirs } => {
                    let first = C::KIND.format(&ours);
                    let second = C::KIND.format(&theirs);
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

/// A way that reads all cells, and what it has found in them.
pub(crate) struct Read<C> {
    pub way: C,
    pub unit: Option<Unit>,
    ways_may_differ: bool,
}

/// What a cell adds to that.
struct News {
    sign: Option<String>,
    ways_may_differ: bool,
}

/// Goes from one cell that has news to the next. There are at most three, and they are nearly always among the first.
fn read_all<C: Convention>(cells: &impl Cells, way: C, syntax: Syntax<'_>) -> Result<Read<C>, Failure> {
    let mut read = Read { way, unit: None, ways_may_differ: false };
    let mut start = 0;
    loop {
        let look =
            |cell: Cell<'_>| read.news(cell, syntax).transpose().map(|own| (cell.text.to_owned(), cell.typed, own));
        let Some((index, (text, typed, news))) = cells.find_from(start, look) else { return Ok(read) };
        let news = match news {
            Ok(news) => news,
            Err(problem) => return Err(Failure { index, text, typed, problem }),
        };
        read.unit = news.sign.map(|sign| Unit { sign, index, text }).or(read.unit);
        read.ways_may_differ |= news.ways_may_differ;
        start = index + 1;
    }
}

impl<C: Convention> Read<C> {
    #[inline(always)]
    fn news(&self, cell: Cell<'_>, syntax: Syntax<'_>) -> Result<Option<News>, Problem> {
        let (value, sign) = match self.way.parse(cell, syntax) {
            Ok(parsed) => parsed,
            Err(problem) if !is_missing(cell.text) => return Err(problem),
            Err(_) => return Ok(None),
        };
        // A bare amount among dollars is in dollars, but 0.5 among percentages may be 0.5% or 50%.
        let sign = match &self.unit {
            _ if sign.is_empty() && value.is_zero() => None,
            Some(known) if sign.is_empty() && known.sign != "%" || sign == known.sign => None,
            Some(known) if !known.sign.is_empty() || sign == "%" => {
                return Err(Problem::MixedUnits { other: known.text.clone() });
            }
            _ => Some(sign.to_owned()),
        };
        let ways_may_differ = !self.ways_may_differ && C::matters(cell);
        Ok((sign.is_some() || ways_may_differ).then_some(News { sign, ways_may_differ }))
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
    way: C,
    rival: C,
    syntax: Syntax<'_>,
    customary: &(dyn Fn(&str) -> bool + Sync),
) -> Rival {
    let mut outcome = Rival::Agrees;
    let mut start = 0;
    loop {
        // `Some(None)` for a cell that the rival cannot read.
        let changes_outcome = |cell: Cell<'_>| {
            let (ours, _) = C::matters(cell).then(|| way.parse(cell, syntax))?.ok()?;
            let Ok((theirs, _)) = rival.parse(cell, syntax) else { return Some(None) };
            let is_news = theirs != ours
                && match outcome {
                    Rival::Agrees => true,
                    Rival::Loses => !customary(cell.text.trim()),
                    Rival::Doubt { .. } => false,
                };
            is_news.then(|| Some((cell.text.to_owned(), ours, theirs)))
        };
        let Some((index, found)) = cells.find_from(start, changes_outcome) else { return outcome };
        let Some((text, ours, theirs)) = found else { return Rival::Loses };
        outcome = if customary(text.trim()) { Rival::Loses } else { Rival::Doubt { index, text, ours, theirs } };
        start = index + 1;
    }
}
