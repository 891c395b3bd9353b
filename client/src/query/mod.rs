//! A query in the user's words, and how those become a question about one snapshot's columns.

mod condition;
pub(crate) mod notices;

use std::borrow::Cow;

use skyveil_catalog::{Catalog, RunCatalog};
use skyveil_values::{ColumnNotation, ColumnType, Doubt, Notation, Target, composed, find_column, printable};
use skyveil_views::{Coding, Question, Value};

use crate::{Answer, Error, ErrorKind};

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
/// ```
///
/// The parts apply in that order, however the calls are ordered. Nothing is checked until
/// [`Client::ask`](crate::Client::ask), and none of it leaves the client.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Query {
    at: Vec<(String, Given)>,
    conditions: Vec<String>,
    by: Vec<String>,
    fronts: Option<u32>,
    sort: Option<String>,
    limit: Option<usize>,
    /// The flags of a command line. A program has none, and writes 1.234 with a point whatever the build's flags were.
    notation: Option<Notation>,
    types: Vec<(String, ColumnType)>,
}

#[derive(Clone, Debug)]
enum Given {
    Text(String),
    /// With the text that it was read from, if any.
    Read(Option<Target>, String),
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
        Self { fronts: Some(count), ..self }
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

    pub(crate) fn pose(&self, catalog: &Catalog) -> Result<Question, Error> {
        self.columns(catalog)
            .and_then(|columns| self.question(&columns))
            .map_err(|why| Error::new(ErrorKind::Query, why))
    }

    /// Adds notices of values that may not have been read as they were meant, or fails for one that surely was not.
    pub(crate) fn review(&self, catalog: &Catalog, answer: &mut Answer) -> Result<(), Error> {
        let columns = self.columns(catalog).map_err(|why| Error::new(ErrorKind::Query, why))?;
        let flags = self.notation.unwrap_or_default();
        let mut room = Self::MAX_VALUES;
        let mut texts = Vec::new();
        for (name, Given::Text(text) | Given::Read(_, text)) in &self.at {
            texts.extend(columns.indexed(name).ok().map(|column| (column, text.clone())));
        }
        for text in &self.conditions {
            _ = condition::read(text, &columns, &flags, &mut room, &mut |column, text| {
                texts.push((column, text.to_owned()))
            });
        }
        for (column, text) in texts {
            let notation = &columns.notations[column];
            let name = &columns.names[column];
            let position = answer.names.iter().position(|own| own == name);
            let cells = answer.rows.iter().filter_map(|row| Some(row.values.get(position?)?.as_str()));
            // An empty answer has no cells to judge by.
            let coded =
                catalog.runs.iter().map(|run| &run.columns[column]).filter(|_| !notation.assumed && text.contains('%'));
            let largest = coded.filter_map(|own| own.number(own.highest)).max().map(|value| value.to_string());
            let about = |doubt| format!("column \"{}\": {doubt}", printable(name));
            match notation.doubt(&text, &flags, cells.chain(largest.as_deref())) {
                Some(Doubt::Refusal(doubt)) => return Err(Error::new(ErrorKind::Query, about(doubt))),
                Some(Doubt::Warning(doubt)) if !answer.notices.contains(&about(doubt.clone())) => {
                    answer.notices.push(about(doubt))
                }
                Some(Doubt::Warning(_)) | None => {}
            }
        }
        Ok(())
    }

