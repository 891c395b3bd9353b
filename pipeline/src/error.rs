//! Why a job failed.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Settings that are missing or do not go together.
    #[error("{0}")]
    Usage(String),
    /// A table or a job file that cannot be used.
    #[error("{0}")]
    Input(String),
    /// The job is above a limit on size or memory.
    #[error("{0}")]
    TooLarge(String),
    /// `verify` found faults, or a build found the store in a state that it cannot go on from.
    #[error("{0}")]
    Unsound(String),
    #[error(transparent)]
    Table(#[from] skyveil_table::Error),
    #[error(transparent)]
    Store(#[from] skyveil_store::Error),
    #[error(transparent)]
    Catalog(#[from] skyveil_catalog::Error),
    #[error(transparent)]
    Writer(#[from] skyveil_index_writer::Error),
    #[error(transparent)]
    Cluster(#[from] skyveil_cluster::Error),
    #[error(transparent)]
    Client(#[from] skyveil_client::Error),
}

impl From<skyveil_index_format::Error> for Error {
    fn from(error: skyveil_index_format::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<Error> for skyveil_cluster::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Cluster(error) => error,
            error => Self::failed(error),
        }
    }
}
