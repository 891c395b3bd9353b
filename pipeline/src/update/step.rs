//! One batch on one snapshot: from its changes to the objects and the draft of the next. All workers take each step.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use skyveil_catalog::{BatchId, Snapshot};
use skyveil_index_format::{RunId, Slot};
use skyveil_index_writer::{Seed, Written};
use skyveil_store::number_after;

use super::changes::Changes;
use super::directory::Directory;
use super::edits::{Edit, Edited, Edits};
use super::memory::Memory;
use super::packs::OpenPacks;
use super::points::Points;
use super::rounding;
use super::session::Session;
use crate::dataflow::output::{Output, Spare};
use crate::dataset::gathered::Gathered;
use crate::draft::Draft;
use crate::lattice::placed::Placed;
use crate::precomputed::update as index;
use crate::runs::build::NewRun;
use crate::runs::policy::{Policy, Size};
use crate::runs::{erase::erase, traces};
use crate::shuffle::Shuffles;
use crate::stored::{Address, Stored};
use crate::team::AllWorkers;
use crate::{Error, Stage, Team, WorkerCount, dataflow};

/// What one worker knows of the table from earlier batches. Each part is loaded when a batch first needs it.
#[derive(Default)]
pub(super) struct Known {
    directory: Option<Directory>,
    points: Option<Points>,
}

pub(super) struct Step<'a> {
    pub(super) session: &'a Session<'a>,
    pub(super) base: &'a Arc<Snapshot>,
    /// The rows of `base`.
    pub(super) stored: Stored<'a>,
    pub(super) changes: &'a Changes,
    pub(super) batch: BatchId,
    pub(super) seed: Seed,
}

/// A snapshot whose objects are all in the store.
pub(super) struct Made {
    pub(super) draft: Draft,
    pub(super) written: Vec<Written>,
}

/// A result, or why the batch needs a full build instead.
type OrBuild<T> = Result<T, String>;

/// What a batch comes to. Nothing has been written yet.
struct Plan {
    edited: Arc<Edited>,
    /// This worker's share of the packs that were looked into.
    packs: OpenPacks,
    /// The runs from this one on become one, with the inserted rows.
    kept: usize,
    spare: Spare,
}

