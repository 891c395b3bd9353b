//! A question, with its columns found and its values read.

use std::cmp::Ordering;

use skyveil_values::{Decimal, Target};

use crate::Value;

/// How a condition compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// Equal to any of the values.
    Equal,
    /// Equal to none of them.
    NotEqual,
    /// Equal to none of them, or missing.
    Other,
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

/// A test that a row must pass to take part. A missing value fails every test but [`Comparison::Other`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// Counted through the indexed columns, and then the filter columns.
    pub column: usize,
    /// How the row's value is compared with `values`.
    pub comparison: Comparison,
    /// One value, or for the three tests of equality any number.
    pub values: Vec<Value>,
}

impl Condition {
    /// Whether a cell passes.
    pub fn holds(&self, own: Option<&Value>) -> bool {
        let Some(own) = own else { return self.comparison == Comparison::Other };
        let any = |test: fn(Ordering) -> bool| self.values.iter().any(|value| test(own.cmp(value)));
        match self.comparison {
            Comparison::Equal => any(Ordering::is_eq),
            Comparison::NotEqual | Comparison::Other => !any(Ordering::is_eq),
            Comparison::Less => any(Ordering::is_lt),
            Comparison::AtMost => any(Ordering::is_le),
            Comparison::Greater => any(Ordering::is_gt),
            Comparison::AtLeast => any(Ordering::is_ge),
        }
    }
}

/// A test of a row's distance from the query, in an indexed column that takes part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Tolerance {
    /// It is at most this.
    Within(Decimal),
    /// It is not 0.
    Apart,
}

/// How the rows of a group are ordered. Ties go by their numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Order {
    /// By front.
    Front,
    /// By front, and then by distance in this indexed column, which takes part.
    Column(usize),
    /// By overall distance, with these scales, each above 0. Any other column's scale is its range.
    Nearest(Vec<(usize, Decimal)>),
}

/// All that can be asked. The fields apply in their order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    /// For each indexed column, what to be close to, or `None` if it takes no part. At least one does.
    pub at: Vec<Option<Target>>,
    /// All of these must hold.
    pub conditions: Vec<Condition>,
    /// So must these, each with its column.
    pub tolerances: Vec<(usize, Tolerance)>,
    /// Each combination of values in these columns has an answer of its own. A missing value counts as one.
    pub by: Vec<usize>,
    /// How many fronts to give, at least one.
    pub fronts: u32,
    /// The order within a group.
    pub order: Order,
    /// The most rows to give for each group.
    pub limit: Option<usize>,
}

impl Question {
    /// As [`Question::fronts`], lets all rows compete.
    pub const ALL_FRONTS: u32 = u32::MAX;

    /// The dynamic skyline of all rows in all indexed columns.
    pub fn plain(at: impl IntoIterator<Item = Target>) -> Self {
        Self {
            at: at.into_iter().map(Some).collect(),
            conditions: Vec::new(),
            tolerances: Vec::new(),
            by: Vec::new(),
            fronts: 1,
            order: Order::Front,
            limit: None,
        }
    }

    /// Whether the answer is that of [`Question::plain`], but for its order and its length.
    pub fn is_plain(&self) -> bool {
        let all_rows = self.conditions.is_empty() && self.tolerances.is_empty();
        self.at.iter().all(Option::is_some) && all_rows && self.by.is_empty() && self.fronts == 1
    }

    /// Whether it orders by overall distance.
    pub fn is_nearest(&self) -> bool {
        matches!(self.order, Order::Nearest(_))
    }

    /// Whether it depends on the table's [`Extents`](crate::Extents).
    pub fn needs_extents(&self) -> bool {
        let is_at_an_end = |column: usize| matches!(self.at[column], Some(Target::Min | Target::Max));
        self.is_nearest() || self.tolerances.iter().any(|&(column, _)| is_at_an_end(column))
    }

    pub(crate) fn given_scale(&self, column: usize) -> Option<&Decimal> {
        let Order::Nearest(scales) = &self.order else { return None };
        scales.iter().find(|(own, _)| *own == column).map(|(_, scale)| scale)
    }

    /// The fronts that can have a row of the answer. Every front has a row, and a front's nearest row is nearer than all
    /// of the next, so a limit is reached within as many fronts.
    pub(crate) fn depth(&self) -> usize {
        self.limit.unwrap_or(usize::MAX).min(self.fronts as usize)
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
            let name = &names[own.column];
            let values = Vec::from_iter(own.values.iter().map(Value::to_string)).join("|");
            match Comparison::SIGNS.iter().find(|(comparison, _)| *comparison == own.comparison) {
                Some((_, sign)) => format!("--where '{name}{sign}{values}'"),
                None => format!("--at '{name}={values}' --other {name}"),
            }
        };
        let tolerance = |(column, own): &(usize, Tolerance)| match own {
            Tolerance::Within(amount) => format!("--within {}={amount}", names[*column]),
            Tolerance::Apart => format!("--other {}", names[*column]),
        };
        let mut flags = vec![format!("--at {}", Vec::from_iter(names.iter().zip(&self.at).map(at)).join(","))];
        flags.extend(self.conditions.iter().map(condition));
        flags.extend(self.tolerances.iter().map(tolerance));
        flags.extend(self.by.iter().map(|&column| format!("--by {}", names[column])));
        match self.fronts {
            1 => {}
            Self::ALL_FRONTS => flags.push("--fronts all".to_owned()),
            fronts => flags.push(format!("--fronts {fronts}")),
        }
        match &self.order {
            Order::Front => {}
            Order::Column(column) => flags.push(format!("--sort {}", names[*column])),
            Order::Nearest(scales) => {
                flags.extend(scales.iter().map(|(column, scale)| format!("--scale {}={scale}", names[*column])))
            }
        }
        let cut = if self.is_nearest() { "--nearest" } else { "--limit" };
        flags.extend(self.limit.map(|limit| format!("{cut} {limit}")));
        flags.join(" ")
    }

    /// The indexed columns that take part, with their targets.
    pub fn axes(&self) -> impl Iterator<Item = (usize, &Target)> {
        self.at.iter().enumerate().filter_map(|(column, target)| Some((column, target.as_ref()?)))
    }
}
