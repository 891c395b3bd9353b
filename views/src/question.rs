//! A question, with its columns found and its values read.

use std::cmp::Ordering;

use skyveil_values::Target;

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

impl Comparison {
    /// Each with its sign. A longer sign comes before the one that it begins with.
    pub const SIGNS: [(Self, &str); 6] = [
        (Self::NotEqual, "!="),
        (Self::AtMost, "<="),
        (Self::AtLeast, ">="),
        (Self::Equal, "="),
        (Self::Less, "<"),
        (Self::Greater, ">"),
    ];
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

    /// The flags that ask it, given the names of the columns. A date is shown as its seconds.
    pub fn in_words(&self, names: &[String]) -> String {
        let at = |(name, target): (&String, &Option<Target>)| match target {
            None => format!("{name}=any"),
            Some(Target::Min) => format!("{name}=min"),
            Some(Target::Max) => format!("{name}=max"),
            Some(Target::Value(value)) => format!("{name}={value}"),
        };
        let condition = |own: &Condition| {
            let sign =
                Comparison::SIGNS.iter().find(|(comparison, _)| *comparison == own.comparison).map_or("", |own| own.1);
            let values: Vec<String> = own.values.iter().map(Value::to_string).collect();
            format!("--where '{}{sign}{}'", names[own.column], values.join("|"))
        };
        let mut flags = vec![format!("--at {}", Vec::from_iter(names.iter().zip(&self.at).map(at)).join(","))];
        flags.extend(self.conditions.iter().map(condition));
        flags.extend(self.by.iter().map(|&column| format!("--by {}", names[column])));
        flags.extend((self.fronts > 1).then(|| format!("--fronts {}", self.fronts)));
        flags.extend(self.sort.map(|column| format!("--sort {}", names[column])));
        flags.extend(self.limit.map(|limit| format!("--limit {limit}")));
        flags.join(" ")
    }

    /// The indexed columns that take part, with their targets.
    pub fn axes(&self) -> impl Iterator<Item = (usize, &Target)> {
        self.at.iter().enumerate().filter_map(|(column, target)| Some((column, target.as_ref()?)))
    }
}
