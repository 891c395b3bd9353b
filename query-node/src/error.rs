//! Why a node gives no answer.

use skyveil_index_format::wire::MAX_ITEMS;
use skyveil_store as store;

/// Why a node gives no answer.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The request makes no sense for its snapshot.
    #[error("{0}")]
    BadRequest(&'static str),
    /// The request should be split.
    #[error("a request may ask for at most {MAX_ITEMS} items")]
    TooManyItems,
    /// Asking for less at a time may help.
    #[error("the reply would be larger than this node's limit of {limit} bytes (--max-reply)")]
    ReplyTooLarge {
        /// The most bytes in a reply.
        limit: u64,
    },
    /// The snapshot of that number was removed, or never published.
    #[error("snapshot {0} is not in the store")]
    Gone(u64),
    /// The search was cut off as the runtime shut down.
    #[error("the node is stopping")]
    Stopping,
    /// The store cannot be read, or holds damaged bytes.
    #[error(transparent)]
    Store(#[from] store::Error),
}

impl From<skyveil_index_format::Error> for Error {
    fn from(error: skyveil_index_format::Error) -> Self {
        Self::Store(error.into())
    }
}
