//! The owner's jobs: planning, building, updating and checking an index.
//!
//! [`build`] runs one timely dataflow, which `dataflow/mod.rs` lays out, and [`update`] keeps a differential one alive
//! in front of it. This crate is internal to skyveil; programs link `skyveil-client`.

mod build;
mod dataflow;
mod dataset;
mod draft;
mod error;
mod geometry;
mod job;
mod owner;
mod plan;
mod progress;
mod summary;
mod update;
mod verify;
mod world;

pub use build::{Build, build};
pub use dataset::{Dataset, digest_of, open_table};
pub use error::Error;
pub use geometry::Geometry;
pub use job::{Job, Limit, Limits, Tuning, Workers, read_toml};
pub use owner::{Owner, everywhere, gather, led};
pub use plan::{Estimate, Plan};
pub use progress::{Progress, Stage};
pub use summary::{Summary, leakage};
pub use update::{Batch, UpdateOptions, update};
pub use verify::{Checker, Verified, verify};
