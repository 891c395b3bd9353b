//! What the workers of one process share between loading the table and having to load it again.

use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::Snapshot;
use skyveil_cluster::Halt;
use skyveil_index_format::{Envelope, RunId, Slot};
use skyveil_index_writer::{Lease, Uploader, Written};
use skyveil_store::block_on;

use super::changes::Changes;
use super::ledger::{Applied, Ledger, Rebuild, Step};
use super::offers::Offer;
use super::queue::{Queue, lock};
use crate::dataflow::Work;
use crate::dataflow::output::Output;
use crate::dataflow::packs::PackWork;
use crate::precomputed::update::{Stale, drift_notice};
use crate::{Error, Owner, Seat, Stage, Summary, UpdateOptions};

/// Why a session ended.
#[derive(Default)]
pub(super) enum Ending {
    /// There are no more batches.
    #[default]
    Finished,
    /// Another job seems to have published first, before or after the batch at hand was offered.
    Overtaken(Option<Offer>),
    /// The batch at hand needs a full build.
    Rebuild(Rebuild),
}

/// What the first worker of all tells the others to do next.
#[derive(Serialize, Deserialize)]
pub(super) enum Turn {
    Apply(Changes),
    /// The ledger is not of the newest snapshot.
    Reload,
    Finish,
}

pub(super) struct Session<'a> {
    pub(super) owner: &'a Owner,
    options: UpdateOptions,
    queue: &'a Queue,
    published: &'a (dyn Fn(&Summary) + Sync),
    ledger: Mutex<Ledger>,
    state: Mutex<State>,
}

