//! The query node: it searches a snapshot by range reads, and has no key and no code that could use one.
//!
//! The `skyveil-node` binary is this crate's product. Its Rust items are internal to skyveil; programs link
//! `skyveil-client`.

mod node;
pub mod protocol;
mod reader;
mod search;
#[cfg(feature = "server")]
mod server;

pub use node::{Error, Node, Usage};
#[cfg(feature = "server")]
pub use server::{ServeError, ServeOptions, Server, serve};
