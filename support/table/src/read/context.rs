//! What a reader may know beyond the flags: the columns that will be used, and how an index's first table was read.
//!
//! The notes of that table are habits, not flags. Each settles only what a later file leaves open, since that file may
//! come from another program.

use std::collections::BTreeMap;
use std::str::FromStr;

use clap::ValueEnum;

/// Set by [`using`](crate::ReadOptions::using) and [`for_index`](crate::ReadOptions::for_index).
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
    pub(super) notes: BTreeMap<String, String>,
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