/// What the process's first worker has made for the others, and for the time after the session.
#[derive(Default)]
struct State {
    step: Option<Arc<Step>>,
    work: Option<Arc<Work>>,
    /// Uploads that no manifest can name yet.
    unoffered: Vec<Uploader>,
    /// In the first process, while it has a batch.
    lease: Option<Lease>,
    ending: Ending,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        owner: &'a Owner,
        options: UpdateOptions,
        queue: &'a Queue,
        published: &'a (dyn Fn(&Summary) + Sync),
        ledger: Ledger,
    ) -> Self {
        Self { owner, options, queue, published, ledger: ledger.into(), state: Mutex::default() }
    }

    pub(super) fn end(self) -> (Ledger, Ending) {
        let ending = std::mem::take(&mut lock(&self.state).ending);
        (self.ledger.into_inner().unwrap_or_else(PoisonError::into_inner), ending)
    }

    /// One worker's share of the slots in use, with the number of rows in each.
    pub(super) fn row_counts(&self, seat: Seat) -> Result<Vec<(Slot, isize)>, Error> {
        let Ledger { snapshot, rows, .. } = &*lock(&self.ledger);
        let count = |slot| rows.read(snapshot, slot, |record| Ok((slot, record.count as isize)));
        seat.share(rows.slots_in_use()).map(count).collect()
    }

    /// Waits for a batch, with no lease, so that `gc` can do its work meanwhile.
    pub(super) fn next_turn(&self, halt: &Halt) -> Result<Turn, Error> {
        let Some(pending) = self.queue.wait(halt)? else { return Ok(Turn::Finish) };
        let (Owner { store, progress, .. }, base) = (self.owner, lock(&self.ledger).snapshot.clone());
        lock(&self.state).lease = Some(block_on(Lease::take(store))?);
        if block_on(store.latest())?.bytes() != base.envelope.bytes() {
            return Ok(Turn::Reload);
        }
        let missing = self.options.missing.unwrap_or(base.catalog.missing);
        Changes::read(&pending.batch, pending.id, &base.catalog, missing, progress).map(Turn::Apply)
    }

    /// Afterwards there is a [`Session::step`], or the session has ended.
    pub(super) fn take_turn(&self, turn: Turn) -> Result<(), Error> {
        let applied = match turn {
            Turn::Apply(changes) => {
                self.queue.note_arrival(changes.batch);
                self.owner.progress.time(Stage::Plan, || lock(&self.ledger).apply(changes, self.options))?
            }
            Turn::Reload => {
                lock(&self.state).ending = Ending::Overtaken(None);
                return Ok(());
            }
            Turn::Finish => return Ok(()),
        };
        match applied {
            Applied::Step(step) => lock(&self.state).step = Some(step.into()),
            Applied::Rebuild(rebuild) => lock(&self.state).ending = Ending::Rebuild(rebuild),
        }
        Ok(())
    }

    pub(super) fn step(&self) -> Option<Arc<Step>> {
        lock(&self.state).step.clone()
    }

    /// Makes the [`Session::work`] of building the stale shards and the changed packs anew.
    pub(super) fn prepare(&self, step: &Arc<Step>, stale: &Stale) {
        let (main, records) = (step.base.manifest().run(RunId::MAIN), step.clone());
        let shards =
            stale.shards.iter().filter_map(|&shard| Some(&step.base.precomputed().blocks().shard(shard)?.object));
        let replaced = shards.chain(step.packs.keys().filter_map(|&pack| main.packs.get(pack)));
        let kept = step.base.envelope.total_bytes() - replaced.map(|object| u64::from(object.len)).sum::<u64>();
        let packs = PackWork {
            run: RunId::MAIN,
            packs: main.packs.clone(),
            wanted: step.packs.keys().copied().collect(),
            records: Box::new(move |slot, bytes| bytes.extend_from_slice(records.record(slot))),
            record_unit: step.base.catalog.record_unit,
        };
        let uploader = Uploader::new(&self.owner.store, None);
        let output = Output::new(self.owner, uploader.clone(), kept);
        let work = Work { output, packs: packs.into(), index: Some(step.index.work(stale)), views: None };
        let mut state = lock(&self.state);
        state.unoffered.push(uploader);
        state.work = Some(work.into());
    }

    pub(super) fn work(&self) -> Arc<Work> {
        lock(&self.state).work.clone().expect("the process's first worker has prepared it")
    }

    /// Removes what was uploaded and has not been offered.
    pub(super) fn discard(&self) {
        lock(&self.state).unoffered.drain(..).for_each(|uploader| uploader.discard());
    }

    /// From here on a manifest may name the new objects, whatever becomes of this process. Until that manifest is
    /// announced, the session counts as overtaken.
    pub(super) fn offer(&self, step: &Step, written: &[Written]) {
        let mut state = lock(&self.state);
        state.ending = Ending::Overtaken(Some(Offer {
            batch: step.batch,
            number: step.draft.manifest.number,
            written: written.to_vec(),
            full_build: false,
            uploaders: std::mem::take(&mut state.unoffered),
            lease: state.lease.take(),
        }));
    }

    /// In the first process, after [`Session::offer`]. Returns the stored manifest, unless its number seems taken.
    pub(super) fn publish(&self, step: &Step) -> Result<Option<Bytes>, Error> {
        let (Owner { store, key, .. }, state, mut draft) = (self.owner, lock(&self.state), step.draft.clone());
        let Ending::Overtaken(Some(Offer { written, lease: Some(lease), .. })) = &state.ending else {
            unreachable!("the first process has made its offer under a lease")
        };
        draft.fill(written.iter().cloned());
        let stored = block_on(skyveil_index_writer::publish(store, lease, key, &mut draft.manifest, &draft.catalog))?;
        Ok(stored.map(|stored| stored.bytes().clone()))
    }

    /// Moves on to the snapshot that has been published.
    pub(super) fn announce(&self, manifest: Bytes, written: &[Written]) -> Result<(), Error> {
        *lock(&self.state) = State::default();
        let Owner { key, progress, .. } = self.owner;
        let snapshot = Arc::new(Snapshot::open(key, Envelope::decode(manifest, "the new manifest")?)?);
        (self.published)(&Summary::after(&snapshot, written, self.queue.finish(), progress));
        snapshot.catalog.precomputed.as_ref().and_then(drift_notice).inspect(|notice| progress.notice(notice));
        lock(&self.ledger).snapshot = snapshot;
        Ok(())
    }
}