    fn columns<'a>(&self, catalog: &'a Catalog) -> Result<Columns<'a>, String> {
        let mut columns = Columns::of(catalog);
        for (name, holds) in &self.types {
            let column = columns.testable(name)?;
            columns.notations[column] = Cow::Owned(columns.notations[column].refined(name, holds)?);
        }
        // Someone else may write a query than wrote the table, so only what a flag has said counts.
        for own in columns.notations.iter_mut().filter(|own| own.given.or(own.seen) != Notation::default()) {
            let own = own.to_mut();
            own.seen = if self.notation.is_some() { Notation::default() } else { std::mem::take(&mut own.given) };
        }
        Ok(columns)
    }

    fn question(&self, columns: &Columns<'_>) -> Result<Question, String> {
        let fronts = self.fronts.unwrap_or(1);
        if !(1..=Self::MAX_FRONTS).contains(&fronts) {
            return Err(format!("a query can ask for 1 to {} fronts, not {fronts}", Self::MAX_FRONTS));
        } else if self.limit == Some(0) {
            return Err("a limit must be at least 1".to_owned());
        } else if self.conditions.len() > Self::MAX_CONDITIONS {
            let most = Self::MAX_CONDITIONS;
            let count = self.conditions.len();
            return Err(format!("a query can have at most {most} conditions, and this has {count}"));
        }
        let at = self.targets(columns)?;
        let mut room = Self::MAX_VALUES;
        let flags = self.notation.unwrap_or_default();
        let condition = |text: &String| condition::read(text, columns, &flags, &mut room, &mut |_, _| {});
        let conditions = self.conditions.iter().map(condition).collect::<Result<_, _>>()?;
        let mut by = Vec::new();
        for name in self.by.iter().flat_map(|names| columns.split(names)) {
            let column = columns.testable(name)?;
            by.extend((!by.contains(&column)).then_some(column));
        }
        let sort = self.sort.as_ref().map(|name| match columns.indexed(name) {
            Ok(column) if at[column].is_none() => {
                Err(format!("the answer cannot be sorted by \"{}\": with any, it has no distance", printable(name)))
            }
            found => found.map_err(|why| format!("the answer cannot be sorted: {why}")),
        });
        Ok(Question { sort: sort.transpose()?, at, conditions, by, fronts, limit: self.limit })
    }

    /// In the order of the indexed columns.
    fn targets(&self, columns: &Columns<'_>) -> Result<Vec<Option<Target>>, String> {
        let mut targets = vec![None; columns.indexed];
        for (name, given) in &self.at {
            let column = columns.indexed(name)?;
            let target = match given {
                Given::Text(text) if !Target::is_any(text) => {
                    let target = columns.notations[column].target(text, &self.notation.unwrap_or_default());
                    Some(target.map_err(|why| format!("column \"{}\": {why}", printable(name)))?)
                }
                Given::Text(_) => None,
                Given::Read(target, _) => target.clone(),
            };
            if targets[column].replace(target).is_some() {
                return Err(format!("the query gives column \"{}\" twice", printable(name)));
            }
        }
        let lacking = |name: &str| {
            format!(
                "the query has no value for column \"{}\"; it needs {}",
                printable(name),
                listed(columns.indexed_names())
            )
        };
        let targets = targets.into_iter().zip(&columns.names).map(|(target, name)| target.ok_or_else(|| lacking(name)));
        let targets: Vec<Option<Target>> = targets.collect::<Result<_, _>>()?;
        if targets.iter().all(Option::is_none) {
            return Err("the query has any in every column; at least one needs a value, min or max".to_owned());
        }
        Ok(targets)
    }
}

/// The indexed columns of a snapshot, and then its filter columns.
struct Columns<'a> {
    names: Vec<String>,
    notations: Vec<Cow<'a, ColumnNotation>>,
    /// For each column, the lists of its values in all runs.
    lists: Vec<Vec<&'a [Value]>>,
    indexed: usize,
}

impl<'a> Columns<'a> {
    fn of(catalog: &'a Catalog) -> Self {
        let lists = |column: usize| {
            let list = |run: &'a RunCatalog| match &run.columns[column].coding {
                Coding::Listed(list) => Some(&list[..]),
                Coding::Lattice { .. } | Coding::Wide => None,
            };
            catalog.runs.iter().filter_map(list).collect()
        };
        let names = [catalog.column_names(), catalog.filter_names()].concat();
        let lists = (0..names.len()).map(lists).collect();
        Self { names, notations: catalog.notations().collect(), lists, indexed: catalog.columns.len() }
    }

    /// All that a column of text holds. A text that is in several runs comes several times.
    fn texts(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.lists[column].iter().copied().flatten().filter_map(Value::text)
    }

    /// The texts of a column that say the same as `text`: with its letters composed or not, and where there is nothing
    /// but true and false, in each format's own spelling of those.
    fn spellings(&self, column: usize, text: &str) -> Vec<String> {
        let is_truth = |text: &str| text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
        let truth = |text: &str| ColumnNotation::from(ColumnType::Boolean).value(text).ok().flatten();
        let wanted = composed(text.trim());
        let spellings: Vec<&str> = if self.texts(column).all(is_truth) {
            self.texts(column).filter(|own| truth(own) == truth(text)).collect()
        } else if wanted.is_ascii() {
            Vec::new()
        } else {
            self.texts(column).filter(|own| composed(own) == wanted).collect()
        };
        if spellings.is_empty() {
            vec![wanted.into_owned()]
        } else {
            spellings.into_iter().map(str::to_owned).collect()
        }
    }

    fn indexed_names(&self) -> &[String] {
        &self.names[..self.indexed]
    }

    fn indexed(&self, name: &str) -> Result<usize, String> {
        find_column(self.indexed_names(), name).map_err(|_| {
            format!("\"{}\" is not an indexed column; those are {}", printable(name), listed(self.indexed_names()))
        })
    }

    /// The names in a list with commas, unless it is one column's name.
    fn split<'n>(&self, names: &'n str) -> Vec<&'n str> {
        if self.testable(names).is_ok() { vec![names] } else { names.split(',').collect() }
    }

    fn testable(&self, name: &str) -> Result<usize, String> {
        find_column(&self.names, name).map_err(|_| {
let name = printable(name);
let all = listed(&self.names);
            format!("\"{name}\" is neither an indexed nor a filter column; those are {all}. `skyveil build --filters` names more")
        })
    }
}

fn listed(names: &[String]) -> String {
    printable(&names.join(", ")).into_owned()
}
