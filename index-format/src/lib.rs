//! What skyveil stores and sends, as far as it can be read without a key. `docs/format.md` specifies the bytes.
//!
//! This crate is internal to skyveil; programs link `skyveil-client`.

pub mod corners;
mod error;
pub mod frame;
mod manifest;
mod order;
pub mod pack;
pub mod packed;
mod paths;
pub mod tree;
pub mod wire;

pub use error::{Error, Malformed};
pub use manifest::{Block, Envelope, Layout, Manifest, Object, ObjectId, Pack, Scheme, Shard, Span};
pub use order::Order;
pub use paths::{OBJECTS, SNAPSHOTS, snapshot_name};
