//! What skyveil stores and sends, as far as it can be read without a key. `docs/format.md` specifies the bytes.
//!
//! A [`Manifest`] is the model that the code works with, and [`v1`] is how format 1 stores it. This crate is internal
//! to skyveil; programs link `skyveil-client`.
//!
//! In format 1, a node finds a record from the start of its pack:
//!
//! ```
//! use skyveil_index_format::{PackId, Packs, Slot, frame, pack};
//!
//! let packs = Packs { slots_per_pack: 2, chunks: None, objects: Vec::new() };
//! assert_eq!(packs.pack_of(Slot(7)), PackId(3));
//!
//! let start = pack::begin([48, 80].into_iter());
//! let directory = frame::strip_crc(&start[pack::directory(packs.slots_per_pack).range()])?;
//! assert_eq!(pack::record(directory, packs.place_in_pack(Slot(7)))?.len, 80);
//! # Ok::<(), skyveil_index_format::Malformed>(())
//! ```
#![warn(missing_docs)]

pub mod corners;
mod envelope;
mod error;
pub mod frame;
mod ids;
mod manifest;
mod names;
mod object;
mod order;
pub mod pack;
pub mod packed;
mod packs;
mod paths;
mod precomputed;
pub mod tree;
pub mod v1;
mod views;
pub mod wire;

pub use envelope::Envelope;
pub use error::{Error, Malformed};
pub use frame::Format;
pub use ids::{BlockId, ObjectNumber, PackId, RunId, ShardId, Slot};
pub use manifest::{Lineage, MAX_RUNS, Manifest, Place, Run};
pub use names::{Layout, Scheme};
pub use object::{Object, ObjectId, Span};
pub use order::Order;
pub use packs::{Chunks, Packs};
pub use paths::{OBJECTS, SNAPSHOTS, snapshot_name};
pub use precomputed::{Block, Blocks, CornerSection, Located, Precomputed, Shard, TileLayout, TileSection};
pub use views::{PageKind, Shelf, Shelves};
