//! What an index notes of how its first table was read, and how a later file is read by that.

use std::collections::{BTreeMap, HashSet};

use skyveil_values::{ColumnNotation, fold};

use super::context::{Context, name_of};
use super::options::ReadOptions;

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
        let names = names.to_vec();
        let as_released = notes.is_none();
        let notes = notes.cloned().unwrap_or_default();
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
