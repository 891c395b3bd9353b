//! Finding the rows that a batch is about, and all else that the decision needs. Nothing is written.

use std::sync::Arc;

use skyveil_dataset::Address;
use skyveil_index_format::{RunId, Slot};
use skyveil_index_writer::Draft;
use skyveil_job::{Collective, Error};

use super::batch::Update;
use super::decide::{Facts, RunSize, leaf_size_of};
use super::directory::Directory;
use super::memory::Memory;
use super::packs::OpenPacks;
use super::points::Points;
use super::rounding::needlessly_rounded;
use crate::dataflow::workers::AllWorkers;
use crate::edits::Edited;
use crate::precomputed;

/// What one worker knows of the table from earlier batches. Each part is loaded when a batch first needs it.
#[derive(Default)]
pub struct Known {
    directory: Option<Directory>,
    pub points: Option<Points>,
}

/// What the batch does to the stored records.
pub(crate) struct Located {
    /// The next snapshot, with the groups that new points have joined.
    pub draft: Draft,
    pub(super) edited: Arc<Edited>,
    /// This worker's share of the packs that were looked into.
    pub packs: OpenPacks,
    /// Whether the points under tiles or corners must be in memory.
    pub(super) needs_points: bool,
}

/// It stops as soon as the facts have an obstacle, which spares a batch that needs a full build a pass over the packs.
pub(crate) fn locate(
    update: &Update<'_>,
    workers: &mut AllWorkers<'_>,
    known: &mut Known,
) -> Result<(Facts, Located), Error> {
    let Update { base, changes, .. } = *update;
    let stored = update.stored();
    let places_rows = update.inserts_in_place() && !changes.inserts.is_empty();
    let mut facts = first_facts(update)?;
    let mut located = Located {
        draft: Draft::after(base, update.batch)?,
        edited: Arc::default(),
        packs: OpenPacks::default(),
        needs_points: places_rows || known.points.is_some(),
    };
    if facts.obstacle().is_some() {
        return Ok((facts, located));
    }

    let memory = Memory::agreed(update, workers, located.needs_points)?;
    facts.records_fit = memory.holds_records;
    let mut places = Vec::new();
    if places_rows
        && facts.obstacle().is_none()
        && let Some(next) = &mut located.draft.catalog.precomputed
    {
        let placed = &Points::load(&mut known.points, workers, stored)?.placed;
        // A slot that this batch frees is not among these, so within a batch a slot stands for one point.
        let free = Slot::all().filter(|&slot| placed.slots.point_in(slot).is_none());
        match precomputed::update::place(base, placed, next, &changes.inserts, free) {
            Ok(found) => places = found,
            Err(misfit) => facts.misfit = Some(misfit),
        }
    }
    if facts.obstacle().is_some() {
        return Ok((facts, located));
    }

    let mut addresses = Directory::find(&mut known.directory, workers, stored, changes, memory.keeps_directory)?;
    addresses.extend(places.iter().map(|placed| Address { run: RunId::MAIN, slot: placed.slot }));
    let records = located.packs.fetch(workers.id(), stored, &addresses, memory.budget.of_worker());
    located.edited = workers.merged(records, |all| Edited::new(stored, &all.concat(), changes, &places))?;

    let changed_points = located.edited.points_gone(RunId::MAIN) + places.len() as u64;
    located.needs_points |= changed_points > 0;
    facts.changed_points = if base.catalog.precomputed.is_some() { changed_points } else { 0 };
    facts.needlessly_rounded = needlessly_rounded(workers, stored, &located.edited, changes)?;
    facts.runs = stored.runs().map(|run| RunSize::of(base, run, located.edited.rows_gone(run))).collect();
    Ok((facts, located))
}

/// What the catalog and the batch tell by themselves.
fn first_facts(update: &Update<'_>) -> Result<Facts, Error> {
    let catalog = &update.base.catalog;
    let inserted = update.changes.inserts.len() as u64;
    let deleted = update.changes.deletes.count() as u64;
    let leaves_rows = catalog.rows() + inserted > deleted;
    if let Some(flag) = update.rebuild_flag.filter(|_| !leaves_rows) {
        let why = format!("{flag} needs a table with a row; insert one with it, or remove the empty store");
        return Err(Error::Input(why));
    }
    Ok(Facts {
        rebuild_flag: update.rebuild_flag,
        leaves_rows,
        must_stay_in_place: update.in_place_flag,
        has_runs: update.base.manifest().lineage.is_some(),
        leaf_size: leaf_size_of(catalog).into(),
        stored_rows: catalog.rows(),
        main_points: catalog.run(RunId::MAIN).points.into(),
        deleted,
        appended: if update.inserts_in_place() { 0 } else { inserted },
        records_fit: true,
        ..Facts::default()
    })
}
