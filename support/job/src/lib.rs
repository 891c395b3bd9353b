//! What every job of the owner's has: its settings and limits, its progress, its errors, and the calls by which its
//! workers agree. This crate is internal to skyveil.
//!
//! ```
//! use skyveil_job::Job;
//!
//! let job = Job::from_keys(&"columns = ['age', 'weight']\nk = 8".parse()?, "job.toml".as_ref())?;
//! assert_eq!((job.column_names()?.len(), job.tuning.max_false_hits), (2, Some(8)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod collective;
mod error;
pub mod footprint;
mod job_file;
mod machine;
mod memory;
mod owner;
mod progress;
mod settings;

pub use collective::{Collective, WorkerId, decode, encode, lock, with_peers};
pub use error::{Error, RowFault};
pub use job_file::{parse_keys, read_toml};
pub use machine::{Limit, Limits, WorkerCount, Workers};
pub use owner::Owner;
pub use progress::{Progress, Stage};
pub use settings::{Job, Tuning, one_of};
