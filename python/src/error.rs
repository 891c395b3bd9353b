//! Which of the package's exceptions each failure is.

use std::fmt::Display;

use pyo3::prelude::*;
use skyveil_client::ErrorKind;
use skyveil_pipeline as pipeline;

/// A class in `skyveil/_errors.py`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Class {
    Usage,
    Table,
    Access,
    Unavailable,
    Limit,
    Integrity,
    History,
    /// The base class. It is also for a job that may have published, which no program should simply repeat.
    Other,
}

/// An exception that can be made on a thread that is not Python's.
pub(crate) struct Failure {
    class: Class,
    message: String,
}

impl Class {
    /// A key may have been given where a path or a setting belongs, and those are quoted.
    pub(crate) fn of(self, message: impl Display) -> Failure {
        Failure { class: self, message: skyveil_crypto::without_keys(&message.to_string()) }
    }

    fn of_client(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Key | ErrorKind::Refused => Self::Access,
            ErrorKind::Query | ErrorKind::Unsupported => Self::Usage,
            ErrorKind::Unavailable => Self::Unavailable,
            ErrorKind::TooLarge => Self::Limit,
            ErrorKind::Integrity => Self::Integrity,
            ErrorKind::History | ErrorKind::Stale => Self::History,
            _ => Self::Other,
        }
    }

    fn of_store(error: &skyveil_store::Error) -> Self {
        match error {
            _ if error.is_damage() => Self::Integrity,
            skyveil_store::Error::Newer { .. } | skyveil_store::Error::LastNumber => Self::Other,
            _ => Self::Unavailable,
        }
    }

    fn of_job(error: &pipeline::Error) -> Self {
        use pipeline::Error::*;
        match error {
            Usage(_) => Self::Usage,
            Table(skyveil_table::Error::Spill(_) | skyveil_table::Error::TooLarge { .. }) | TooLarge(_) | Spill(_) => {
                Self::Limit
            }
            Input(_) | Row { .. } | Table(_) => Self::Table,
            OtherKey { .. } | Rekeyed { .. } | Catalog(skyveil_catalog::Error::WrongKey { .. }) => Self::Access,
            Catalog(skyveil_catalog::Error::Store(skyveil_index_format::Error::Damaged { .. })) => Self::Integrity,
            Emptied { .. } => Self::History,
            Output { .. } => Self::Unavailable,
            Store(error) | Writer(skyveil_index_writer::Error::Store(error)) => Self::of_store(error),
            Client(error) => Self::of_client(error.kind()),
            _ => Self::Other,
        }
    }
}

impl Failure {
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

impl From<pipeline::Error> for Failure {
    fn from(error: pipeline::Error) -> Self {
        Class::of_job(&error).of(error)
    }
}

impl From<skyveil_client::Error> for Failure {
    fn from(error: skyveil_client::Error) -> Self {
        Class::of_client(error.kind()).of(error)
    }
}

impl From<skyveil_store::Error> for Failure {
    fn from(error: skyveil_store::Error) -> Self {
        Class::of_store(&error).of(error)
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { class, message }: Failure) -> Self {
        let name = if matches!(class, Class::Other) { "Error".to_owned() } else { format!("{class:?}Error") };
        Python::attach(|py| {
            let made = py.import("skyveil._errors").and_then(|errors| errors.call_method1(&*name, (message,)));
            made.map_or_else(|error| error, PyErr::from_value)
        })
    }
}
