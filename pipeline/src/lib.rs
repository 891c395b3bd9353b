//! The owner's jobs: planning, building, updating and checking an index.
//!
//! [`build`] runs one timely dataflow, which `dataflow/mod.rs` lays out, and [`update`] keeps differential ones alive
//! in front of it. This crate is internal to skyveil; programs link `skyveil-client`.
//!
//! The jobs know of rows, slots and packs, and leave the index to `views` and to `precomputed`, which hands each step
//! to `tiles` or `corners`. What those two share, and nothing else needs, is in `lattice`.
//!
//! ```
//! use std::sync::Arc;
//! use std::time::Instant;
//!
//! use skyveil_pipeline::{Build, Dataset, Job, Limits, Owner, Progress, build};
//! use skyveil_store::Store;
//! use skyveil_table::Table;
//!
//! let rows = [["1", "9"], ["5", "5"], ["5", "5"], ["9", "1"]].map(|row| row.map(String::from).to_vec());
//! let table = Table::from_rows("fruit", vec!["price".into(), "weight".into()], rows.into_iter())?;
//! let job = Job { columns: Some("price,weight".into()), ..Job::default() };
//! let progress = Arc::new(Progress::new(|notice| eprintln!("{notice}")));
//! let dataset = Arc::new(Dataset::from_table(table, &job, &progress)?);
//!
//! let folder = tempfile::tempdir()?;
//! let store = Store::open(&folder.path().to_string_lossy())?;
//! let owner = Owner { store, key: skyveil_crypto::Key::generate(), limits: Limits::default(), state: None, progress };
//! let job = Build { owner: &owner, dataset: &dataset, tuning: &job.tuning, started: Instant::now() };
//! let summary = build(&mut skyveil_cluster::Cluster::alone(1), &job)?;
//! assert_eq!((summary.snapshot, summary.rows, summary.points), (1, 4, 3));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

mod build;
mod corners;
mod dataflow;
mod dataset;
mod draft;
mod error;
mod export;
mod footprint;
mod history;
mod job;
mod key_file;
mod lattice;
mod owner;
mod plan;
mod points;
mod precomputed;
mod print;
mod progress;
mod runs;
mod shuffle;
mod slots;
mod stored;
mod summary;
mod team;
mod tiles;
mod update;
mod verify;
mod views;

pub use build::{Build, build};
pub use dataset::{CellType, Dataset, digest_of, open_table, options_for};
pub use error::{Error, RowFault};
pub use export::{ExportOptions, build_flags, export, open_stream};
pub use history::{newest, newest_to_read, parse_age};
pub use job::{Job, Limit, Limits, Tuning, Workers, parse_keys, read_toml};
pub use key_file::key_warnings;
pub use lattice::geometry::Computed;
use lattice::geometry::Geometry;
pub use owner::Owner;
pub use plan::{Estimate, Plan, Ways, WorkerCount};
pub use points::Points;
pub use progress::{Progress, Stage};
pub use summary::{Summary, Tally, leakage};
pub use team::{Seat, Team};
pub use update::{Batch, UpdateOptions, rekey, update};
pub use verify::{Checker, Verified, verify};
