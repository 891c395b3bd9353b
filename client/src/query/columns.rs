//! The columns that a query can name.

use std::borrow::Cow;

use skyveil_catalog::{Catalog, RunCatalog};
use skyveil_values::{ColumnNotation, ColumnType, composed, find_column, printable};
use skyveil_views::{Coding, Value};

/// The indexed columns of a snapshot, and then its filter columns.
pub(super) struct Columns<'a> {
    pub(super) names: Vec<String>,
    pub(super) notations: Vec<Cow<'a, ColumnNotation>>,
    /// For each column, the lists of its values in all runs.
    pub(super) lists: Vec<Vec<&'a [Value]>>,
    pub(super) indexed: usize,
}

impl<'a> Columns<'a> {
    pub(super) fn of(catalog: &'a Catalog) -> Self {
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
    pub(super) fn texts(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.lists[column].iter().copied().flatten().filter_map(Value::text)
    }

    /// The texts of a column that say the same as `text`: with its letters composed or not, and where there is nothing
    /// but true and false, in each format's own spelling of those.
    pub(super) fn spellings(&self, column: usize, text: &str) -> Vec<String> {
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

    pub(super) fn indexed_names(&self) -> &[String] {
        &self.names[..self.indexed]
    }

    pub(super) fn indexed(&self, name: &str) -> Result<usize, String> {
        find_column(self.indexed_names(), name).map_err(|_| {
            format!("\"{}\" is not an indexed column; those are {}", printable(name), listed(self.indexed_names()))
        })
    }

    pub(super) fn testable(&self, name: &str) -> Result<usize, String> {
        find_column(&self.names, name).map_err(|_| {
            let name = printable(name);
            let all = listed(&self.names);
            format!("\"{name}\" is neither an indexed nor a filter column; those are {all}. `skyveil build --filters` names more")
        })
    }
}

pub(super) fn listed(names: &[String]) -> String {
    printable(&names.join(", ")).into_owned()
}

/// The names in a list with commas, unless it is one of the `known` names.
pub(super) fn split<'n>(list: &'n str, known: &[String]) -> Vec<&'n str> {
    if find_column(known, list).is_ok() { vec![list] } else { list.split(',').collect() }
}
