//! The owner's side of a store: tiles and rows become encrypted objects, and objects become a snapshot.
//!
//! Objects go up under random names and mean nothing until a manifest names them. The manifest is written last, with
//! create-if-absent, so a reader sees the old snapshot or the new one. This crate is internal to skyveil.
//!
//! A job that uploads an object and ends without publishing leaves it to `gc`:
//!
//! ```
//! use skyveil_crypto::Key;
//! use skyveil_index_format::{PackId, RunId};
//! use skyveil_index_writer::{GcOptions, Lease, Uploader, collect, seal_pack};
//! use skyveil_store::{Store, block_on};
//!
//! let folder = tempfile::tempdir()?;
//! let store = Store::open(&folder.path().to_string_lossy())?;
//! let gc = || block_on(collect(&store, GcOptions { clear_unpublished: true, ..GcOptions::default() }));
//!
//! let lease = block_on(Lease::take(&store))?;
//! let uploader = Uploader::new(&store, None);
//! uploader.put(seal_pack(&Key::generate(), (RunId::MAIN, PackId(0)), None, &[b"a record"], 32)?)?;
//! uploader.finish()?;
//! assert_eq!(gc()?.objects, 0);
//!
//! drop(lease);
//! assert_eq!(gc()?.objects, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

mod corners;
mod error;
mod gc;
mod journal;
mod lease;
mod mirror;
mod object;
mod paths;
mod pending;
mod publish;
mod rows;
mod shard;
mod tree;
mod upload;
mod views;

pub use error::Error;
pub use gc::{Collected, GcOptions, collect};
pub use journal::{Journal, Resumed, Seed};
pub use lease::Lease;
pub use mirror::{Mirror, MirrorError, Mirrored, Source, SourceError};
pub use object::{Capacity, Sealed, Written, WrittenShard};
pub use pending::{PendingCommit, PendingCommits};
pub use publish::{Draft, commit};
pub use rows::seal_pack;
pub use shard::ShardWriter;
pub use upload::Uploader;
pub use views::seal_pages;

/// How many objects are read at a time, where all of a list are needed.
const READS_AT_ONCE: usize = 16;
