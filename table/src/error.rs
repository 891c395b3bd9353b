//! What can be wrong with a table or a value, and where.

use std::{fmt, io};

use crate::nameless::position;
use crate::printable::{listed, printable, quoted};
use crate::value::Kind;

/// Why a skyveil without the feature `binary-formats` refuses a file.
#[cfg(all(feature = "files", not(feature = "binary-formats")))]
pub(crate) const LEFT_OUT: &str = "this skyveil was compiled without Parquet, Arrow, xlsx, zip and zstd; \
                                   `cargo install --locked --path .` makes one that has them";

/// A table that cannot be read, or lacks what was asked of it. A message quotes its source.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not give the file's bytes.
    #[error("cannot read {}: {source}", printable(file))]
    Io {
        /// The file's name.
        file: String,
        /// What the system said.
        source: io::Error,
    },
    /// The part of the table that does not fit in memory cannot be put aside.
    #[cfg(feature = "files")]
    #[error(transparent)]
    Spill(#[from] skyveil_spill::Error),
    /// The library for a binary format refused the file.
    #[error("{}: {problem}: {source}", printable(file))]
    Unreadable {
        /// The file's name.
        file: String,
        /// The format that it was taken for, in a sentence about the file.
        problem: &'static str,
        /// What the library said.
        source: LibraryError,
    },
    /// The file is damaged, ambiguous or past a limit.
    #[error("{place}: {}", printable(problem))]
    Malformed {
        /// Where that shows.
        place: Place,
        /// What is wrong and what to do, in a sentence about the place.
        problem: String,
    },
    /// The table cannot fit in the memory that the job may take.
    #[error("{place}: {problem}")]
    TooLarge {
        /// Where that shows.
        place: Place,
        /// What does not fit, in a sentence about the place.
        problem: String,
    },
    /// A cell is not a value of its column's kind.
    #[error("{place}: {} in column {} {}{}", error.text, quoted(column), error.problem, error.advice)]
    Value {
        /// The cell's row.
        place: Place,
        /// The name of the cell's column.
        column: String,
        /// What is wrong with its text. It is a part of this error's message, and so not its source.
        error: ValueError,
    },
    /// No column has the name that was asked for.
    #[error(
        "{}there is no column {}; the columns are {}{}",
        prefix(file),
        quoted(wanted),
        listed(names),
        header_hint(file, wanted, names)
    )]
    UnknownColumn {
        /// The table's file, if the names are a file's.
        file: Option<String>,
        /// The name that was asked for.
        wanted: String,
        /// All columns.
        names: Vec<String>,
    },
    /// Several columns differ from the name only in case or outer spaces.
    #[error("{}{} could be any of the columns {}; give its exact name", prefix(file), quoted(wanted), listed(names))]
    AmbiguousColumn {
        /// The table's file, if the names are a file's.
        file: Option<String>,
        /// The name that was asked for.
        wanted: String,
        /// The columns that it could mean.
        names: Vec<String>,
    },
}

pub(crate) type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A library's own error, shown safely, since it may quote the file.
///
/// It has no source, because these libraries put their sources in their messages.
#[derive(Debug, thiserror::Error)]
#[error("{}", printable(&.0.to_string()))]
pub struct LibraryError(pub Cause);

fn prefix(file: &Option<String>) -> String {
    file.as_ref().map(|file| format!("{}: ", printable(file))).unwrap_or_default()
}

/// A first row with a stray word in it passes for a header, which only the user can set right.
fn header_hint(file: &Option<String>, wanted: &str, names: &[String]) -> &'static str {
    let expects_none = position(wanted).is_some() && !names.iter().all(|name| position(name).is_some());
    let has_values = names.iter().any(|name| Kind::of(name).is_some());
    if file.is_some() && (expects_none || has_values) { "; if those are a row of data, pass --header no" } else { "" }
}

/// A file, or a place in one: `prices.csv, line 212`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub(crate) file: String,
    pub(crate) position: Option<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    /// What the format counts: lines or rows.
    pub(crate) unit: &'static str,
    pub(crate) number: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.file))?;
        self.position.map_or(Ok(()), |Position { unit, number }| write!(f, ", {unit} {number}"))
    }
}

/// Text that is not one definite number or date.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text} {problem}")]
pub struct ValueError {
    text: Box<str>,
    problem: Box<Problem>,
    /// The flags that would let a table be read.
    advice: Box<str>,
}

impl ValueError {
    pub(crate) fn new(text: &str, problem: Problem) -> Self {
        Self { text: quoted(text).into(), problem: Box::new(problem), advice: Box::default() }
    }

    /// For a cell of a table of rows, which may be the table's own mark for a missing value.
    pub(crate) fn in_table(text: &str, problem: Problem) -> Self {
        use Problem::{Infinite, NotABoolean, NotADate, NotADuration, NotANumber, NotATimeOfDay, NotInOrder};
        const LONGEST_MARK: usize = 30;
        let (text, mut advice) = (text.trim(), String::new());
        if text.len() > LONGEST_MARK {
            return Self::new(text, problem);
        }
        if problem == NotANumber && crate::number::split_limit(text).is_some() {
            advice.push_str("; if it is a limit of detection, pass --censored limit or --censored half");
        } else if matches!(
            problem,
            NotANumber | NotADate | NotADuration | NotATimeOfDay | NotABoolean | NotInOrder { .. } | Infinite
        ) || (problem == Problem::NoUnit && text.starts_with('-'))
        {
            advice = format!("; if it marks a missing value, pass --na {}", quoted(text));
        }
        if problem == NotANumber && text.starts_with(char::is_alphabetic) && text.chars().count() > 1 {
            advice.push_str("; words need --order");
        }
        Self { advice: advice.into(), ..Self::new(text, problem) }
    }
}

/// Each message continues a sentence that starts with the offending text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Problem {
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
