//! One batch on one snapshot: `locate` the rows that it is about, `decide` what becomes of the runs,
//! and `apply` that.
//!
//! ```text
//! batch ─locate─► facts ─decide─► action ─apply─┬─► packs, views and tiles that held a deleted row
//!                                               └─► one run of the inserted rows and the runs that they join
//! ```
//!
//! All workers take each step together. Nothing is read before a batch needs it. What then lives on from batch to batch
//! is in differential dataflows, shared out over the workers: where each row is (`directory`), and which points there are
//! (`precomputed/dirty.rs`). A third finds what differs from a file (`sync`).

mod apply;
pub(crate) mod batch;
pub(crate) mod decide;
mod directory;
pub(crate) mod locate;
mod memory;
mod packs;
mod points;
mod rounding;
pub(crate) mod sync;

use batch::Update;
use decide::{Action, Reason};
use locate::Known;
use skyveil_index_writer::{Draft, Written};
use skyveil_job::{Error, Stage};

use crate::dataflow::workers::AllWorkers;

/// What a batch comes to.
pub enum Outcome {
    /// The next snapshot, whose new objects are all in the store.
    Written(Box<Draft>, Vec<Written>),
    /// Nothing has been written, since the batch needs a full build.
    Rebuild(Reason),
}

impl Update<'_> {
    /// All workers call this, each with what it knows from earlier batches.
    pub fn run(&self, workers: &mut AllWorkers<'_>, known: &mut Known) -> Result<Outcome, Error> {
        let (facts, located) = self.owner.progress.time(Stage::Plan, || locate::locate(self, workers, known))?;
        let kept_runs = match decide::decide(&facts) {
            Action::Rebuild(reason) => return Ok(Outcome::Rebuild(reason)),
            Action::KeepRuns => facts.runs.len(),
            Action::Compact { from } => from,
        };
        let (draft, written) = apply::apply(self, workers, known, located, kept_runs)?;
        Ok(Outcome::Written(draft.into(), written))
    }
}
