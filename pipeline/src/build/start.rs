//! What the first process does before any other works: it plans, takes a lease, and looks for an earlier attempt.

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{self as catalog, Catalog, Snapshot, order_warning};
use skyveil_index_format::{Envelope, Format, Lineage, Manifest, Run, Scheme};
use skyveil_index_writer::{Journal, Lease, Resumed, Seed, Written};
use skyveil_store::{self as store, block_on, number_after};

use crate::dataflow::output::bytes_of;
use crate::draft::Draft;
use crate::plan::packs::PackPlan;
use crate::shuffle::Shuffles;
use crate::{Dataset, Error, Owner, Plan, Progress, Tuning, WorkerCount, digest_of, history, precomputed, views};

/// What the first process tells the others.
#[derive(Serialize, Deserialize)]
pub(super) struct Start {
    /// The snapshot with nothing in it yet, numbered after the newest in the store.
    pub(super) draft: Draft,
    pub(super) lease: String,
    /// A digest of all that decides the contents of the objects, except the seed.
    pub(super) job: [u8; 32],
    pub(super) seed: Seed,
    /// By earlier attempts with that seed.
    pub(super) finished: Vec<Written>,
    /// What each process has to hold.
    pub(super) least_memory: u64,
}

/// With a `base`, the snapshot gets the number after that one.
pub(super) fn start(
    owner: &Owner,
    dataset: &Dataset,
    tuning: &Tuning,
    workers: WorkerCount,
    base: Option<&Snapshot>,
    lease: &mut Option<Lease>,
) -> Result<Start, Error> {
    let Owner { store, key, limits, progress, .. } = owner;
    let newest = parent(owner, base)?;
    newest
        .damage
        .iter()
        .for_each(|damage| progress.notice(format!("warning: {damage}; the new snapshot will take its place")));
    let stored = newest.envelope.map(|envelope| envelope.manifest.format());
    // The disk's room is checked only below: an attempt that was cut off may hold much of it.
    let mut plan = Plan::of_build(dataset, tuning, stored, limits, workers, progress)?;
    if let Some(refusal) = plan.refusal.take() {
        return Err(Error::TooLarge(refusal));
    }
    if owner.state.is_some() && stored > Some(plan.format) {
        return Err(Error::Usage(
            "--state refuses format 1 after format 2, so the two flags do not go together here".into(),
        ));
    }
    if base.is_none() {
        warn_of_format(stored, &plan, tuning, progress);
    }
    let lease = lease.insert(block_on(Lease::take(store))?).name().to_owned();
    let number = base.map_or_else(|| block_on(store.next_number()), |base| number_after(base.manifest().number))?;
    let (expected, least_memory) = (plan.estimate.bytes, plan.estimate.least_memory_bytes);
    let dataset = if plan.views.is_some() { dataset } else { dataset.rounded().map_or(dataset, |rounded| rounded) };
    let mut draft = draft(dataset, plan, number);
    let job = digest_of(&(env!("CARGO_PKG_VERSION"), dataset.digest, &draft));
    let Resumed { seed, finished } = block_on(Journal::resume(store, key, &job))?;
    let (shuffles, Catalog { precomputed, views: settings, runs, .. }) = (Shuffles { key, seed }, &mut draft.catalog);
    if let Some(index) = precomputed {
        precomputed::build::shuffle_blocks(index, |count| shuffles.order("blocks", count));
    }
    let shape = settings.map(|settings| views::build::shape(dataset, &settings));
    runs[0].trees = shape.map(|shape| views::build::placement(&shape, &shuffles).trees(shape, dataset.entries()));

    let room = limits.size(Some(store), bytes_of(&finished));
    if expected > room.bytes {
        let expected = ByteSize(expected).display().si();
        return Err(Error::TooLarge(format!("the index would take about {expected}, which is more than {room}")));
    }
    if !finished.is_empty() {
        progress.notice(format!("resuming: {} objects were finished by an earlier attempt", finished.len()));
    }
    Ok(Start { draft, lease, job, seed, finished, least_memory })
}

