//! What a reader may know beyond the flags: the columns that will be used, and how an index's first table was read.
//!
//! The notes of that table are habits, not flags. Each settles only what a later file leaves open, since that file may
//! come from another program.

use std::collections::{BTreeMap, HashSet};
use std::str::FromStr;

use clap::ValueEnum;

use super::options::ReadOptions;
use crate::names::fold;
use crate::notation::ColumnNotation;

/// Set by [`ReadOptions::using`] and [`ReadOptions::for_index`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Context {
    /// Names that will be looked up, though the header is not found by them.
    pub(crate) names: Vec<String>,
    /// Those are all the columns of an index.
    pub(crate) is_indexed: bool,
    /// An earlier release wrote that index, and its rows are matched by the text that it gave to cells.
    pub(crate) as_released: bool,
    /// Its indexed and filter columns, and their marks for missing values.
    pub(crate) indexed: Vec<String>,
    pub(crate) marks: Vec<String>,
    notes: BTreeMap<String, String>,
}

impl ReadOptions {
    /// For a caller that will look up these columns too, such as filters. They decide which nested fields are columns.
    pub fn using(mut self, names: impl IntoIterator<Item = String>) -> Self {
        self.context.names.extend(names);
        self
    }

    /// For a table with the columns `names` of an index. Unless an earlier release wrote that, it has the
    /// [notes](crate::Table::notes) of its first table, and the notations of its indexed and filter `columns`.
    pub fn for_index(
        self,
        names: &[String],
        notes: Option<&BTreeMap<String, String>>,
        columns: &[(String, ColumnNotation)],
    ) -> Self {
        let indexed = columns.iter().map(|(name, _)| name.clone()).collect();
        let marks = columns.iter().flat_map(|(_, column)| column.marks.clone()).collect();
        let (names, as_released, notes) = (names.to_vec(), notes.is_none(), notes.cloned().unwrap_or_default());
        let context = Context { names, is_indexed: true, as_released, indexed, marks, notes };
        // The user has said which lines are no rows, and no file can say otherwise.
        Self { comment: self.comment.clone().or_else(|| context.note("comment")), context, ..self }
    }

    /// For a table of queries, which has not the shape of an index's table.
    pub fn for_queries(mut self) -> Self {
        self.context.notes.retain(|name, _| !["footer", "row-names"].contains(&&**name));
        self.context.names.clone_from(&self.context.indexed);
        self.context.marks.clear();
        self
    }

    /// The flags that are worth a note as they stand.
    pub(super) fn notes(&self) -> impl Iterator<Item = (String, String)> {
        let all = [
            ("comment", self.comment.clone().map(String::from)),
            ("delimiter", self.delimiter.map(String::from)),
            ("encoding", self.encoding.map(String::from)),
            ("header", self.header.map(name_of)),
            ("row-names", self.row_names.map(name_of)),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)))
    }

    /// The wanted names and the further ones, as they are compared.
    pub(super) fn used(&self, wanted: &[String]) -> HashSet<String> {
        wanted.iter().chain(&self.context.names).map(|name| fold(name)).collect()
    }
}

impl Context {
    pub(super) fn note<T: FromStr>(&self, name: &str) -> Option<T> {
        self.notes.get(name)?.parse().ok()
    }

    pub(super) fn choice<T: ValueEnum>(&self, name: &str) -> Option<T> {
        T::from_str(self.notes.get(name)?, false).ok()
    }
}

pub(super) fn name_of(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
