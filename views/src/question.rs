//! A question, with its columns found and its values read.

use std::cmp::Ordering;

use skyveil_table::Target;

use crate::Value;

/// How a condition compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// Equal to any of the values.
    Equal,
    /// Equal to none of them.
    NotEqual,
    /// `<`
    Less,
    /// `<=`
    AtMost,
    /// `>`
    Greater,
    /// `>=`
    AtLeast,
}

/// A test that a row must pass to take part. A missing value fails every test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// Counted through the indexed columns, and then the filter columns.
    pub column: usize,
    /// How the row's value is compared with `values`.
    pub comparison: Comparison,
    /// One value, or for `=` and `!=` any number.
    pub values: Vec<Value>,
}

impl Condition {
    /// Whether a value passes.
    pub fn holds(&self, own: &Value) -> bool {
        let any = |test: fn(Ordering) -> bool| self.values.iter().any(|value| test(own.cmp(value)));
        match self.comparison {
            Comparison::Equal => any(Ordering::is_eq),
            Comparison::NotEqual => !any(Ordering::is_eq),
            Comparison::Less => any(Ordering::is_lt),
            Comparison::AtMost => any(Ordering::is_le),
            Comparison::Greater => any(Ordering::is_gt),
            Comparison::AtLeast => any(Ordering::is_ge),
        }
    }
}

/// All that can be asked. The fields apply in their order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    /// For each indexed column, what to be close to, or `None` if it takes no part. At least one does.
    pub at: Vec<Option<Target>>,
    /// All of these must hold.
    pub conditions: Vec<Condition>,
    /// Each combination of values in these columns has an answer of its own. A missing value counts as one.
    pub by: Vec<usize>,
    /// How many fronts to give, at least one.
    pub fronts: u32,
    /// An indexed column that takes part, by whose distance the rows of a front are ordered.
    pub sort: Option<usize>,
    /// The most rows to give for each group.
    pub limit: Option<usize>,
}

impl Question {
    /// The dynamic skyline of all rows in all indexed columns.
    pub fn plain(at: impl IntoIterator<Item = Target>) -> Self {
        let at = at.into_iter().map(Some).collect();
        Self { at, conditions: Vec::new(), by: Vec::new(), fronts: 1, sort: None, limit: None }
    }

    /// Whether the answer is that of [`Question::plain`], but for its order and its length.
    pub fn is_plain(&self) -> bool {
        self.at.iter().all(Option::is_some) && self.conditions.is_empty() && self.by.is_empty() && self.fronts == 1
    }

    /// The indexed columns that take part, with their targets.
    pub fn axes(&self) -> impl Iterator<Item = (usize, &Target)> {
        self.at.iter().enumerate().filter_map(|(column, target)| Some((column, target.as_ref()?)))
    }
}
