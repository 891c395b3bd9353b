//! The differential dataflow that finds what a change of rows does to the index:
//!
//! ```text
//! rows ─distinct─► points ─neighbours─► touched points ─retract, reissue─► pieces ─route─► shards
//! ```
//!
//! Rows are a collection that lives from batch to batch, each row standing as its point's slot. The pieces, fifty for
//! every point, are not kept: a region is a function of the table, so its retraction is computed from the table as it was.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::AsCollection;
use differential_dataflow::consolidation::consolidate;
use differential_dataflow::input::InputSession;
use skyveil_cluster::{Error, Halt};
use skyveil_index_format::Layout;
use skyveil_stages::Piece;
use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::vec::{Filter, Map};
use timely::worker::Worker;

use super::ledger::Step;

/// One worker's end of the dataflow.
pub(super) struct Dirty {
    rows: InputSession<u64, u32, isize>,
    step: Rc<RefCell<Option<Arc<Step>>>>,
    found: Rc<RefCell<Vec<(u32, u32)>>>,
    probe: ProbeHandle<u64>,
}

impl Dirty {
    /// `stored` is this worker's share of the slots, with the number of rows in each. They are the rows at time 0.
    pub(super) fn new(worker: &mut Worker, halt: &Halt, stored: Vec<(u32, isize)>) -> Result<Self, Error> {
        let mut dirty =
            Self { rows: InputSession::new(), step: Rc::default(), found: Rc::default(), probe: ProbeHandle::new() };
        let (found, [first, second]) = (dirty.found.clone(), [dirty.step.clone(), dirty.step.clone()]);
        worker.dataflow(|scope| {
            let points = dirty.rows.to_collection(scope).distinct();
            let moved = points.inner.filter(|&(_, time, _)| time > 0);
            // Every weight from here on is 1, so that a point that comes and one that goes do not cancel.
            let touched = moved.flat_map(move |(slot, time, change)| {
                let slots = first.borrow().as_ref().map_or_else(Vec::new, |step| touched_by(step, slot, change > 0));
                slots.into_iter().map(move |slot| (slot, time, 1isize))
            });
            let shards = touched.as_collection().consolidate().inner.flat_map(move |(slot, time, _)| {
                let shards = second.borrow().as_ref().map_or_else(Vec::new, |step| shards_changed_by(step, slot));
                shards.into_iter().map(move |shard| ((shard, slot), time, 1isize))
            });
            shards
                .as_collection()
                .consolidate()
                .inspect(move |(pair, ..)| found.borrow_mut().push(*pair))
                .probe_with(&dirty.probe);
        });
        dirty.advance(worker, halt, stored.into_iter())?;
        Ok(dirty)
    }

    /// This worker's share of the shards that a step changes, each with a slot whose pieces there changed.
    pub(super) fn apply(
        &mut self,
        worker: &mut Worker,
        halt: &Halt,
        step: &Arc<Step>,
    ) -> Result<Vec<(u32, u32)>, Error> {
        self.advance(worker, halt, step.gains.iter().copied().skip(worker.index()).step_by(worker.peers()))?;
        self.step.take();
        Ok(self.found.take())
    }

    /// Tells this worker's operators which step comes next. All workers must know before any applies it.
    pub(super) fn expect(&self, step: &Arc<Step>) {
        self.step.replace(Some(step.clone()));
    }

    fn advance(
        &mut self,
        worker: &mut Worker,
        halt: &Halt,
        gains: impl Iterator<Item = (u32, isize)>,
    ) -> Result<(), Error> {
        gains.for_each(|(slot, rows)| self.rows.update(slot, rows));
        self.rows.advance_to(self.rows.time() + 1);
        self.rows.flush();
        halt.drive(worker, || !self.probe.less_than(self.rows.time()))
    }
}

/// The slots whose regions can change when a point comes or goes: its own, and its neighbours' while it is there.
fn touched_by(step: &Step, slot: u32, came: bool) -> Vec<u32> {
    let world = if came { &step.after } else { &step.before };
    let neighbours = world.point_in(slot).map(|point| world.geometry.index().neighbours(&world.geometry.points, point));
    neighbours.into_iter().flatten().map(|point| world.slots[point as usize]).chain([slot]).collect()
}

/// Retracts a slot's old region, reissues its new one, and returns the shards of the pieces that do not cancel.
fn shards_changed_by(step: &Step, slot: u32) -> Vec<u32> {
    let (manifest, design) = (&step.draft.manifest, &step.draft.catalog.design);
    if manifest.layout == Layout::Corners {
        return vec![slot / design.slots_per_block];
    }
    let sides = [(&step.before, -1isize), (&step.after, 1)].map(|(world, sign)| (world, sign, world.point_in(slot)));
    let mut changes = Vec::new();
    for (world, sign, point) in sides {
        changes.extend(world.geometry.pieces(point).into_iter().map(|piece| ((piece.extent, piece.notch), sign)));
    }
    consolidate(&mut changes);

    let mut shards = Vec::new();
    for (world, sign, point) in sides {
        let own = changes.iter().filter(|(_, change)| *change == sign);
        let pieces: Vec<Piece> =
            own.filter_map(|&((extent, notch), _)| Some(Piece { point: point?, extent, notch })).collect();
        world.route(manifest.layout, design, &pieces, |block, _| shards.push(block / manifest.blocks_per_shard));
    }
    shards.sort_unstable();
    shards.dedup();
    shards
}
