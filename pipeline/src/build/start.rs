//! What the first process does before any other works: it plans, takes a lease, and looks for an earlier attempt.

use bytesize::ByteSize;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{self as catalog, Catalog, Snapshot};
use skyveil_crypto::Key;
use skyveil_index_format::{Manifest, Packs};
use skyveil_index_writer::{Journal, Lease, Resumed, Seed, Written};
use skyveil_store::{self as store, block_on, number_after};

use crate::dataflow::output::{OBJECT_BYTES, bytes_of};
use crate::draft::Draft;
use crate::{Dataset, Error, Owner, Plan, Tuning, WorkerCount, digest_of, precomputed};

/// Without `--pad`, a record's length is hidden only to this many bytes.
const RECORD_UNIT: u32 = 32;
/// What a record takes besides its rows' text, roughly: its tag, its offset, its head and its padding.
const RECORD_OVERHEAD: u64 = 40;
/// A pack's directory is read whole, so its slots are bounded. A tiny table still has room for some more.
const MOST_SLOTS_PER_PACK: u64 = 4096;
const SLOTS_OF_TINY_TABLE: usize = 64;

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
}

/// With a `base`, the snapshot gets the number after that one.
pub(super) fn start(
    owner: &Owner,
    dataset: &Dataset,
    tuning: &Tuning,
    workers: WorkerCount,
    base: Option<u64>,
    lease: &mut Option<Lease>,
) -> Result<Start, Error> {
    let Owner { store, key, limits, progress } = owner;
    check_key(owner)?;
    // The disk's room is checked only below: an attempt that was cut off may hold much of it.
    let mut plan = Plan::new(dataset, tuning, limits, workers, progress)?;
    if let Some(refusal) = plan.refusal.take() {
        return Err(Error::TooLarge(refusal));
    }
    let lease = lease.insert(block_on(Lease::take(store))?).name().to_owned();
    let number = base.map_or_else(|| block_on(store.next_number()), number_after)?;
    let expected = plan.estimate.bytes;
    let mut draft = draft(dataset, plan, number);
    let job = digest_of(&(env!("CARGO_PKG_VERSION"), dataset.digest, &draft));
    let Resumed { seed, finished } = block_on(Journal::resume(store, key, &job))?;
    precomputed::build::shuffle_blocks(&mut draft.catalog.index, |count| shuffled(key, seed, "blocks", count));

    let room = limits.size(Some(store), bytes_of(&finished));
    if expected > room.bytes {
        let expected = ByteSize(expected).display().si();
        return Err(Error::TooLarge(format!("the index would take about {expected}, which is more than {room}")));
    }
    if !finished.is_empty() {
        progress.notice(format!("resuming: {} objects were finished by an earlier attempt", finished.len()));
    }
    Ok(Start { draft, lease, job, seed, finished })
}

/// A snapshot under another key would lock out everyone who uses this store. The newest manifest that is not damaged
/// tells which key that is.
pub(super) fn check_key(Owner { store, key, progress, .. }: &Owner) -> Result<(), Error> {
    let opens = |envelope| match Snapshot::open(key, envelope) {
        Ok(_) => Ok(()),
        Err(source @ catalog::Error::WrongKey { .. }) => Err(Error::OtherKey { source }),
        Err(catalog::Error::Store(error)) => Err(error.into()),
    };
    let damage = match block_on(store.latest()).map_err(Error::from).and_then(opens) {
        Err(Error::Store(store::Error::Empty { .. })) => return Ok(()),
        Err(Error::Store(damage @ store::Error::Damaged { .. })) => damage,
        verdict => return verdict,
    };
    for number in block_on(store.snapshots())?.into_iter().rev() {
        match block_on(store.manifest(number)).map_err(Error::from).and_then(opens) {
            Ok(()) => break,
            Err(Error::Store(error)) if error.is_damage() => {}
            Err(error) => return Err(error),
        }
    }
    progress.notice(format!("warning: {damage}; the new snapshot will take its place"));
    Ok(())
}

/// A secret permutation of `0..count`, which is the same for all who have the seed.
pub(super) fn shuffled(key: &Key, seed: Seed, purpose: &str, count: usize) -> Vec<u32> {
    let mut order: Vec<u32> = (0..count as u32).collect();
    order.shuffle(&mut ChaCha12Rng::from_seed(*key.shuffle_seed(&digest_of(&(seed, purpose)))));
    order
}

fn draft(dataset: &Dataset, Plan { settings, estimate, index, .. }: Plan, number: u64) -> Draft {
    let (rows, points) = (&dataset.rows, dataset.rows.point_count());
    let longest_row = || rows.longest_row(|point| dataset.record_head(point, u32::MAX)) as u32;
    let record_unit = if settings.flat().pad { longest_row() } else { RECORD_UNIT };
    let record_bytes = RECORD_OVERHEAD + (rows.table_bytes() / points as u64).max(record_unit.into());
    let slots_per_pack = (OBJECT_BYTES / record_bytes)
        .clamp(1, MOST_SLOTS_PER_PACK)
        .next_power_of_two()
        .min(points.next_power_of_two().max(SLOTS_OF_TINY_TABLE) as u64) as u32;
    let manifest = Manifest {
        number,
        salt: [0; 16],
        index: precomputed::build::empty_section(&index, &dataset.geometry, estimate.bytes),
        packs: Packs { slots_per_pack, objects: Vec::new() },
    };
    let catalog = Catalog {
        names: rows.table.names().to_vec(),
        columns: dataset.columns.clone(),
        id_column: rows.origin.id_column,
        missing: rows.origin.missing,
        rows: rows.row_count() as u64,
        points: points as u32,
        last_row: rows.origin.last_row,
        record_unit,
        updates: rows.origin.updates,
        recent_batches: Vec::new(),
        index,
    };
    Draft { manifest, catalog }
}
