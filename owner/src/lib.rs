//! The owner's jobs, with one function for each: [`plan`], [`build`], [`update`], [`verify`], [`export`], [`rekey`],
//! [`mirror`], [`gc`] and [`inspect`]. The command, the Python package and sweeps only call these. Every failure has an
//! [`ErrorKind`]. This crate is internal to skyveil; programs link `skyveil-client`.
//!
//! ```
//! use std::sync::Arc;
//! use std::time::Instant;
//!
//! use skyveil_owner::{Dataset, Job, Progress, Workers, build};
//! use skyveil_table::Table;
//!
//! let folder = tempfile::tempdir()?;
//! let store = folder.path().display().to_string();
//! let job = Job { columns: Some("price,weight".into()), store: Some(store), ..Job::default() };
//! let progress = Arc::new(Progress::new(|notice| eprintln!("{notice}")));
//!
//! let rows = [["1", "9"], ["5", "5"], ["5", "5"], ["9", "1"]].map(|row| row.map(String::from).to_vec());
//! let table = Table::from_rows("fruit", vec!["price".into(), "weight".into()], rows)?;
//! let dataset = Arc::new(Dataset::from_table(table, &job, &progress)?);
//! let key = skyveil_crypto::Key::generate();
//! let summary = build(&job, &Workers::alone(1), key, &dataset, &progress, Instant::now())?;
//! assert_eq!((summary.snapshot, summary.rows, summary.points), (1, 4, 3));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

mod build;
mod export;
mod gc;
mod history;
mod inspect;
mod key_file;
mod mirror;
mod points;
mod rekey;
mod summary;
mod update;
mod verify;

pub use build::{Build, build, build_from_input, build_on, plan};
pub use export::{ExportOptions, Exported, export};
pub use gc::{GcFlags, gc};
pub use history::{newest, parse_age};
pub use inspect::{Inspection, PublicSummary, inspect};
pub use key_file::key_warnings;
pub use mirror::mirror;
pub use points::{Points, Unanswered};
pub use rekey::rekey;
pub use skyveil_client::ErrorKind;
pub use skyveil_dataset::{Batch, Dataset, TableSource, Tally, digest_of, note_types, options_for};
pub use skyveil_index_writer::Mirrored;
pub use skyveil_job::{
    Collective, Error, Job, Limit, Limits, Owner, Progress, Stage, Tuning, Workers, parse_keys, read_toml,
};
pub use skyveil_planner::{Plan, Ways};
pub use summary::{Summary, leakage};
pub use update::options::UpdateOptions;
pub use update::{update, update_once};
pub use verify::{Checker, Verified, VerifyOptions, verify};
