//! Where each row is: a differential dataflow that lives from batch to batch, with a part in each worker.
//!
//! ```text
//! packs ─open─► (identity, address) ─arrange─┐
//!                                            ├─join─► addresses
//! batch ───────► identities ─────────────────┘
//! ```
//!
//! The collection is a function of a snapshot's packs. Objects never change, so it moves from any snapshot to any other
//! by retracting the packs that have gone and adding those that have come: after a merge as after a rival's update.
//!
//! A few rows that are given by their values need none of that, since the kd view leads to them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use differential_dataflow::consolidation::consolidate;
use skyveil_dataset::{Address, Changes, Deletes, Identity, Pack, Stored};
use skyveil_index_format::{ObjectId, PackId, RunId, Slot};
use skyveil_job::{Collective, Error, WorkerId};
use skyveil_views::{Coding, Key, MISSING, Value};

use crate::dataflow::differential::Lookup;
use crate::dataflow::workers::AllWorkers;

/// A walk down a view costs about as much as scanning this many packs. A few walks are cheap in any table.
const PACKS_PER_WALK: usize = 8;
const FEW_POINTS: usize = 4;

/// The hash of an [`Identity`]. Rows are compared in full afterwards, so a collision costs only a read.
type Digest = u64;

/// One worker's end of the dataflow.
pub(super) struct Directory {
    /// The address of each row, under its digest.
    rows: Lookup,
    /// What this worker has put in, and will have to retract.
    listed: BTreeMap<(RunId, PackId), Listed>,
}

#[derive(Default)]
struct Listed {
    /// The object that these are all the rows of, unless they are only some.
    whole: Option<ObjectId>,
    rows: Vec<(Digest, Slot)>,
}

/// The rows that one batch can be about.
struct Sieve {
    digests: HashSet<Digest>,
    /// By run, the keys in the first column that such rows have, where that is known. Most rows fail on this alone.
    first_keys: Vec<Option<Vec<Key>>>,
}

fn digest(identity: Identity<'_>) -> Digest {
    // This one has no random key, so all processes agree.
    BuildHasherDefault::<DefaultHasher>::new().hash_one(identity)
}

