//! The parts of a snapshot that only key holders can read: its catalog, leaves, mappings and rows.
//!
//! Each part is written and read in one module, so that the owner and the users cannot drift apart. This crate is
//! internal to skyveil; programs link `skyveil-client`.

mod catalog;
mod leaf;
mod mapping;
mod record;
mod settings;
mod snapshot;
mod whole;

pub use catalog::{Catalog, Column, Design, Partition};
pub use leaf::{Entries, LeafCodec};
pub use mapping::Mapping;
pub use record::{Record, RecordWriter, Row};
pub use settings::{Aggregation, Missing, Settings};
pub use snapshot::{Context, Error, Snapshot};
