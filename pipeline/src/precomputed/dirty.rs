//! The differential dataflow that finds what a change of points does to the index:
//!
//! ```text
//! points ─neighbours─► touched points ─retract, reissue─► pieces ─route─► shards
//! ```
//!
//! Only the points that come or go enter it, each as its slot. The pieces, fifty for every point, are not kept: a region
//! is a function of the table, so its retraction is computed from the table as it was.

use skyveil_index_format::{ShardId, Slot};
use skyveil_job::{Collective, Error};
use skyveil_store::Store;

use super::update::{IndexStep, Stale};
use crate::dataflow::differential::Sum;
use crate::dataflow::workers::AllWorkers;
use crate::lattice::placed::Changed;

/// One worker's end of the dataflow.
pub(crate) struct Dirty {
    /// Gives each touched slot to one worker, however many points have touched it.
    touched: Sum,
}

impl Dirty {
    pub(crate) fn new(workers: &mut AllWorkers<'_>) -> Self {
        Self { touched: Sum::new(workers.worker) }
    }

    /// What a step makes stale. All workers call this, and all get all of it.
    pub(crate) fn apply(
        &mut self,
        workers: &mut AllWorkers<'_>,
        store: &Store,
        step: &IndexStep,
    ) -> Result<Stale, Error> {
        for &(moved, gain) in workers.id().share(&step.gains) {
            // Every weight is 1, so that a point that comes and one that goes do not cancel.
            for slot in touched_by(step, moved, gain > 0) {
                self.touched.add((slot.0.into(), 0), 1);
            }
        }
        let mut changed = Vec::new();
        for ((slot, _), _) in self.touched.round(workers.worker, workers.halt)? {
            let slot = Slot(slot as u32);
            changed.extend(step.shards_changed_by(slot).into_iter().map(|shard: ShardId| Changed { shard, slot }));
        }
        let changed = workers.gather(Ok(changed))?.concat();
        step.stale(workers, store, &changed)
    }
}

/// The slots whose regions can change when a point comes or goes: its own, and its neighbours' while it is there.
fn touched_by(step: &IndexStep, slot: Slot, came: bool) -> Vec<Slot> {
    let placed = if came { &step.after } else { &step.before };
    let neighbours = placed.slots.point_in(slot).map(|point| placed.geometry.neighbours(point));
    neighbours.into_iter().flatten().map(|point| placed.slots.of_point[point as usize]).chain([slot]).collect()
}