/// A provider can make a store look like one of format 1, by removing its newer snapshots.
fn warn_of_format(stored: Option<Format>, plan: &Plan, tuning: &Tuning, progress: &Progress) {
    let (scheme, unasked) = (plan.settings.flat().scheme, tuning.format_version.is_none() && tuning.scheme.is_none());
    if stored.is_some_and(|stored| stored > plan.format) {
        progress.notice("warning: the store goes back to format 1, which has no views");
    } else if plan.format == Format::One && unasked && tuning.layout.is_none() && scheme != Scheme::Sealed {
        progress.alert(&format!(
            "warning: the store has format 1, so this build takes that format's default, --scheme {scheme}, which shows \
             the provider the indexed values; --format-version 2 seals them"
        ));
        return;
    }
    if let Some(leak) = order_warning(plan.settings.flat().layout, scheme).filter(|_| tuning.scheme.is_none()) {
        progress.alert(&format!("warning: {leak}"));
    }
}

/// What a new snapshot follows.
pub(super) struct Newest {
    /// The newest manifest that is not damaged.
    pub(super) envelope: Option<Envelope>,
    /// Why that is not the newest of all.
    damage: Option<store::Error>,
}

/// An update's `base`, which it has checked itself and which may be under another key. Else the newest snapshot.
pub(super) fn parent(owner: &Owner, base: Option<&Snapshot>) -> Result<Newest, Error> {
    if let Some(base) = base {
        return Ok(Newest { envelope: Some(base.envelope.clone()), damage: None });
    }
    let (state, newest) = (owner.read_state()?, newest_sound(owner)?);
    let snapshot = newest.envelope.clone().map(|envelope| Snapshot::open(&owner.key, envelope)).transpose()?;
    history::admit(state, &owner.store, snapshot.as_ref(), &owner.progress).map(|()| newest)
}

/// Fails unless the key opens it: a snapshot under another key would lock out everyone who uses this store.
fn newest_sound(Owner { store, key, .. }: &Owner) -> Result<Newest, Error> {
    let opens = |envelope| match Snapshot::open(key, envelope) {
        Ok(snapshot) => Ok(Some(snapshot.envelope)),
        Err(source @ catalog::Error::WrongKey { .. }) => Err(Error::OtherKey { source }),
        Err(catalog::Error::Store(error)) => Err(error.into()),
    };
    let damage = match block_on(store.latest()).map_err(Error::from).and_then(opens) {
        Err(Error::Store(store::Error::Empty { .. })) => return Ok(Newest { envelope: None, damage: None }),
        Err(Error::Store(damage @ store::Error::Damaged { .. })) => Some(damage),
        newest => return Ok(Newest { envelope: newest?, damage: None }),
    };
    for number in block_on(store.snapshots())?.into_iter().rev() {
        match block_on(store.manifest(number)).map_err(Error::from).and_then(opens) {
            Err(Error::Store(error)) if error.is_damage() => {}
            older => return Ok(Newest { envelope: older?, damage }),
        }
    }
    Ok(Newest { envelope: None, damage })
}

fn draft(dataset: &Dataset, Plan { settings, estimate, format, views, precomputed, .. }: Plan, number: u64) -> Draft {
    let (rows, PackPlan { packs, record_unit, .. }) =
        (&dataset.rows, PackPlan::new(dataset, format, settings.flat().pad));
    let section = |index| precomputed::build::empty_section(index, dataset.geometry(), estimate.bytes);
    let shelves = |settings| views::build::empty_shelves(dataset, &views::build::shape(dataset, &settings));
    let manifest = Manifest {
        number,
        salt: [0; 16],
        // Filled in at the end, so that the journal's name does not depend on it.
        lineage: (format != Format::One).then(Lineage::default),
        precomputed: precomputed.as_ref().map(section),
        runs: vec![Run { packs, views: views.map(shelves) }],
    };
    let catalog = Catalog {
        names: rows.table().names().to_vec(),
        columns: dataset.columns.clone(),
        filters: dataset.filters.clone(),
        id_column: rows.origin.id_column,
        missing: rows.origin.missing,
        last_row: rows.origin.last_row,
        record_unit,
        updates: rows.origin.updates,
        recent_batches: Vec::new(),
        precomputed,
        views,
        runs: vec![dataset.run_catalog()],
        reading: rows.origin.reading.clone(),
    };
    Draft { manifest, catalog }
}
