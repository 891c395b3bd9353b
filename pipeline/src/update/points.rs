//! The points under tiles or corners, from batch to batch. A region depends on points anywhere in the table, so every
//! process holds all coordinates. Each worker decrypts only its share of the rows for them.

use std::sync::Arc;

use skyveil_catalog::Snapshot;
use skyveil_dataset::Stored;
use skyveil_index_format::{Object, RunId};
use skyveil_index_writer::{Draft, Written};
use skyveil_job::{Collective, Error};

use super::batch::Update;
use crate::chains::write_shards;
use crate::dataflow::output::MemoryBudget;
use crate::dataflow::workers::AllWorkers;
use crate::edits::Edits;
use crate::lattice::placed::PlacedPoints;
use crate::precomputed::dirty::Dirty;
use crate::precomputed::update::{Heads, IndexStep};

/// One worker's part.
pub struct Points {
    pub(super) placed: Arc<PlacedPoints>,
    dirty: Dirty,
    /// The packs of the main run whose points these are.
    packs: Vec<Object>,
}

fn main_packs(snapshot: &Snapshot) -> &[Object] {
    &snapshot.manifest().run(RunId::MAIN).packs.objects
}

impl Points {
    /// Those of a snapshot, which are loaded unless they are `known`. All workers call this.
    pub fn load<'k>(
        known: &'k mut Option<Self>,
        workers: &mut AllWorkers<'_>,
        stored: Stored<'_>,
    ) -> Result<&'k mut Self, Error> {
        let snapshot = stored.snapshot;
        if let Some(points) = known.take().filter(|points| points.packs == main_packs(snapshot)) {
            return Ok(known.insert(points));
        }
        let mut heads = Heads::new(snapshot);
        let read = stored.each_record_of(workers.id(), [RunId::MAIN], |address, record| {
            heads.push(address.slot, &record.head);
            Ok(())
        });
        let placed = workers.merged(read.map(|()| heads), |all| Ok(Heads::place(all, snapshot)))?;
        Ok(known.insert(Self { placed, dirty: Dirty::new(workers), packs: main_packs(snapshot).to_vec() }))
    }

    /// Builds the shards anew that the main run's `edits` make stale, and returns them. All workers call this.
    pub(super) fn rewrite(
        known: &mut Option<Self>,
        workers: &mut AllWorkers<'_>,
        (update, budget): (&Update<'_>, MemoryBudget),
        edits: &Edits,
        draft: &mut Draft,
    ) -> Result<Vec<Written>, Error> {
        let base = update.base;
        let store = &update.owner.store;
        let moves = edits.values().any(|edit| edit.points_gained() != 0);
        known.take_if(|points| points.packs != main_packs(base));
        let Some(next) = draft.catalog.precomputed.as_mut().filter(|_| moves || known.is_some()) else {
            return Ok(Vec::new());
        };
        let points = Self::load(known, workers, Stored { store, snapshot: base })?;
        let step = workers.shared(|| Ok(IndexStep::new(base, &points.placed, next.clone(), edits)))?;
        (*next, points.placed) = (step.next.clone(), step.after.clone());
        let mut stale = points.dirty.apply(workers, store, &step)?;
        loop {
            let (output, work) = &*workers.shared(|| Ok((update.output(budget), step.work(&stale))))?;
            write_shards(workers, output, work)?;
            let written = workers.once_per_process(|| Ok(output.uploader.finish()?))?.concat();
            if !step.widen(&mut stale, &written) {
                return Ok(written);
            }
            workers.in_each_process(|| output.uploader.discard())?;
        }
    }

    /// Notes that they have become those of `draft`. If that is never published, no snapshot will have its packs.
    pub(super) fn follow(&mut self, base: &Snapshot, draft: &Draft) {
        if self.packs == main_packs(base) {
            self.packs.clone_from(&draft.manifest.run(RunId::MAIN).packs.objects);
        }
    }
}
