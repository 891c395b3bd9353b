//! The query node: it searches a snapshot by range reads, and has no key and no code that could use one.
//!
//! The `skyveil-node` binary is this crate's product. Its Rust items are internal to skyveil; programs link
//! `skyveil-client`.

mod node;
mod reader;
mod search;

pub use node::{Error, Node};
