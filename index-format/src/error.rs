//! What can go wrong with a store.

/// Bytes that do not follow the format. Whoever knows where they came from names the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

impl Malformed {
    pub fn of(self, object: impl ToString) -> Error {
        Error::Damaged { object: object.to_string(), why: self.0 }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot open {url}: {why}")]
    Open { url: String, why: String },
    #[error("{store} holds no index; `skyveil build` makes one")]
    Empty { store: String },
    #[error("{object} is missing from the store")]
    Missing { object: String },
    #[error("{object} is damaged: {why}")]
    Damaged { object: String, why: &'static str },
    #[error(
        "{object} has format version {version}, and this skyveil reads up to version {}; upgrade skyveil",
        crate::frame::VERSION
    )]
    Newer { object: String, version: u16 },
    #[error("cannot {action} {object}: {why}")]
    Storage { action: &'static str, object: String, why: String },
}

impl Error {
    /// Names the object that a call to the store failed on.
    pub fn storage(action: &'static str, object: impl ToString) -> impl FnOnce(object_store::Error) -> Self {
        move |error| match error {
            object_store::Error::NotFound { .. } if action == "read" => Self::Missing { object: object.to_string() },
            error => Self::Storage { action, object: object.to_string(), why: error.to_string() },
        }
    }
}
