//! Sweeps: every setting of a grid is built, measured and removed again. This crate is internal to skyveil.
//!
//! [`Sweep::load`] reads the grid from a file, [`Sweep::run`] gives its [`Results`], and [`report()`] makes a page of them.
//!
//! ```
//! use std::sync::Arc;
//!
//! use clap::{Args, Command};
//! use skyveil_crypto::Key;
//! use skyveil_owner::{Limits, Progress, Workers};
//! use skyveil_sweep::{Sweep, report};
//!
//! let folder = tempfile::tempdir()?;
//! let file = folder.path().join("sweep.toml");
//! std::fs::write(&file, "rows = 40\nqueries = 5\nlayout = 'shapes'\nk = [1, 8]")?;
//! let no_flags = Workers::augment_args(Limits::augment_args(Command::new("sweep"))).get_matches_from(["sweep"]);
//!
//! let progress = Arc::new(Progress::new(|line| eprintln!("{line}")));
//! let results = Sweep::load(&file, &no_flags)?.run(&folder.path().join("out"), None, &Key::generate(), &progress)?;
//! let results = results.expect("a process on its own is the first");
//! assert_eq!(results.axes, ["k"]);
//! assert!(results.trials.iter().all(|trial| trial.measured().is_some()));
//! assert!(report("Two bounds", &results).contains("<h1>Two bounds</h1>"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod figures;
mod file;
mod folder;
mod grid;
mod measure;
mod outcome;
mod report;
mod results;
mod run;
mod scratch;
mod setting;
mod source;

pub use figures::{Figures, Measured};
pub use file::Sweep;
pub use outcome::Outcome;
pub use report::report;
pub use results::{Results, Trial};
