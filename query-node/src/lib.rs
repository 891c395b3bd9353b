//! The query node: it searches a snapshot by range reads, and has no key and no code that could use one.
//!
//! The `skyveil-node` binary is this crate's product. Its Rust items are internal to skyveil; programs link
//! `skyveil-client`.
//!
//! ```
//! use skyveil_query_node::Node;
//! use skyveil_store::{Store, block_on};
//!
//! let folder = tempfile::tempdir()?;
//! let node = Node::new(Store::open(&folder.path().to_string_lossy())?, 1 << 20, 1 << 20);
//! // A node answers from the newest snapshot that it finds, and this store has none yet.
//! assert!(block_on(node.refresh()).is_err_and(|error| error.to_string().contains("holds no index")));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

mod error;
mod node;
pub mod protocol;
mod reader;
mod search;
#[cfg(feature = "server")]
mod server;

pub use error::Error;
pub use node::{Node, Usage};
#[cfg(feature = "server")]
pub use server::{ServeError, ServeOptions, Server, serve};
