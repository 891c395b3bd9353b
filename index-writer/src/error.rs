//! Why a job cannot write or publish, and why `gc` holds back.

use skyveil_store as store;

/// As with the store's own errors, the text includes that of the source.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Offsets within an object have 32 bits.
    #[error("one object would be larger than 4 GiB")]
    ObjectTooLarge,
    /// `gc` has removed the job's lease, and perhaps its objects.
    #[error("this run was silent for so long that `gc` took it for dead; nothing was published, so run it again")]
    LeaseLost,
    /// The job cannot tell whether its snapshot counts.
    #[error(
        "snapshot {snapshot} may or may not have been published: {}; \
         before an update is repeated, look at the store with `skyveil inspect`",
        source.as_ref().map_or("this run stalled, and other jobs have published since".to_owned(), ToString::to_string)
    )]
    Unconfirmed {
        /// The snapshot's number.
        snapshot: u64,
        /// The failure that kept it from finding out, if there was one.
        source: Option<store::Error>,
    },
    /// A bucket let a create-if-absent replace an object.
    #[error("{store} ignores create-if-absent (If-None-Match), so jobs could overwrite each other; use another store")]
    Overwrites {
        /// The store's location.
        store: String,
    },
    /// A folder takes files, but cannot give one a second name.
    #[error(
        "publishing needs hard links, and {store} seems to have none, as on FAT, exFAT and some network shares; \
         build on another file system, and copy the store there: {source}"
    )]
    NoHardLinks {
        /// The store's location.
        store: String,
        /// What the attempt failed with.
        source: Box<object_store::Error>,
    },
    /// `gc` found objects or receipts, and no manifest.
    #[error(
        "nothing was removed: {store} has files of an index but no snapshot, as while it is being copied; \
         if they are the remains of a first build that failed, give --clear-unpublished"
    )]
    NoSnapshot {
        /// The store's location.
        store: String,
    },
    /// None of the snapshots that `gc` was to keep is whole.
    #[error(
        "nothing was removed, because snapshot {snapshot} is not whole: {source}; {}",
        keep.map_or("put back what it lacks, or run `skyveil build` first".to_owned(), |keep| format!(
            "put back what it lacks, run `skyveil build` first, or give --keep {keep} to keep an older one \
             that has all its objects"
        ))
    )]
    NotWhole {
        /// The newest snapshot.
        snapshot: u64,
        /// One of its faults.
        source: store::Error,
        /// How many snapshots to keep for one of them to have all its objects, if any has.
        keep: Option<usize>,
    },
    /// `gc` cannot tell which objects a snapshot that it was to keep needs.
    #[error("nothing was removed, because a manifest that is to be kept cannot be read: {source}")]
    Unreadable {
        /// Which manifest, and why.
        source: store::Error,
    },
    /// The store failed.
    #[error(transparent)]
    Store(#[from] store::Error),
}
