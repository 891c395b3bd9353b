//! A table in the index's own terms, whether it comes from a user or from a snapshot: its values as keys, a
//! survey of its rows, and the batches that change it. This crate is internal to skyveil.
//!
//! ```
//! use skyveil_dataset::Dataset;
//! use skyveil_job::{Job, Progress};
//! use skyveil_table::Table;
//!
//! let table = Table::from_rows("fruit", vec!["price".into()], ["5", "5", "NA"].map(|cell| vec![cell.into()]))?;
//! let job = Job { columns: Some("price".into()), ..Job::default() };
//! let dataset = Dataset::from_table(table, &job, &Progress::new(|_| {}))?;
//! assert_eq!((dataset.row_count(), dataset.point_count()), (2, 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod batch;
mod block;
mod cells;
mod changes;
mod codings;
mod dataset;
mod fingerprint;
mod gathered;
mod geometry;
mod ids;
mod input;
pub mod matching;
mod points;
mod rows;
mod settle;
mod stored;
mod survey;
mod values;

pub use batch::Batch;
pub use cells::note_types;
pub use changes::{Change, Changes, Deletes, FoundRow, NewRows, Tally, check_size};
pub use codings::TOO_MANY_LISTED;
pub use dataset::{Dataset, digest_of};
pub use fingerprint::{Fingerprint, StoredPrints, TablePrints, bins_for};
pub use gathered::Gathered;
pub use geometry::Geometry;
pub use ids::check_ids;
pub use input::{TableSource, options_for};
pub use matching::{Identity, id_column};
pub use rows::StoredRow;
pub use stored::{Address, Pack, Stored};
pub use survey::{MOST_SLOT_BYTES, scattered};
pub use values::Values;
