//! The differential dataflow that finds what a change of points does to the index:
//!
//! ```text
//! points ─neighbours─► touched points ─retract, reissue─► pieces ─route─► shards
//! ```
//!
//! Only the points that come or go enter it, each as its slot. The pieces, fifty for every point, are not kept: a region
//! is a function of the table, so its retraction is computed from the table as it was.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::AsCollection;
use differential_dataflow::input::InputSession;
use skyveil_index_format::Slot;
use skyveil_store::Store;
use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::vec::Map;

use super::update::{IndexStep, Stale};
use crate::lattice::placed::Changed;
use crate::team::AllWorkers;
use crate::{Error, Team};

/// One worker's end of the dataflow.
pub(crate) struct Dirty {
    points: InputSession<u64, Slot, isize>,
    step: Rc<RefCell<Option<Arc<IndexStep>>>>,
    found: Rc<RefCell<Vec<Changed>>>,
    probe: ProbeHandle<u64>,
}

impl Dirty {
    pub(crate) fn new(workers: &mut AllWorkers<'_>) -> Self {
        let mut dirty =
            Self { points: InputSession::new(), step: Rc::default(), found: Rc::default(), probe: ProbeHandle::new() };
        let (found, [first, second]) = (dirty.found.clone(), [dirty.step.clone(), dirty.step.clone()]);
        workers.worker.dataflow(|scope| {
            let moved = dirty.points.to_collection(scope).inner;
            // Every weight from here on is 1, so that a point that comes and one that goes do not cancel.
            let touched = moved.flat_map(move |(slot, time, change)| {
                let slots = first.borrow().as_ref().map_or_else(Vec::new, |step| touched_by(step, slot, change > 0));
                slots.into_iter().map(move |slot| (slot, time, 1isize))
            });
            let shards = touched.as_collection().consolidate().inner.flat_map(move |(slot, time, _)| {
                let shards = second.borrow().as_ref().map_or_else(Vec::new, |step| step.shards_changed_by(slot));
                shards.into_iter().map(move |shard| (Changed { shard, slot }, time, 1isize))
            });
            shards
                .as_collection()
                .consolidate()
                .inspect(move |(changed, ..)| found.borrow_mut().push(*changed))
                .probe_with(&dirty.probe);
        });
        dirty
    }

    /// What a step makes stale. All workers call this, and all get all of it.
    pub(crate) fn apply(
        &mut self,
        workers: &mut AllWorkers<'_>,
        store: &Store,
        step: &Arc<IndexStep>,
    ) -> Result<Stale, Error> {
        // Every worker's operators must know the step before any worker sends them a point of it.
        self.step.replace(Some(step.clone()));
        workers.all_succeed(Ok(()))?;
        workers.seat().share(&step.gains).for_each(|&(slot, gain)| self.points.update(slot, gain));
        self.points.advance_to(self.points.time() + 1);
        self.points.flush();
        workers.halt.drive(workers.worker, || !self.probe.less_than(self.points.time()))?;
        self.step.take();
        let changed = workers.gather(Ok(self.found.take()))?.concat();
        step.stale(workers, store, &changed)
    }
}

/// The slots whose regions can change when a point comes or goes: its own, and its neighbours' while it is there.
fn touched_by(step: &IndexStep, slot: Slot, came: bool) -> Vec<Slot> {
    let placed = if came { &step.after } else { &step.before };
    let neighbours = placed.slots.point_in(slot).map(|point| placed.geometry.neighbours(point));
    neighbours.into_iter().flatten().map(|point| placed.slots.of_point[point as usize]).chain([slot]).collect()
}
