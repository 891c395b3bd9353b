//! The parts of a snapshot that only key holders can read: its catalog, leaves, mappings and rows.
//!
//! Each part is written and read in one module, so that the owner and the users cannot drift apart. This crate is
//! internal to skyveil; programs link `skyveil-client`.
//!
//! A record holds all rows of one point:
//!
//! ```
//! use skyveil_catalog::{RecordCodec, RecordHead};
//! use skyveil_index_format::Format;
//! use skyveil_views::CodedColumn;
//!
//! let (price, _) = CodedColumn::indexed(&[Some(3.into()), Some(9.into())]);
//! let codec = RecordCodec::new(Format::Two, &[price], 1, 2);
//! let head = RecordHead { keys: [1, 0, 0, 0, 0, 0, 0, 0], group: 0 };
//! let mut bytes = Vec::new();
//! codec.begin(&mut bytes, &head, 1).row(17, ["plum", "3"].into_iter(), [].into_iter());
//!
//! let record = codec.decode(&bytes)?;
//! assert_eq!(record.head, head);
//! assert_eq!(record.rows()?[0].cells, ["plum", "3"]);
//! # Ok::<(), skyveil_index_format::Malformed>(())
//! ```
#![warn(missing_docs)]

mod catalog;
mod cells;
mod chunks;
mod foreign;
mod history;
mod packs;
mod precomputed;
mod reading;
mod record;
mod settings;
mod snapshot;
pub mod v1;
mod views;

pub use catalog::{BatchId, Catalog, Filter, IndexedColumn, Missing, order_warning};
pub use cells::CellType;
pub use chunks::{ChunkCodec, RecordParts};
pub use history::{Breach, Gap, MAX_LINKS, Mark, Verdict};
pub use precomputed::PrecomputedCatalog;
pub use precomputed::corners::{CornerCatalog, CornerSettings};
pub use precomputed::lattice::{Drift, Lattice};
pub use precomputed::leaf::{Entries, LeafCodec};
pub use precomputed::mapping::Mapping;
pub use precomputed::tiles::{
    Aggregation, BlockPlace, Choice, Design, Partition, Partitioning, TileCatalog, TileSettings,
};
pub use reading::Reading;
pub use record::{Record, RecordCodec, RecordHead, RecordWriter, Row};
pub use settings::{FlatSettings, Settings};
pub use snapshot::{Context, Error, Snapshot};
pub use views::{RunCatalog, ViewRole, ViewSettings};
