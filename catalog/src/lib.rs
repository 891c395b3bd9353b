//! The parts of a snapshot that only key holders can read: its catalog, leaves, mappings and rows.
//!
//! Each part is written and read in one module, so that the owner and the users cannot drift apart. This crate is
//! internal to skyveil; programs link `skyveil-client`.
//!
//! A record holds all rows of one point:
//!
//! ```
//! use skyveil_catalog::{Record, RecordHead, RecordWriter};
//! use skyveil_stages::{axis_end, site};
//!
//! let mut bytes = Vec::new();
//! let head = RecordHead::new(&[site(3), site(0)], 0);
//! RecordWriter::begin(&mut bytes, &head, 1).row(17, ["plum", "3", "0"].into_iter());
//!
//! let record = Record::decode(&bytes, &[axis_end(9), axis_end(9)])?;
//! assert_eq!(record.head, head);
//! assert_eq!(record.rows(3)?[0].cells, ["plum", "3", "0"]);
//! # Ok::<(), skyveil_index_format::Malformed>(())
//! ```
#![warn(missing_docs)]

mod catalog;
mod foreign;
mod packs;
mod precomputed;
mod record;
mod settings;
mod snapshot;
pub mod v1;

pub use catalog::{BatchId, Catalog, Column, Missing};
pub use precomputed::PrecomputedCatalog;
pub use precomputed::corners::{CornerCatalog, CornerSettings};
pub use precomputed::lattice::{Drift, Lattice};
pub use precomputed::leaf::{Entries, LeafCodec};
pub use precomputed::mapping::Mapping;
pub use precomputed::tiles::{
    Aggregation, BlockPlace, Choice, Design, Partition, Partitioning, TileCatalog, TileSettings,
};
pub use record::{Record, RecordHead, RecordWriter, Row};
pub use settings::{FlatSettings, Settings};
pub use snapshot::{Context, Error, Snapshot};
