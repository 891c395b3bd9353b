//! Why a mirror fails, or refuses to begin.

use skyveil_index_format::ObjectId;
use skyveil_store as store;

/// A failure of a mirror's source, which may be a node.
pub type SourceError = Box<dyn std::error::Error + Send + Sync>;

/// As with the store's own errors, the text includes that of the source.
#[derive(Debug, thiserror::Error)]
pub enum MirrorError {
    /// The source cannot be read.
    #[error("cannot read the source: {0}")]
    Source(#[source] SourceError),
    /// The source gave other bytes than its manifest names.
    #[error("{object} is damaged at the source: it does not match its checksum")]
    Damaged {
        /// Which object.
        object: ObjectId,
    },
    /// The source's manifest would have an object of the copy replaced by other bytes.
    #[error(
        "the source's manifest gives {object} other contents than snapshot {snapshot} of {store} does; objects never \
         change, so one of the two manifests is not the owner's"
    )]
    Contradicts {
        /// The copy's location.
        store: String,
        /// Its snapshot that names the object.
        snapshot: u64,
        /// Which object.
        object: ObjectId,
    },
    /// The copy is of another store.
    #[error("{store} holds another store than the source; mirror into an empty one")]
    OtherStore {
        /// The copy's location.
        store: String,
    },
    /// Nothing shows that the copy is of the source.
    #[error(
        "{store} may hold another store than the source: format 1 has no store id, and the two share no object or \
         manifest; mirror into an empty one"
    )]
    Unrelated {
        /// The copy's location.
        store: String,
    },
    /// The copy is ahead.
    #[error("{store} has snapshot {has}, and the source only {offered}; a mirror never goes back")]
    Backwards {
        /// The copy's location.
        store: String,
        /// Its newest snapshot.
        has: u64,
        /// The source's.
        offered: u64,
    },
    /// Both have been written to.
    #[error("snapshot {snapshot} of {store} is not the source's, so the two have forked; mirror into an empty store")]
    Fork {
        /// The copy's location.
        store: String,
        /// The number that they have used differently.
        snapshot: u64,
    },
    /// A `gc` that began before the mirror has removed an object.
    #[error("{object} was removed from the copy while it was made; run mirror again")]
    Removed {
        /// Which object.
        object: ObjectId,
    },
    /// The copy cannot be read or written.
    #[error(transparent)]
    Copy(#[from] crate::Error),
}

impl From<store::Error> for MirrorError {
    fn from(error: store::Error) -> Self {
        Self::Copy(error.into())
    }
}
