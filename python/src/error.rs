//! Which of the package's exceptions each failure is.

use std::fmt::Display;

use pyo3::prelude::*;
use skyveil_owner::ErrorKind;

/// An exception that can be made on a thread that is not Python's.
pub(crate) struct Failure {
    kind: ErrorKind,
    message: String,
}

impl Failure {
    /// A key may have been given where a path or a setting belongs, and those are quoted.
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: skyveil_crypto::without_keys(&message.to_string()) }
    }

    /// Says which of many queries failed, from 1.
    pub(crate) fn of_query(self, number: usize) -> Self {
        Self { message: format!("query {number}: {}", self.message), ..self }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl<E: Into<skyveil_owner::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        Self::new(error.kind(), error)
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { kind, message }: Failure) -> Self {
        // The classes of `skyveil/_errors.py`.
        let name = match kind {
            ErrorKind::Usage | ErrorKind::Query | ErrorKind::Unsupported => "UsageError",
            ErrorKind::Table => "TableError",
            ErrorKind::Key | ErrorKind::Refused => "AccessError",
            ErrorKind::Unavailable => "UnavailableError",
            ErrorKind::TooLarge => "LimitError",
            ErrorKind::Integrity => "IntegrityError",
            ErrorKind::History | ErrorKind::Stale => "HistoryError",
            _ => "Error",
        };
        Python::attach(|py| {
            let made = py.import("skyveil._errors").and_then(|errors| errors.call_method1(name, (message,)));
            made.map_or_else(|error| error, PyErr::from_value)
        })
    }
}
