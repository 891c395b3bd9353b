//! One process's part in an update: taking up a batch, and seeing to it that exactly one snapshot brings it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{self as catalog, BatchId, Snapshot};
use skyveil_cluster::Halt;
use skyveil_dataset::{Batch, Changes, Tally};
use skyveil_index_format::Envelope;
use skyveil_index_writer::{Draft, Lease, PendingCommit, PendingCommits, Seed, Uploader, Written, commit};
use skyveil_job::{Error, Owner, lock};
use skyveil_pipeline::drift_notice;
use skyveil_store::block_on;

use super::options::UpdateOptions;
use super::queue::Queue;
use crate::history;
use crate::summary::Summary;

/// What the first worker of all tells the others to do next.
#[derive(Serialize, Deserialize)]
pub(super) enum NextStep {
    Apply(Attempt),
    /// This snapshot holds the batch at hand, although the store said that it did not.
    Held {
        manifest: Bytes,
    },
    /// There are no more batches.
    Finish,
}

/// One try at publishing a batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Attempt {
    /// Drawn for each try, since a state file takes it to stand for one manifest.
    pub(super) batch: BatchId,
    /// The newest manifest, and the lease under which it was read.
    pub(super) base: Bytes,
    pub(super) lease: String,
    /// Of a new run's shuffles.
    pub(super) seed: Seed,
    /// `None` if they are whatever differs from a file.
    pub(super) changes: Option<Arc<Changes>>,
}

pub(crate) struct Session<'a> {
    pub(super) owner: &'a Owner,
    /// Who a full build is by: the owner, or when the key changes, the same with the new key.
    pub(super) writer: &'a Owner,
    pub(super) options: UpdateOptions,
    pub(super) queue: Queue,
    done: &'a (dyn Fn(&Summary) + Sync),
    state: Mutex<State>,
    has_told_of_order: AtomicBool,
    has_told_of_traces: AtomicBool,
}

/// What is told of a batch once it is published.
pub(super) struct Report {
    pub(super) written: Vec<Written>,
    pub(super) tally: Tally,
    pub(super) full_build: bool,
}

#[derive(Default)]
struct State {
    /// The last that was opened, which the next batch usually builds on.
    snapshot: Option<Arc<Snapshot>>,
    /// In the first process, from taking up a batch to its commit.
    lease: Option<Lease>,
    /// Uploads that no manifest can name yet.
    uncommitted: Vec<Uploader>,
    pending: PendingCommits<Report>,
    has_checked_notes: bool,
}

impl<'a> Session<'a> {
    pub(crate) fn new(
        owner: &'a Owner,
        options: UpdateOptions,
        batches: Receiver<Result<Batch, Error>>,
        done: &'a (dyn Fn(&Summary) + Sync),
    ) -> Self {
        Self {
            owner,
            writer: owner,
            options,
            queue: Queue::new(batches),
            done,
            state: Mutex::default(),
            has_told_of_order: false.into(),
            has_told_of_traces: false.into(),
        }
    }

    /// For a session in which every batch is a full build.
    pub(crate) fn writing_as(self, writer: &'a Owner) -> Self {
        Self { writer, ..self }
    }

    pub(super) fn changes_key(&self) -> bool {
        !std::ptr::eq(self.owner, self.writer)
    }

    /// Even with nothing to do, a wrong store, key or flag is worth hearing of.
    pub(super) fn check(&self) -> Result<(), Error> {
        self.queue.poll()?;
        self.options.check(&*self.newest()?)
    }

    fn newest(&self) -> Result<Arc<Snapshot>, Error> {
        let Owner { store, progress, .. } = self.owner;
        let state = history::read_state(self.owner)?;
        let snapshot = self.open(block_on(store.latest())?.bytes())?;
        history::admit(state, store, Some(&snapshot), progress).map(|()| snapshot)
    }

    pub(super) fn open(&self, manifest: &Bytes) -> Result<Arc<Snapshot>, Error> {
        let mut state = lock(&self.state);
        if let Some(known) = state.snapshot.as_ref().filter(|known| known.envelope.bytes() == manifest) {
            return Ok(known.clone());
        }
        let snapshot = Snapshot::open(&self.owner.key, Envelope::decode(manifest.clone(), "the newest manifest")?)?;
        Ok(state.snapshot.insert(snapshot.into()).clone())
    }

    /// In the first process. It waits for a batch with no lease, so that `gc` can do its work meanwhile.
    pub(super) fn next_step(&self, halt: &Halt) -> Result<NextStep, Error> {
        let Some(pending) = self.queue.wait(halt)? else { return Ok(NextStep::Finish) };
        let store = &self.owner.store;
        let look = || {
            let lease = block_on(Lease::take(store))?;
            let base = self.newest()?;
            let held = lock(&self.state).pending.find::<Error>(store, &self.owner.key, Some(&base))?;
            Ok((lease, base, held))
        };
        let (lease, base, held) = match look() {
            Err(Error::Catalog(source @ catalog::Error::WrongKey { .. })) => {
                let held = lock(&self.state).pending.find(store, &self.owner.key, None);
                let held = held.map_err(|error| self.in_doubt(error))?;
                return held.map(|manifest| NextStep::Held { manifest }).ok_or(Error::Rekeyed { source });
            }
            found => found.map_err(|error| self.in_doubt(error))?,
        };
        if let Some(manifest) = held {
            return Ok(NextStep::Held { manifest });
        }
        let lease = lock(&self.state).lease.insert(lease).name().to_owned();
        self.options.check(&base)?;
        if let Some(leak) = base.catalog.order_warning().filter(|_| !self.has_told_of_order.swap(true, Relaxed)) {
            self.owner.progress.alert(&format!("warning: {leak}"));
        }
        let has_new_rows = !pending.batch.insert.is_empty() || pending.batch.sync.is_some();
        if has_new_rows && !std::mem::replace(&mut lock(&self.state).has_checked_notes, true) {
            super::forgotten::check(self.owner, &base)?;
        }
        let read = || Changes::read(&pending.batch, &base.catalog, self.options.missing, self.owner).map(Arc::new);
        let changes = pending.batch.sync.is_none().then(read).transpose()?;
        let base = base.envelope.bytes().clone();
        Ok(NextStep::Apply(Attempt { batch: BatchId::random(), base, lease, seed: Seed::random(), changes }))
    }