impl Step<'_> {
    pub(super) fn take(&self, workers: &mut AllWorkers<'_>, known: &mut Known) -> Result<OrBuild<Made>, Error> {
        let mut draft = Draft { manifest: self.base.manifest().clone(), catalog: self.base.catalog.clone() };
        let progress = &self.session.owner.progress;
        Ok(match progress.time(Stage::Plan, || self.plan(workers, known, &mut draft))? {
            Ok(plan) => Ok(self.write(workers, known, plan, draft)?),
            Err(reason) => Err(reason),
        })
    }

    fn in_place(&self) -> bool {
        self.session.options.inserts_in_place(self.base)
    }

    /// Finds the rows that the batch is about, and decides what becomes of each run.
    fn plan(&self, workers: &mut AllWorkers<'_>, known: &mut Known, draft: &mut Draft) -> Result<OrBuild<Plan>, Error> {
        let Self { base, stored, changes, .. } = *self;
        let (policy, rows, deleted) = (Policy::of(base), base.catalog.rows(), changes.deletes.len() as u64);
        // A full build needs a row, so the last ones go in place, however many they are.
        let may_build = rows + changes.inserts.len() as u64 > deleted;
        let weighs_cost = may_build && !self.session.options.in_place;
        if let Some(flag) = self.session.options.asks_for_build(base) {
            let empty = || format!("{flag} needs a table with a row; insert one with it, or remove the empty store");
            return if may_build { Ok(Err(format!("{flag} asks for one"))) } else { Err(Error::Input(empty())) };
        } else if weighs_cost && policy.loses_much(deleted, rows) {
            return Ok(Err("it costs less than deleting so many rows in place".to_owned()));
        }
        let count = WorkerCount { processes: workers.processes(), threads: workers.threads() };
        let memory_with = |has_points| Memory::of(base, changes, has_points, &self.session.owner.limits, count);
        let has_points = known.points.is_some() || (self.in_place() && !changes.inserts.is_empty());
        let memory = workers.all_succeed(memory_with(has_points))?;
        // Processes may have different limits, and must take the same steps.
        let all = workers.gather(Ok((memory.holds_records, memory.keeps_directory)))?;
        if weighs_cost && all.iter().any(|&(holds_records, _)| !holds_records) {
            return Ok(Err("the rows to delete from do not fit in memory".to_owned()));
        }
        let places = match self.place(workers, known, draft)? {
            Ok(places) => places,
            Err(reason) => return Ok(Err(reason)),
        };

        let mut addresses: BTreeSet<Address> =
            Directory::find(&mut known.directory, workers, stored, changes, all.iter().all(|&(_, keeps)| keeps))?;
        addresses.extend(places.iter().map(|placed| Address { run: RunId::MAIN, slot: placed.slot }));
        // A third each for these packs, for the rows of a new run, and for its parcels.
        let mut spare = Spare { bytes: memory.spare.bytes / 3, ..memory.spare };
        let mut packs = OpenPacks::default();
        let fetched = OpenPacks::fetch(workers.seat(), stored, &addresses, spare.bytes / spare.threads as u64);
        let records = fetched.map(|(open, records)| {
            packs = open;
            records
        });
        let edited = workers.merged(records, |all| Edited::new(stored, &all.concat(), changes, &places))?;

        let changed = edited.points_gone(RunId::MAIN) + places.len() as u64;
        let points = base.catalog.run(RunId::MAIN).points.into();
        if weighs_cost && base.catalog.precomputed.is_some() && policy.changes_many_regions(changed, points) {
            return Ok(Err("it costs less than changing so many points in place".to_owned()));
        }
        if changed > 0 && !has_points {
            // Only now is it known that the points under tiles or corners are needed.
            spare.bytes = workers.all_succeed(memory_with(true))?.spare.bytes / 3;
            packs.shrink_to(spare.bytes / spare.threads as u64);
        }
        if may_build && let Some(reason) = rounding::needless(workers, stored, &edited, changes)? {
            return Ok(Err(reason));
        }
        let sizes: Vec<Size> = stored.runs().map(|run| Size::of(base, run, edited.rows_gone(run))).collect();
        let kept = match base.manifest().lineage {
            // Format 1 has one run, whatever becomes of it.
            None => Ok(1),
            Some(_) => policy.kept(&sizes, if self.in_place() { 0 } else { changes.inserts.len() as u64 }),
        };
        Ok(kept.map(|kept| Plan { edited, packs, kept, spare }))
    }

    /// The point of each new row, if those go into the main run.
    fn place(
        &self,
        workers: &mut AllWorkers<'_>,
        known: &mut Known,
        draft: &mut Draft,
    ) -> Result<OrBuild<Vec<Placed>>, Error> {
        let inserts = &self.changes.inserts;
        let Some(next) = draft.catalog.precomputed.as_mut().filter(|_| self.in_place() && !inserts.is_empty()) else {
            return Ok(Ok(Vec::new()));
        };
        let placed = &Points::load(&mut known.points, workers, self.stored)?.placed;
        // A slot that this batch frees is not among these, so within a batch a slot stands for one point.
        let free = Slot::all().filter(|&slot| placed.slots.point_in(slot).is_none());
        Ok(index::place(self.base, placed, next, inserts, free))
    }

    fn write(
        &self,
        workers: &mut AllWorkers<'_>,
        known: &mut Known,
        plan: Plan,
        mut draft: Draft,
    ) -> Result<Made, Error> {
        let (Self { session, base, stored, changes, .. }, Plan { edited, mut packs, kept, spare }) = (self, plan);
        let Draft { manifest, catalog } = &mut draft;
        manifest.number = number_after(manifest.number)?;
        catalog.last_row += changes.numbers_used;
        catalog.updates += 1;
        catalog.reading.clone_from(&changes.reading);
        catalog.recent_batches = catalog.recent_batches_after(self.batch);
        manifest.runs.truncate(kept);
        catalog.runs.truncate(kept);

        let output = Arc::unwrap_or_clone(workers.shared(|| Ok(session.output(spare)))?);
        let mended: BTreeMap<RunId, &Edits> = edited.by_run().filter(|(run, _)| run.index() < kept).collect();
        for (&run, edits) in &mended {
            let rewritten = packs.rewrite(workers.seat(), *stored, (run, edits), &output);
            workers.all_succeed(rewritten)?;
            self.mend(workers, (run, edits), &mut draft, &output)?;
        }
        drop(packs);
        self.merge(workers, &edited, &mut draft, &output, spare.bytes)?;
        let mut written = match mended.get(&RunId::MAIN) {
            Some(edits) => Points::rewrite(&mut known.points, workers, (session, spare), base, edits, &mut draft)?,
            None => Vec::new(),
        };
        written.extend(workers.once_per_process(|| Ok(output.uploader.finish()?))?.concat());

        draft.fill(written.iter().cloned());
        known.points.iter_mut().for_each(|points| points.follow(base, &draft));
        let bytes: u64 = draft.manifest.objects().map(|object| u64::from(object.len)).sum();
        let limit = session.owner.limits.size(None, 0);
        workers.all_succeed(if bytes <= limit.bytes { Ok(()) } else { Err(output.meters.trip(limit)) })?;
        Ok(Made { draft, written })
    }

    /// Brings the views and the catalog of a run that stays in line with its rows.
    fn mend(
        &self,
        workers: &mut AllWorkers<'_>,
        (run, edits): (RunId, &Edits),
        draft: &mut Draft,
        output: &Output,
    ) -> Result<(), Error> {
        let (catalog, own) = (&self.base.catalog, &mut draft.catalog.runs[run.index()]);
        let of_slot = |(&slot, edit): (&Slot, &Edit)| {
            edit.lost_entries(catalog.columns.len()).into_iter().map(move |keys| (slot, keys))
        };
        let lost: Vec<_> = edits.iter().flat_map(of_slot).collect();
        own.rows = own.rows.saturating_add_signed(edits.values().map(|edit| edit.rows_gained() as i64).sum());
        own.points = own.points.saturating_add_signed(edits.values().map(|edit| edit.points_gained()).sum());
        if lost.is_empty() {
            return Ok(());
        }
        if let Some(trees) = &mut own.trees {
            trees.entries = trees.entries.saturating_sub(lost.len() as u32);
            lost.iter().for_each(|(_, keys)| trees.census.remove(keys));
        }
        let erased = erase(workers, self.stored, run, lost, output);
        workers.all_succeed(erased)?;
        traces::remove(workers, self.stored, (run, edits), &mut own.columns)
    }

    /// Adds a run with the new rows, and with what is left of the runs that `draft` has dropped.
    fn merge(
        &self,
        workers: &mut AllWorkers<'_>,
        edited: &Edited,
        draft: &mut Draft,
        output: &Arc<Output>,
        room: u64,
    ) -> Result<(), Error> {
        let (owner, catalog, run) = (self.session.owner, &self.base.catalog, RunId(draft.catalog.runs.len() as u32));
        let new = workers.shared(|| {
            let (stored, mut rows) = (self.stored, Gathered::new(catalog, room));
            owner.progress.time(Stage::Read, || {
                stored.each_row(stored.runs().skip(run.index()), |run, record, row| {
                    match edited.deleted.contains(&row.number) {
                        true => Ok(()),
                        false => {
                            rows.push(row.number, &row.cells[..catalog.names.len()], stored.values(run, record, row))
                        }
                    }
                })
            })?;
            if !self.in_place() {
                self.changes.insert_into(&mut rows, catalog)?;
            }
            let dataset = (!rows.is_empty()).then(|| rows.finish(self.changes.numbers_used, None)).transpose()?;
            let (policy, shuffles) = (Policy::of(self.base), Shuffles { key: &owner.key, seed: self.seed });
            Ok(dataset.map(|dataset| NewRun::new((catalog, run), dataset, policy, &shuffles, output.clone())))
        })?;
        if let Some(NewRun { public, own, work }) = &*new {
            dataflow::run(workers.worker, workers.halt, work)?;
            draft.manifest.runs.push(public.clone());
            draft.catalog.runs.push(own.clone());
        }
        Ok(())
    }
}
