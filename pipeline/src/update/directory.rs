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

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;

use differential_dataflow::consolidation::consolidate;
use differential_dataflow::input::InputSession;
use skyveil_index_format::{ObjectId, PackId, RunId, Slot};
use skyveil_views::{Coding, Key, MISSING, Value};
use timely::dataflow::ProbeHandle;

use super::changes::{Changes, Deletes};
use super::matching::Identity;
use crate::stored::{Address, Pack, Stored};
use crate::team::AllWorkers;
use crate::{Error, Seat, Team};

/// The hash of an [`Identity`]. Rows are compared in full afterwards, so a collision costs only a read.
type Digest = u64;

/// One worker's end of the dataflow.
pub(super) struct Directory {
    rows: InputSession<u64, (Digest, Address), isize>,
    asked: InputSession<u64, Digest, isize>,
    /// This worker's part of the join.
    found: Rc<RefCell<Vec<(Address, isize)>>>,
    probe: ProbeHandle<u64>,
    /// What this worker has put in, and will have to retract.
    listed: BTreeMap<(RunId, PackId), Listed>,
    last_asked: Vec<Digest>,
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
        // Most commands have one batch. Only a second one shows that it pays to arrange all rows.
        let sieve = (known.is_none() || !may_keep).then(|| Sieve::new(stored, &sought));
        let directory = known.get_or_insert_with(|| Self::new(workers));
        let caught_up = directory.catch_up(workers.seat(), stored, sieve.as_ref());
        workers.all_succeed(caught_up)?;
        let found = directory.ask(workers, workers.seat().share(sought).map(digest).collect());
        Ok(workers.gather(found)?.into_iter().flatten().collect())
    }

    fn new(workers: &mut AllWorkers<'_>) -> Self {
        let (mut rows, mut asked, probe) = (InputSession::new(), InputSession::new(), ProbeHandle::new());
        let found: Rc<RefCell<Vec<_>>> = Rc::default();
        let sink = found.clone();
        workers.worker.dataflow(|scope| {
            rows.to_collection(scope)
                .semijoin(asked.to_collection(scope))
                .inspect(move |&((_, address), _, change)| sink.borrow_mut().push((address, change)))
                .probe_with(&probe);
        });
        Self { rows, asked, found, probe, listed: BTreeMap::new(), last_asked: Vec::new() }
    }

    /// Makes this worker's rows those of its share of the snapshot's packs.
    fn catch_up(&mut self, seat: Seat, stored: Stored<'_>, sieve: Option<&Sieve>) -> Result<(), Error> {
        let object =
            |(run, pack): (RunId, PackId)| stored.snapshot.manifest().run(run).packs.get(pack).map(|own| own.id);
        let (mut packs, mut old) = (stored.share(seat, stored.runs()), std::mem::take(&mut self.listed));
        self.listed.extend(
            old.extract_if(.., |place, listed| packs.binary_search(place).is_ok() && listed.whole == object(*place)),
        );
        packs.retain(|place| !self.listed.contains_key(place));
        for pack in stored.open(packs) {
            let pack = pack?;
            let (place, rows) = ((pack.run, pack.id), list(stored, &pack, sieve)?);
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
        changes
            .into_iter()
            .for_each(|((digest, slot), change)| self.rows.update((digest, Address { run, slot }), change));
    }

    /// Replaces the last batch's question, and returns this worker's part of the answer.
    fn ask(&mut self, workers: &mut AllWorkers<'_>, digests: Vec<Digest>) -> Result<Vec<Address>, Error> {
        std::mem::replace(&mut self.last_asked, digests).into_iter().for_each(|digest| self.asked.remove(digest));
        self.last_asked.iter().for_each(|&digest| self.asked.insert(digest));
        let next = self.rows.time() + 1;
        self.rows.advance_to(next);
        self.asked.advance_to(next);
        self.rows.flush();
        self.asked.flush();
        workers.halt.drive(workers.worker, || !self.probe.less_than(&next))?;
        let mut found = self.found.borrow_mut();
        consolidate(&mut found);
        Ok(found.iter().map(|&(address, _)| address).collect())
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
    let (catalog, mut rows, mut values) = (&stored.snapshot.catalog, Vec::new(), Vec::new());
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
