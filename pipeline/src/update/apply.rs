//! Writing the objects of the next snapshot.

use std::collections::BTreeMap;
use std::sync::Arc;

use skyveil_dataset::Gathered;
use skyveil_index_format::{RunId, Slot};
use skyveil_index_writer::{Draft, Written};
use skyveil_job::{Collective, Error, Stage};

use super::batch::Update;
use super::decide::leaf_size_of;
use super::locate::{Known, Located};
use super::memory::Memory;
use super::points::Points;
use crate::chains::write_run;
use crate::dataflow::output::Output;
use crate::dataflow::workers::AllWorkers;
use crate::draft::fill;
use crate::edits::{Edit, Edited, Edits};
use crate::runs::build::NewRun;
use crate::runs::erase::erase;
use crate::runs::traces;
use crate::shuffle::Shuffles;
use skyveil_dataset::Dataset;
use skyveil_index_format::Format;
use skyveil_spill::Peers;

/// The first `kept_runs` stay, less their deleted rows. The others become one run, with the inserted rows.
pub(super) fn apply(
    update: &Update<'_>,
    workers: &mut AllWorkers<'_>,
    known: &mut Known,
    Located { mut draft, edited, mut packs, needs_points }: Located,
    kept_runs: usize,
) -> Result<(Draft, Vec<Written>), Error> {
    draft.catalog.last_row += update.changes.numbers_used;
    draft.catalog.reading.clone_from(&update.changes.reading);
    draft.catalog.runs.truncate(kept_runs);
    draft.manifest.runs.truncate(kept_runs);

    let budget = Memory::agreed(update, workers, needs_points)?.budget;
    packs.shrink_to(budget.of_worker());
    let output = Arc::unwrap_or_clone(workers.shared(|| Ok(update.output(budget)))?);
    let kept_edits: BTreeMap<RunId, &Edits> = edited.by_run().filter(|(run, _)| run.index() < kept_runs).collect();
    for (&run, edits) in &kept_edits {
        let rewritten = packs.rewrite(workers.id(), update.stored(), (run, edits), &output);
        workers.all_succeed(rewritten)?;
        remove_from_run(update, workers, (run, edits), &mut draft, &output)?;
    }
    drop(packs);
    append_run(update, workers, &edited, &mut draft, &output, budget.bytes)?;
    let mut written = match kept_edits.get(&RunId::MAIN) {
        Some(edits) => Points::rewrite(&mut known.points, workers, (update, budget), edits, &mut draft)?,
        None => Vec::new(),
    };
    written.extend(workers.once_per_process(|| Ok(output.uploader.finish()?))?.concat());

    fill(&mut draft, written.iter().cloned());
    if let Some(points) = &mut known.points {
        points.follow(update.base, &draft);
    }
    let bytes: u64 = draft.manifest.objects().map(|object| u64::from(object.len)).sum();
    let limit = update.owner.limits.size(None, 0);
    workers.all_succeed(if bytes <= limit.bytes { Ok(()) } else { Err(output.meters.trip(limit)) })?;
    Ok((draft, written))
}

/// Brings the views and the catalog of a run that stays in line with its rows.
fn remove_from_run(
    update: &Update<'_>,
    workers: &mut AllWorkers<'_>,
    (run, edits): (RunId, &Edits),
    draft: &mut Draft,
    output: &Output,
) -> Result<(), Error> {
    let catalog = &update.base.catalog;
    let own = &mut draft.catalog.runs[run.index()];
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
    let erased = erase(workers, update.stored(), run, lost, output);
    workers.all_succeed(erased)?;
    traces::remove(workers, update.stored(), (run, edits), &mut own.columns)
}

/// Adds a run with the new rows, and with what is left of the runs that `draft` has dropped.
fn append_run(
    update: &Update<'_>,
    workers: &mut AllWorkers<'_>,
    edited: &Edited,
    draft: &mut Draft,
    output: &Arc<Output>,
    room: u64,
) -> Result<(), Error> {
    let owner = update.owner;
    let catalog = &update.base.catalog;
    let run = RunId(draft.catalog.runs.len() as u32);
    let new = workers.shared(|| {
        let stored = update.stored();
        let mut rows = Gathered::new(catalog, room);
        owner.progress.time(Stage::Read, || {
            stored.each_row(stored.runs().skip(run.index()), |run, record, row| {
                match edited.deleted.contains(&row.number) {
                    true => Ok(()),
                    false => rows.push(row.number, &row.cells[..catalog.names.len()], stored.values(run, record, row)),
                }
            })
        })?;
        if !update.inserts_in_place() {
            update.changes.insert_into(&mut rows, catalog)?;
        }
        let new_run = |dataset: Dataset| NewRun {
            id: run,
            dataset: dataset.into(),
            format: Format::Two,
            // The table's own unit: padding a few rows to their longest would hide nothing.
            record_unit: catalog.record_unit,
            leaf_size: Some(leaf_size_of(catalog)),
            groups: None,
            shuffles: Shuffles { key: owner.key.clone(), seed: update.seed },
            done: Arc::default(),
        };
        let finish = |rows: Gathered<'_>| rows.finish(update.changes.numbers_used, None, &Peers::default());
        (!rows.is_empty()).then(|| finish(rows).map(new_run)).transpose()
    })?;
    if let Some(new) = &*new {
        let (public, own) = write_run(workers, output, new)?;
        draft.manifest.runs.push(public);
        draft.catalog.runs.push(own);
    }
    Ok(())
}
