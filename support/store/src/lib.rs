//! Opening a store, which is a folder or a prefix in a bucket, and reading from it. No key is involved.
//!
//! This crate is internal to skyveil; programs link `skyveil-client`.
//!
//! ```
//! use skyveil_store::{Error, Store, block_on};
//!
//! let folder = tempfile::tempdir()?;
//! let store = Store::open(&folder.path().to_string_lossy())?;
//! assert!(matches!(block_on(store.latest()), Err(Error::Empty { .. })));
//! assert_eq!(block_on(store.next_number())?, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

#[cfg(feature = "buckets")]
mod bucket;
mod download;
mod error;
mod limit;
mod location;
mod open;
mod open_files;
#[cfg(feature = "buckets")]
mod patience;
mod runtime;
mod snapshots;
mod store;
mod whole_file;

pub use download::Download;
pub use error::{Error, Unopened};
pub use limit::spare_handles;
pub use open_files::{OpenFiles, release_files};
pub use runtime::{block_on, runtime};
pub use snapshots::number_after;
pub use store::Store;
pub use whole_file::{WholeFile, open_stream};
