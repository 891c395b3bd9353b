//! Why a text is not one definite value.

use crate::printable::{printable, quoted};

/// Text that is not one definite number or date.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text} {problem}")]
pub struct ValueError {
    pub text: Box<str>,
    pub problem: Box<Problem>,
    /// The flags that would let a table be read.
    pub advice: Box<str>,
}

impl ValueError {
    pub fn new(text: &str, problem: Problem) -> Self {
        Self { text: quoted(text).into(), problem: Box::new(problem), advice: Box::default() }
    }
}

/// Each message continues a sentence that starts with the offending text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("is not a number")]
    NotANumber,
    #[error("is not a date such as 2021-03-04 or 2021-03-04 15:30:00")]
    NotADate,
    #[error("is infinite, so it has no distance to anything; use a finite number (or, in a query, min or max)")]
    Infinite,
    #[error("is not a duration such as 1:30:00, 90s or PT1M30S")]
    NotADuration,
    #[error("has no unit, and the column holds durations; write it like 1:30:00 or 90s")]
    NoUnit,
    #[error("is not a time of day such as 15:30 or 3:30:15 PM")]
    NotATimeOfDay,
    #[error(
        "could be hours and minutes, or minutes and seconds; write it like 1:30:00, or say which with \
         --type COLUMN=h:mm or --type COLUMN=m:ss"
    )]
    OpenPair,
    #[error(
        "cannot be compared with the column's values, which are like 1:30 and may be hours or minutes; write it as \
         they are, or build with --type COLUMN=h:mm or --type COLUMN=m:ss"
    )]
    OnlyPairs,
    #[error("is neither true nor false")]
    NotABoolean,
    #[error("is not in {}", printable(order))]
    NotInOrder { order: String },
    #[error(
        "is not a number, and the index does not say that the column holds anything else: an earlier release built or \
         updated it. Build it again, or if it did hold such values, name them with --type or --order"
    )]
    Forgotten,
    #[error("does not occur in {}, whose clocks skip it; add an offset from UTC, like +01:00", printable(zone))]
    Skipped { zone: String },
    #[error("occurs twice in {}; add {first} or {second}", printable(zone))]
    Repeated { zone: String, first: String, second: String },
    #[error(
        "is outside the years 1900 to 2099, for which {} is known; add Z or an offset like +01:00",
        printable(zone)
    )]
    BeyondZone { zone: String },
    #[error("is a missing value; a query needs a value, min, max or any")]
    Missing,
    #[error("could be in either century; write the year with four digits, or pass the like of --years-from 1930")]
    Century,
    #[error("could be {first} or {second}; say which with {flags}")]
    Ambiguous { first: String, second: String, flags: String },
    #[error("does not agree with {flag}")]
    Contradicts { flag: String },
    #[error("is written in another notation than {} above it; write the whole column one way", quoted(other))]
    MixedNotation { other: String },
    #[error("is in another unit than {} above it; write the whole column in one unit", quoted(other))]
    MixedUnits { other: String },
    #[error(
        "would be {first} in the index's first table, and {second} beside the other cells here; say which with {flag}"
    )]
    Overturns { first: String, second: String, flag: String },
    #[error("is in another unit than the index's column, which {}", if unit.is_empty() { "has none".to_owned() } else { format!("is in {}", quoted(unit)) })]
    OtherUnit { unit: String },
    #[error("has no percent sign, and the index's column has; add it, or pass --type COLUMN=number if 12 means 12%")]
    NoPercentSign,
}