/// The points that are sought, if the views find them with less reading than a scan of the packs does.
fn few_points<'a>(stored: Stored<'_>, sought: &[Identity<'a>]) -> Option<Vec<&'a [Option<Value>]>> {
    let runs = &stored.snapshot.manifest().runs;
    let packs: usize = runs.iter().map(|run| run.packs.objects.len()).sum();
    let pays = runs.iter().all(|run| run.views.is_some()) && sought.len() <= FEW_POINTS.max(packs / PACKS_PER_WALK);
    pays.then(|| sought.iter().map(|identity| identity.values()).collect()).flatten()
}

impl Directory {
    /// The addresses of at least all rows that `changes` may delete or clash with. All workers call this, and get all.
    /// Unless it `may_keep` all rows in memory, every batch scans them.
    pub(super) fn find(
        known: &mut Option<Self>,
        workers: &mut AllWorkers<'_>,
        stored: Stored<'_>,
        changes: &Changes,
        may_keep: bool,
    ) -> Result<BTreeSet<Address>, Error> {
        if let Deletes::Found(rows) = &changes.deletes {
            return Ok(rows.iter().map(|row| row.address).collect());
        }
        let sought: Vec<Identity<'_>> = Identity::sought(&stored.snapshot.catalog, changes).collect();
        if sought.is_empty() {
            return Ok(BTreeSet::new());
        }
        if let Some(points) = few_points(stored, &sought) {
            let in_run =
                |run| Ok(Vec::from_iter(stored.slots_at(run, &points)?.into_iter().map(|slot| Address { run, slot })));
            let found: Vec<Vec<Address>> = workers.on_first(|| stored.runs().map(in_run).collect())?;
            return Ok(found.into_iter().flatten().collect());
        }
        // Most commands have one batch. Only a second one shows that it pays to arrange all rows.
        let sieve = (known.is_none() || !may_keep).then(|| Sieve::new(stored, &sought));
        let directory =
            known.get_or_insert_with(|| Self { rows: Lookup::new(workers.worker), listed: BTreeMap::new() });
        let caught_up = directory.catch_up(workers.id(), stored, sieve.as_ref());
        workers.all_succeed(caught_up)?;
        let digests = workers.id().share(sought).map(digest).collect();
        let found = directory.rows.values(workers.worker, workers.halt, digests);
        let address = |number: u64| Address { run: RunId((number >> 32) as u32), slot: Slot(number as u32) };
        Ok(workers.gather(found)?.into_iter().flatten().map(address).collect())
    }

    /// Makes this worker's rows those of its share of the snapshot's packs.
    fn catch_up(&mut self, worker: WorkerId, stored: Stored<'_>, sieve: Option<&Sieve>) -> Result<(), Error> {
        let object =
            |(run, pack): (RunId, PackId)| stored.snapshot.manifest().run(run).packs.get(pack).map(|own| own.id);
        let mut packs = stored.share(worker, stored.runs());
        let mut old = std::mem::take(&mut self.listed);
        self.listed.extend(
            old.extract_if(.., |place, listed| packs.binary_search(place).is_ok() && listed.whole == object(*place)),
        );
        packs.retain(|place| !self.listed.contains_key(place));
        for pack in stored.open(packs) {
            let pack = pack?;
            let place = (pack.run, pack.id);
            let rows = list(stored, &pack, sieve)?;
            self.replace(pack.run, &old.remove(&place).unwrap_or_default().rows, &rows);
            self.listed.insert(place, Listed { whole: object(place).filter(|_| sieve.is_none()), rows });
        }
        old.into_iter().for_each(|((run, _), listed)| self.replace(run, &listed.rows, &[]));
        Ok(())
    }

    fn replace(&mut self, run: RunId, old: &[(Digest, Slot)], new: &[(Digest, Slot)]) {
        let mut changes: Vec<_> = old.iter().map(|&row| (row, -1)).chain(new.iter().map(|&row| (row, 1))).collect();
        // A pack that was rewritten for a delete has nearly all the rows that it had, so those need not travel.
        if !old.is_empty() && !new.is_empty() {
            consolidate(&mut changes);
        }
        for ((digest, slot), change) in changes {
            self.rows.update((digest, u64::from(run.0) << 32 | u64::from(slot.0)), change);
        }
    }
}

impl Sieve {
    fn new(stored: Stored<'_>, sought: &[Identity<'_>]) -> Self {
        let catalog = &stored.snapshot.catalog;
        let first_keys = |run: RunId| {
            let column = &catalog.run(run).columns[0];
            let exact =
                matches!(column.coding, Coding::Lattice { .. }) && !(run == RunId::MAIN && catalog.is_rounded());
            let key = |value: &Option<Value>| value.as_ref().map_or(Some(MISSING), |value| column.key(value));
            (exact && catalog.id_column.is_none()).then(|| {
                let mut keys: Vec<Key> = sought.iter().filter_map(|sought| key(sought.values()?.first()?)).collect();
                keys.sort_unstable();
                keys
            })
        };
        Self {
            digests: sought.iter().copied().map(digest).collect(),
            first_keys: stored.runs().map(first_keys).collect(),
        }
    }
}

/// The rows of a pack, or those that pass the sieve.
fn list(stored: Stored<'_>, pack: &Pack, sieve: Option<&Sieve>) -> Result<Vec<(Digest, Slot)>, Error> {
    let catalog = &stored.snapshot.catalog;
    let mut rows = Vec::new();
    let mut values = Vec::new();
    let first_keys = sieve.and_then(|sieve| sieve.first_keys[pack.run.index()].as_ref());
    stored.each_record(pack, |slot, record| {
        if first_keys.is_some_and(|keys| keys.binary_search(&record.head.keys[0]).is_err()) {
            return Ok(());
        }
        record.each_row(|row| {
            values.clear();
            if catalog.id_column.is_none() {
                values.extend(stored.values(pack.run, &record, row).take(catalog.columns.len()));
            }
            let own = (digest(Identity::of(catalog, &row.cells, &values)), slot);
            if rows.last() != Some(&own) && sieve.is_none_or(|sieve| sieve.digests.contains(&own.0)) {
                rows.push(own);
            }
        })
    })?;
    Ok(rows)
}
