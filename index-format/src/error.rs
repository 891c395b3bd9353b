//! What can go wrong with stored bytes.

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
    #[error("{object} is damaged: {why}")]
    Damaged { object: String, why: &'static str },
    #[error(
        "{object} has format version {version}, and this skyveil reads up to version {}; upgrade skyveil",
        crate::frame::VERSION
    )]
    Newer { object: String, version: u16 },
}
