//! The owner's side of a store: tiles and rows become encrypted objects, and objects become a snapshot.
//!
//! Objects go up under random names and mean nothing until a manifest names them. The manifest is written last, with
//! create-if-absent, so a reader sees the old snapshot or the new one. This crate is internal to skyveil.

mod corners;
mod gc;
mod journal;
mod lease;
mod object;
mod publish;
mod rows;
mod shard;
mod tree;
mod upload;

pub use gc::{Collected, collect};
pub use journal::Journal;
pub use lease::Lease;
pub use object::{Sealed, Written};
pub use publish::publish;
pub use rows::seal_pack;
pub use shard::ShardWriter;
pub use upload::Uploader;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("one object would be larger than 4 GiB")]
    ObjectTooLarge,
    #[error("this run was silent for so long that `gc` took it for dead; nothing was published, so run it again")]
    LeaseLost,
    #[error(
        "snapshot {snapshot} may or may not have been published: {why}; \
         before an update is repeated, look at the store with `skyveil inspect`"
    )]
    Unconfirmed { snapshot: u64, why: String },
    #[error("{0} ignores create-if-absent (If-None-Match), so jobs could overwrite each other; use another store")]
    Overwrites(String),
    #[error(transparent)]
    Store(#[from] skyveil_store::Error),
}
