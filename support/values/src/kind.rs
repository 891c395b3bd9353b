//! What an index holds for a column, and what a query asks of one.

use serde::{Deserialize, Serialize};

use crate::decimal::Decimal;
use crate::{number, time};

/// What an index holds for a column. Each [`ColumnType`](crate::ColumnType) but text has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Plain numbers, amounts of money and percentages.
    Number,
    /// Dates and timestamps, as seconds since 1970 UTC.
    Time,
}

impl Kind {
    /// What this text is, if it is a value in any notation. `20210304` is a number.
    pub fn of(text: &str) -> Option<Kind> {
        let text = text.trim();
        if number::is_number(text) { Some(Kind::Number) } else { time::is_date(text).then_some(Kind::Time) }
    }

    /// A value as people read it: a plain number, or an ISO 8601 date with its time in UTC.
    pub fn format(self, value: &Decimal) -> String {
        let moment = || time::from_nanos(value.split(9)?.0);
        (self == Kind::Time).then(moment).flatten().map_or_else(|| value.to_string(), time::format)
    }
}

/// What a query asks to be close to in one column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// The smaller the better.
    Min,
    /// The larger the better.
    Max,
    /// The closer to this the better.
    Value(Decimal),
}

impl Target {
    /// Whether a query's text says that its column takes no part.
    pub fn is_any(text: &str) -> bool {
        text.trim().eq_ignore_ascii_case("any")
    }

    /// Whether it is `min`, `max` or `any`.
    pub fn is_word(text: &str) -> bool {
        Self::is_any(text) || Self::extreme(text).is_some()
    }

    pub(crate) fn extreme(text: &str) -> Option<Target> {
        let is = |word| text.trim().eq_ignore_ascii_case(word);
        if is("min") { Some(Target::Min) } else { is("max").then_some(Target::Max) }
    }
}
