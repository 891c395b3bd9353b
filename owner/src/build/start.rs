//! What the first process does before any other works: it plans, takes a lease, and looks for an earlier attempt.

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{self as catalog, Snapshot, order_warning};
use skyveil_dataset::{Dataset, digest_of};
use skyveil_index_format::{Envelope, Format, Scheme};
use skyveil_index_writer::{Draft, Journal, Lease, Resumed, Seed, Written};
use skyveil_job::{Error, Owner, Progress, Tuning, WorkerCount};
use skyveil_pipeline::{Shuffles, bytes_of, empty_draft, shuffle_draft};
use skyveil_planner::Plan;
use skyveil_store::{self as store, block_on, number_after};

use crate::history;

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

/// The format of the snapshot that a build follows, if there is one.
pub(super) fn stored_format(owner: &Owner, base: Option<&Snapshot>) -> Result<Option<Format>, Error> {
    let Newest { envelope, damage } = parent(owner, base)?;
    if let Some(damage) = damage {
        owner.progress.notice(format!("warning: {damage}; the new snapshot will take its place"));
    }
    Ok(envelope.map(|envelope| envelope.manifest.format()))
}

/// With a `base`, the snapshot gets the number after that one.
pub(super) fn start(
    owner: &Owner,
    (dataset, tuning): (&Dataset, &Tuning),
    (stored, format): (Option<Format>, Format),
    workers: WorkerCount,
    base: Option<&Snapshot>,
    lease: &mut Option<Lease>,
) -> Result<Start, Error> {
    let Owner { store, key, limits, progress, .. } = owner;
    // The disk's room is checked only below: an attempt that was cut off may hold much of it.
    let mut plan = Plan::of_build(dataset, tuning, format, limits, workers, progress)?;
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
    let expected = plan.estimate.bytes;
    let least_memory = plan.estimate.least_memory_bytes;
    let dataset = if plan.views.is_some() { dataset } else { dataset.rounded().map_or(dataset, |rounded| rounded) };
    let mut draft = empty_draft(dataset, plan.into_design(), number);
    let job = digest_of(&(env!("CARGO_PKG_VERSION"), dataset.digest, &draft));
    let Resumed { seed, finished } = block_on(Journal::resume(store, key, &job))?;
    shuffle_draft(&mut draft, &Shuffles { key: key.clone(), seed });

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
    let scheme = plan.settings.flat().scheme;
    let unasked = tuning.format_version.is_none() && tuning.scheme.is_none();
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
    let state = history::read_state(owner)?;
    let newest = newest_sound(owner)?;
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
