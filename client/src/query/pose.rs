//! From a query in the user's words to a question about one snapshot's columns.

use std::borrow::Cow;

use skyveil_catalog::Catalog;
use skyveil_values::{Doubt, Notation, Target, printable};
use skyveil_views::{Order, Question};

use super::columns::{Columns, listed, split};
use super::matching::{OwnCell, OwnValues};
use super::{Fronts, Given, Query, condition};
use crate::{Answer, Error, ErrorKind};

/// A question, with what only its rows and its answer need.
pub(crate) struct Posed {
    pub(crate) question: Question,
    /// A row that has any of these takes no part.
    pub(crate) left_out: Vec<OwnCell>,
    pub(crate) carried: Vec<(String, String)>,
    pub(crate) notices: Vec<String>,
}

impl From<Question> for Posed {
    fn from(question: Question) -> Self {
        Self { question, left_out: Vec::new(), carried: Vec::new(), notices: Vec::new() }
    }
}

impl Query {
    pub(crate) fn pose(&self, catalog: &Catalog) -> Result<Posed, Error> {
        let pose = || {
            let columns = self.columns(catalog)?;
            let own = OwnValues::new(self, catalog)?;
            let mut posed = self.question(&columns, &own)?.into();
            own.apply(&columns, &mut posed)?;
            Ok(posed)
        };
        pose().map_err(|why: String| Error::new(ErrorKind::Query, why))
    }

    /// Adds notices of values that may not have been read as they were meant, or fails for one that surely was not.
    pub(crate) fn review(&self, catalog: &Catalog, answer: &mut Answer) -> Result<(), Error> {
        let columns = self.columns(catalog).map_err(|why| Error::new(ErrorKind::Query, why))?;
        let flags = self.notation.unwrap_or_default();
        let mut room = Self::MAX_VALUES;
        let mut texts = Vec::new();
        for (name, given) in &self.at {
            texts.extend(columns.indexed(name).ok().map(|column| (column, given.text().to_owned())));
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

    fn question(&self, columns: &Columns<'_>, own: &OwnValues<'_>) -> Result<Question, String> {
        self.check_counts()?;
        let at = self.targets(columns, own)?;
        let mut room = Self::MAX_VALUES;
        let flags = self.notation.unwrap_or_default();
        let condition = |text: &String| condition::read(text, columns, &flags, &mut room, &mut |_, _| {});
        let conditions = self.conditions.iter().map(condition).collect::<Result<_, _>>()?;
        let mut by = Vec::new();
        for name in self.by.iter().flat_map(|names| split(names, &columns.names)) {
            let column = columns.testable(name)?;
            by.extend((!by.contains(&column)).then_some(column));
        }
        let fronts = match self.fronts {
            None => 1,
            Some(Fronts::Count(count)) => count,
            Some(Fronts::All) => Question::ALL_FRONTS,
        };
        let order = self.order(columns, &at)?;
        let tolerances = self.tolerances(columns, &at)?;
        Ok(Question { at, conditions, tolerances, by, fronts, order, limit: self.nearest.or(self.limit) })
    }

    fn check_counts(&self) -> Result<(), String> {
        let is_nearest = self.nearest.is_some();
        let conditions = self.conditions.len();
        Err(match self.fronts {
            Some(Fronts::Count(count)) if !(1..=Self::MAX_FRONTS).contains(&count) => {
                format!("a query can ask for 1 to {} fronts, not {count}", Self::MAX_FRONTS)
            }
            Some(Fronts::All) if !is_nearest => "all fronts would be the whole table; add nearest, with a count".into(),
            _ if self.limit == Some(0) => "a limit must be at least 1".into(),
            _ if self.nearest == Some(0) => "nearest must be at least 1".into(),
            _ if is_nearest && (self.sort.is_some() || self.limit.is_some()) => {
                "nearest sets the order and the count of the rows, so it excludes sort and limit".into()
            }
            _ if !is_nearest && !self.scales.is_empty() => "a scale changes only the order of nearest; add that".into(),
            _ if conditions > Self::MAX_CONDITIONS => {
                format!("a query can have at most {} conditions, and this has {conditions}", Self::MAX_CONDITIONS)
            }
            _ => return Ok(()),
        })
    }

    fn order(&self, columns: &Columns<'_>, at: &[Option<Target>]) -> Result<Order, String> {
        if self.nearest.is_some() {
            return self.given_scales(columns).map(Order::Nearest);
        }
        let Some(name) = &self.sort else { return Ok(Order::Front) };
        let column = columns.indexed(name).map_err(|why| format!("the answer cannot be sorted: {why}"))?;
        if at[column].is_none() {
            return Err(format!(
                "the answer cannot be sorted by \"{}\": with any, it has no distance",
                printable(name)
            ));
        }
        Ok(Order::Column(column))
    }

    /// In the order of the indexed columns.
    fn targets(&self, columns: &Columns<'_>, own: &OwnValues<'_>) -> Result<Vec<Option<Target>>, String> {
        let mut targets = vec![None; columns.indexed];
        for &(name, given) in &own.point {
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
