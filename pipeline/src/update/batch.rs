//! What an update is given.

use std::sync::Arc;

use skyveil_catalog::{BatchId, Snapshot};
use skyveil_dataset::{Changes, Stored};
use skyveil_index_format::Format;
use skyveil_index_writer::{Seed, Uploader};
use skyveil_job::Owner;

use crate::dataflow::output::{MemoryBudget, Output};

/// One batch, and the snapshot that it is applied to. It is alike in all workers.
pub struct Update<'a> {
    pub owner: &'a Owner,
    pub base: &'a Arc<Snapshot>,
    pub changes: &'a Changes,
    pub batch: BatchId,
    /// Of a new run's shuffles.
    pub seed: Seed,
    /// The flag that asks for a full build, if any does.
    pub rebuild_flag: Option<&'static str>,
    /// Whether `--in-place` is given.
    pub in_place_flag: bool,
    /// Gives somewhere for new objects to go.
    pub new_uploader: &'a dyn Fn() -> Uploader,
}

impl<'a> Update<'a> {
    /// The rows of the base.
    pub fn stored(&self) -> Stored<'a> {
        Stored { store: &self.owner.store, snapshot: self.base }
    }

    /// Whether new rows go into the main run's tiles or corners, and not into a run. Beside a rounded column, an
    /// exact run would part equal rows.
    pub(super) fn inserts_in_place(&self) -> bool {
        self.in_place_flag || self.base.manifest().format() == Format::One || self.base.catalog.is_rounded()
    }

    pub fn output(&self, budget: MemoryBudget) -> Arc<Output> {
        Output::new(self.owner, (self.new_uploader)(), 0, budget)
    }
}
