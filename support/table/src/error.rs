//! What can be wrong with a table or a value, and where.

use std::{fmt, io};

use skyveil_values::{NameError, ValueError, printable, quoted};

/// Why a skyveil without the feature `binary-formats` refuses a file.
#[cfg(not(feature = "binary-formats"))]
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
        place: FilePlace,
        /// What is wrong and what to do, in a sentence about the place.
        problem: String,
    },
    /// The table cannot fit in the memory that the job may take.
    #[error("{place}: {problem}")]
    TooLarge {
        /// Where that shows.
        place: FilePlace,
        /// What does not fit, in a sentence about the place.
        problem: String,
    },
    /// A cell is not a value of its column's kind.
    #[error("{place}: {} in column {} {}{}", error.text, quoted(column), error.problem, error.advice)]
    Value {
        /// The cell's row.
        place: FilePlace,
        /// The name of the cell's column.
        column: String,
        /// What is wrong with its text. It is a part of this error's message, and so not its source.
        error: ValueError,
    },
    /// A name fits no column, or several.
    #[error(transparent)]
    Column(#[from] NameError),
}

pub(crate) type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A library's own error, shown safely, since it may quote the file.
///
/// It has no source, because these libraries put their sources in their messages.
#[derive(Debug, thiserror::Error)]
#[error("{}", printable(&.0.to_string()))]
pub struct LibraryError(pub Cause);

/// A file, or a place in one: `prices.csv, line 212`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FilePlace {
    pub(crate) file: String,
    pub(crate) position: Option<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    /// What the format counts: lines or rows.
    pub(crate) unit: &'static str,
    pub(crate) number: u64,
}

impl fmt::Display for FilePlace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.file))?;
        self.position.map_or(Ok(()), |Position { unit, number }| write!(f, ", {unit} {number}"))
    }
}