    /// Returns the attempt's base, which lacks the batch, so that earlier commits have been seen to lose.
    pub(super) fn begin(&self, attempt: &Attempt) -> Result<Arc<Snapshot>, Error> {
        let base = self.open(&attempt.base)?;
        self.queue.note_arrival();
        if lock(&self.state).pending.withdraw_up_to(base.manifest().number) {
            self.owner.progress.notice("another job published a snapshot meanwhile; starting again from that one");
        }
        Ok(base)
    }

    /// A failure to look at the store, as the user has to hear of it.
    fn in_doubt(&self, error: Error) -> Error {
        match lock(&self.state).pending.0.first() {
            Some(commit) => Error::Unconfirmed { snapshot: commit.number, source: error.into() },
            None => error,
        }
    }

    /// Somewhere for the attempt's objects to go. They are removed again unless a commit is sent for them.
    pub(super) fn new_uploader(&self) -> Uploader {
        let uploader = Uploader::new(&self.owner.store, None);
        lock(&self.state).uncommitted.push(uploader.clone());
        uploader
    }

    /// Removes what was uploaded and is in no commit.
    pub(super) fn discard(&self) {
        lock(&self.state).uncommitted.drain(..).for_each(|uploader| uploader.discard());
    }

    /// For a full build, which has read all that it builds on and takes a lease of its own.
    pub(super) fn give_up_lease(&self) {
        lock(&self.state).lease = None;
    }

    /// From here on a manifest may name the new objects, whatever becomes of this process.
    pub(super) fn note_pending(&self, batch: BatchId, number: u64, report: Report, lease: Option<Lease>) {
        let mut state = lock(&self.state);
        let uploaders = std::mem::take(&mut state.uncommitted);
        let lease = lease.or(state.lease.take());
        state.pending.0.push(PendingCommit { batch, number, report, uploaders, lease });
    }

    /// In the first process, after [`Session::note_pending`]. Returns the stored manifest, unless its number seems taken.
    pub(super) fn publish(&self, base: &Snapshot, mut draft: Draft) -> Result<Option<Bytes>, Error> {
        let Owner { store, key, progress, .. } = self.owner;
        let state = lock(&self.state);
        let lease = state.pending.0.last().and_then(|pending| pending.lease.as_ref());
        let lease = lease.expect("the first process commits under a lease");
        progress.begin_publishing()?;
        Ok(block_on(commit(store, lease, key, &mut draft, Some(&base.envelope)))?)
    }

    /// Tells of a snapshot that holds the batch at hand.
    pub(super) fn announce(&self, manifest: &Bytes) -> Result<(), Error> {
        let snapshot = self.open(manifest)?;
        let progress = &self.owner.progress;
        let Report { written, full_build, tally } = lock(&self.state).pending.accept(&snapshot).report;
        history::note_published(self.owner, &snapshot);
        self.finish(Summary { full_build, ..self.summary(&snapshot, &written) }, tally);
        snapshot.catalog.precomputed.as_ref().and_then(drift_notice).inspect(|notice| progress.notice(notice));
        Ok(())
    }

    /// The same for [`NextStep::Held`].
    pub(super) fn announce_held(&self, manifest: &Bytes) -> Result<(), Error> {
        let number = self.open(manifest)?.manifest().number;
        self.owner.progress.notice(format!(
            "warning: the store said that snapshot {number} was another job's, but it holds this batch"
        ));
        self.announce(manifest)
    }

    /// Tells that `base` is what the batch at hand asks for already.
    pub(super) fn announce_unchanged(&self, base: &Snapshot) {
        self.finish(Summary { bytes_written: 0, ..self.summary(base, &[]) }, Tally::default());
    }

    fn summary(&self, snapshot: &Snapshot, written: &[Written]) -> Summary {
        Summary::after(snapshot, written, self.queue.started(), &self.owner.progress)
    }

    /// Is done with the batch at hand. Whatever was written for commits that are still pending is left to `gc`.
    pub(super) fn finish(&self, summary: Summary, tally: Tally) {
        let mut state = lock(&self.state);
        *state = State { snapshot: state.snapshot.take(), ..State::default() };
        drop(state);
        self.queue.finish();
        (self.done)(&Summary { tally: Some(tally), ..summary });
        if tally.deleted > 0 && !self.options.purge && !self.has_told_of_traces.swap(true, Relaxed) {
            self.owner.progress.notice(
                "a key holder can still find traces of deleted rows in the store; only `skyveil update --purge` leaves none",
            );
        }
    }
}
