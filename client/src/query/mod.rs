//! A query in the user's words, and how those become a question about one snapshot's columns.

mod columns;
mod condition;
mod matching;
pub(crate) mod notices;
mod pose;

pub use matching::Further;
pub(crate) use pose::Posed;
use skyveil_values::{ColumnType, Notation, Target};

/// What to ask of an index: a point, and which rows to compare with it and return.
///
/// ```
/// use skyveil_client::Query;
///
/// // For each site, the five women nearest in age among the first two fronts, whatever they weigh.
/// let query = Query::new()
///     .at("age", "61")
///     .at("creatinine", "min")
///     .any("weight")
///     .filter("sex=F")
///     .by("site")
///     .fronts(2)
///     .sort("age")
///     .limit(5);
///
/// // Four controls for a case: the nearest other patients of her sex, within three years of her age.
/// let controls = Query::new()
///     .at("age", "61")
///     .at("creatinine", "1.1")
///     .at("sex", "F")
///     .at("id", "P0417")
///     .same("sex")
///     .other("id")
///     .within("age", "3")
///     .all_fronts()
///     .nearest(4);
/// ```
///
/// The parts apply in that order, however the calls are ordered. Nothing is checked until
/// [`Client::ask`](crate::Client::ask), and none of it leaves the client.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Query {
    at: Vec<(String, Given)>,
    conditions: Vec<String>,
    within: Vec<(String, String)>,
    same: Vec<String>,
    other: Vec<String>,
    by: Vec<String>,
    fronts: Option<Fronts>,
    nearest: Option<usize>,
    scales: Vec<(String, String)>,
    carry: Vec<String>,
    sort: Option<String>,
    limit: Option<usize>,
    /// The flags of a command line. A program has none, and writes 1.234 with a point whatever the build's flags were.
    notation: Option<Notation>,
    types: Vec<(String, ColumnType)>,
}

#[derive(Clone, Copy, Debug)]
enum Fronts {
    Count(u32),
    All,
}

#[derive(Clone, Debug)]
enum Given {
    Text(String),
    /// With the text that it was read from, if any.
    Read(Option<Target>, String),
}

impl Given {
    fn text(&self) -> &str {
        let (Self::Text(text) | Self::Read(_, text)) = self;
        text
    }
}

impl Query {
    /// The most fronts that a query can ask for.
    pub const MAX_FRONTS: u32 = 1000;
    /// The most conditions that it can have.
    pub const MAX_CONDITIONS: usize = 100;
    /// The most values that all its conditions together can name.
    pub const MAX_VALUES: usize = 10_000;

    /// A query with no values yet. It needs one for each indexed column.
    pub fn new() -> Self {
        Self::default()
    }

    /// What to be close to in an indexed column: a value as the table would spell it, or `min`, `max` or `any`.
    ///
    /// It also gives the query's own value in a column that [`Query::same`], [`Query::other`] or [`Query::carry`] names.
    /// There an empty text says that the query has none.
    pub fn at(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.at.push((column.into(), Given::Text(value.into())));
        self
    }

    /// Lets an indexed column take no part. At least one must.
    pub fn any(self, column: impl Into<String>) -> Self {
        self.at_target(column, None)
    }

    /// Lets only the rows take part that pass `COLUMN OP VALUE`, so that the others dominate nothing.
    ///
    /// The column is an indexed one or a filter column, and `OP` is `=`, `!=`, `<`, `<=`, `>` or `>=`. `sex=F|M` passes
    /// either value. A name or a value that has one of those signs goes in double quotes. All conditions must hold, and
    /// a missing value fails every one.
    pub fn filter(mut self, condition: impl Into<String>) -> Self {
        self.conditions.push(condition.into());
        self
    }

    /// Lets only the rows take part that are at most so far from the query in an indexed column. For times the amount
    /// is a duration, such as `30d`, and for ordered words a number of steps.
    pub fn within(mut self, column: impl Into<String>, amount: impl Into<String>) -> Self {
        self.within.push((column.into(), amount.into()));
        self
    }

    /// Lets only the rows take part that have the query's own value in an indexed or filter column. If the query has
    /// none, no row does.
    pub fn same(mut self, column: impl Into<String>) -> Self {
        self.same.push(column.into());
        self
    }

    /// Lets the rows that have the query's own value in a column take no part, so that they dominate nothing. It may be
    /// any column of the table, such as an id. One that is neither indexed nor a filter is compared by its text.
    pub fn other(mut self, column: impl Into<String>) -> Self {
        self.other.push(column.into());
        self
    }

    /// Gives a separate answer for each value of an indexed or filter column, or for each combination of several.
    /// The rows that lack a value are a group of their own, which comes last.
    ///
    /// `a,b` names two columns, unless one has that whole name.
    pub fn by(mut self, column: impl Into<String>) -> Self {
        self.by.push(column.into());
        self
    }

    /// Gives the answer, then the answer of the rows that are left, `count` times.
    pub fn fronts(self, count: u32) -> Self {
        Self { fronts: Some(Fronts::Count(count)), ..self }
    }

    /// Lets all rows compete to be [nearest](Query::nearest), which gives the plain nearest neighbours.
    pub fn all_fronts(self) -> Self {
        Self { fronts: Some(Fronts::All), ..self }
    }

    /// Keeps, of the fronts that are asked for, the `rows` rows of each group with the least overall distance, in that
    /// order. It excludes [`Query::sort`] and [`Query::limit`].
    ///
    /// The overall distance is the sum of `|value - query| / scale` over the columns that take part. A column's
    /// [scale](Query::scale) is by default its range in the table. Ties go by row number.
    pub fn nearest(self, rows: usize) -> Self {
        Self { nearest: Some(rows), ..self }
    }

    /// Counts so much in an indexed column as 1 of overall distance. The amount is spelled as for [`Query::within`].
    pub fn scale(mut self, column: impl Into<String>, amount: impl Into<String>) -> Self {
        self.scales.push((column.into(), amount.into()));
        self
    }

    /// Copies the query's own value in a column to [`Answer::carried`](crate::Answer::carried). The table need not have
    /// that column.
    pub fn carry(mut self, column: impl Into<String>) -> Self {
        self.carry.push(column.into());
        self
    }

    /// Orders the rows of each front by their distance from the query in an indexed column.
    pub fn sort(self, column: impl Into<String>) -> Self {
        Self { sort: Some(column.into()), ..self }
    }

    /// Keeps the first `rows` rows of each group.
    pub fn limit(self, rows: usize) -> Self {
        Self { limit: Some(rows), ..self }
    }

    #[doc(hidden)]
    pub fn at_target(self, column: impl Into<String>, target: Option<Target>) -> Self {
        self.at_cell(column, target, "")
    }

    #[doc(hidden)]
    pub fn at_cell(mut self, column: impl Into<String>, target: Option<Target>, text: &str) -> Self {
        self.at.push((column.into(), Given::Read(target, text.to_owned())));
        self
    }

    #[doc(hidden)]
    pub fn column_type(mut self, column: impl Into<String>, holds: ColumnType) -> Self {
        self.types.push((column.into(), holds));
        self
    }

    #[doc(hidden)]
    pub fn notation(self, notation: Notation) -> Self {
        Self { notation: Some(notation), ..self }
    }
}
