//! The file that a table comes from, and places in it.

use skyveil_values::printable;

use crate::error::{Cause, Error, FilePlace, LibraryError, Position};

/// The file that records come from, for messages.
#[derive(Clone)]
pub(crate) struct Origin {
    name: String,
    unit: &'static str,
}

impl Origin {
    pub(crate) fn lines(name: &str) -> Self {
        Self { name: name.to_owned(), unit: "line" }
    }

    pub(crate) fn rows(name: &str) -> Self {
        Self { name: name.to_owned(), unit: "row" }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn place(&self, line: u64) -> FilePlace {
        FilePlace { file: self.name.clone(), position: Some(Position { unit: self.unit, number: line }) }
    }

    pub(crate) fn whole(&self) -> FilePlace {
        FilePlace { file: self.name.clone(), position: None }
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::Malformed { place: self.whole(), problem: problem.into() }
    }

    pub(crate) fn unreadable(&self, problem: &'static str, cause: impl Into<Cause>) -> Error {
        Error::Unreadable { file: self.name.clone(), problem, source: LibraryError(cause.into()) }
    }

    pub(crate) fn error_at(&self, line: u64, problem: impl Into<String>) -> Error {
        Error::Malformed { place: self.place(line), problem: problem.into() }
    }

    pub(crate) fn notice(&self, text: &str) -> String {
        printable(&format!("{}: {text}", self.name)).into_owned()
    }
}

/// The number of line ends in the text, be they `\n`, `\r\n` or `\r`.
pub(crate) fn count_lines(text: &[u8]) -> u64 {
    let ends = |&(index, &byte): &(usize, &u8)| byte == b'\n' || (byte == b'\r' && text.get(index + 1) != Some(&b'\n'));
    text.iter().enumerate().filter(ends).count() as u64
}
