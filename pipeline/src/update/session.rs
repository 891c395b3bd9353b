//! The life of a worker between loading the table and having to load it again: batch after batch.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::Snapshot;
use skyveil_cluster::Halt;
use skyveil_index_format::{Envelope, Layout};
use skyveil_index_writer::{Lease, Uploader, Written, publish};
use skyveil_store::block_on;
use timely::ExchangeData;
use timely::worker::Worker;

use super::changes::Changes;
use super::dirty::Dirty;
use super::ledger::{Applied, Ledger, Step};
use super::rebuild::Rebuild;
use super::{Queue, UpdateOptions, lock};
use crate::dataflow::{self, Meters, Work, gather};
use crate::{Error, Owner, Stage, Summary};

/// Once this share of the points has come or gone, the blocks and classes no longer suit the table.
const DRIFT: f64 = 0.25;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Ending {
    /// There are no more batches.
    Finished,
    /// Another job published first. The batch at hand has not been.
    Overtaken,
    /// The batch at hand needs a full build.
    Rebuild,
}

/// Shared by the workers of one process.
pub(super) struct Session<'a> {
    owner: &'a Owner,
    options: UpdateOptions,
    queue: &'a Mutex<Queue>,
    published: &'a (dyn Fn(&Summary) + Sync),
    threads: usize,
    ledger: Mutex<Ledger>,
    // What the process's first worker made for the others.
    step: Mutex<Option<Arc<Step>>>,
    work: Mutex<Option<Arc<Work>>>,
    rebuild: Mutex<Option<Rebuild>>,
    /// Uploads that no manifest can name yet.
    unpublished: Mutex<Vec<Uploader>>,
}

/// One worker in a session.
struct Hand<'a, 'w> {
    session: &'a Session<'a>,
    worker: &'w mut Worker,
    halt: &'w Halt,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        owner: &'a Owner,
        options: UpdateOptions,
        ledger: Ledger,
        queue: &'a Mutex<Queue>,
        published: &'a (dyn Fn(&Summary) + Sync),
        threads: usize,
    ) -> Self {
        let (step, work, rebuild, unpublished) = Default::default();
        Self { owner, options, queue, published, threads, ledger: ledger.into(), step, work, rebuild, unpublished }
    }

    pub(super) fn serve(&self, worker: &mut Worker, halt: &Halt) -> Result<Ending, skyveil_cluster::Error> {
        Ok(Hand { session: self, worker, halt }.serve()?)
    }

    pub(super) fn discard(&self) {
        lock(&self.unpublished).drain(..).for_each(|uploader| uploader.discard());
    }

    /// For a session that ended in [`Ending::Rebuild`].
    pub(super) fn into_rebuild(self) -> (Ledger, Rebuild) {
        let rebuild = lock(&self.rebuild).take().expect("the session ended for a rebuild");
        (self.ledger.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner), rebuild)
    }

    /// Waits for a batch, with no lease, so that `gc` can do its work meanwhile.
    fn next_changes(&self, halt: &Halt, lease: &mut Option<Lease>) -> Result<Result<Changes, Ending>, Error> {
        let mut queue = lock(self.queue);
        while queue.current.is_none() && !queue.ended && !halt.is_set() {
            queue.fill(Duration::from_millis(200))?;
        }
        let Some((batch, _)) = &queue.current else { return Ok(Err(Ending::Finished)) };
        let (Owner { store, progress, .. }, base) = (self.owner, lock(&self.ledger).snapshot.clone());
        *lease = Some(block_on(Lease::take(store))?);
        if block_on(store.latest())?.bytes() != base.envelope.bytes() {
            return Ok(Err(Ending::Overtaken));
        }
        Changes::read(batch, &base.catalog, self.options.missing.unwrap_or(base.catalog.missing), progress).map(Ok)
    }

    fn work(&self, step: &Arc<Step>, shards: Vec<u32>, points: Vec<u32>) -> Work {
        let (manifest, packs) = (step.base.manifest(), step.packs.keys().copied().collect::<Vec<u32>>());
        let replaced =
            shards.iter().filter_map(|&shard| manifest.shards.get(shard as usize)).map(|shard| &shard.object);
        let replaced = replaced.chain(packs.iter().filter_map(|&pack| manifest.packs.get(pack as usize)));
        let kept = step.base.envelope.total_bytes() - replaced.map(|object| u64::from(object.len)).sum::<u64>();
        let (records, slots) = (step.clone(), manifest.slots_per_pack);
        let uploader = Uploader::new(&self.owner.store, None);
        lock(&self.unpublished).push(uploader.clone());
        Work {
            owner: self.owner.clone(),
            world: step.after.clone(),
            draft: step.draft.clone(),
            shards,
            points: step.after.geometry.arranged(points),
            packs,
            records: Box::new(move |slot, bytes| {
                bytes.extend_from_slice(&records.packs[&(slot / slots)][(slot % slots) as usize])
            }),
            uploader,
            meters: Meters::new(self.owner, kept),
        }
    }

    fn announce(&self, manifest: Bytes, written: &[Written], started: Instant) -> Result<(), Error> {
        let Owner { key, progress, .. } = self.owner;
        let snapshot = Arc::new(Snapshot::open(key, Envelope::decode(manifest, "the new manifest")?)?);
        let started = lock(self.queue).current.take().map_or(started, |(_, came)| came);
        let lengths: Vec<u32> = written.iter().map(|written| written.object().len).collect();
        (self.published)(&Summary::after(&snapshot, &lengths, started, progress));
        let (changed, built) = (snapshot.catalog.changed_points, snapshot.catalog.built_points);
        if changed as f64 > DRIFT * f64::from(built) {
            progress.notice(format!(
                "{changed} points have come or gone since the index was built for {built}; \
                 a rebuild is worth while (`skyveil update --rebuild`)"
            ));
        }
        lock(&self.ledger).snapshot = snapshot;
        Ok(())
    }
}

impl Hand<'_, '_> {
    fn gather<T: ExchangeData + Clone>(&mut self, mine: Vec<T>) -> Result<Vec<T>, Error> {
        Ok(gather(self.worker, self.halt, mine)?)
    }

    /// The first worker of all decides, and all get the decision.
    fn led<T: ExchangeData + Clone>(&mut self, decide: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let decision = (self.worker.index() == 0).then(decide).transpose()?;
        Ok(self.gather(decision.into_iter().collect())?.swap_remove(0))
    }

    /// The first worker of each process does something for it, and the others wait.
    fn once_per_process<T: ExchangeData + Clone>(
        &mut self,
        work: impl FnOnce() -> Result<Vec<T>, Error>,
    ) -> Result<Vec<T>, Error> {
        let mine = if self.worker.index().is_multiple_of(self.session.threads) { work()? } else { Vec::new() };
        self.gather(mine)
    }

    fn share<T>(&self, items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        items.skip(self.worker.index()).step_by(self.worker.peers())
    }

    fn serve(&mut self) -> Result<Ending, Error> {
        let (session, halt) = (self.session, self.halt);
        let stored = {
            let Ledger { snapshot, rows, .. } = &*lock(&session.ledger);
            let count = |slot: u32| rows.read(snapshot, slot, |record| Ok((slot, record.row_count()? as isize)));
            self.share(rows.slots_in_use()).map(count).collect::<Result<Vec<_>, _>>()?
        };
        let mut dirty = Dirty::new(self.worker, halt, stored)?;
        loop {
            let mut lease = None;
            let changes = match self.led(|| session.next_changes(halt, &mut lease))? {
                Ok(changes) => changes,
                Err(ending) => return Ok(ending),
            };
            let started = Instant::now();
            self.once_per_process::<()>(|| {
                match session
                    .owner
                    .progress
                    .time(Stage::Plan, || lock(&session.ledger).apply(changes, session.options.rebuild))?
                {
                    Applied::Step(step) => *lock(&session.step) = Some(step.into()),
                    Applied::Rebuild(rebuild) => *lock(&session.rebuild) = Some(rebuild),
                }
                Ok(Vec::new())
            })?;
            let Some(step) = lock(&session.step).clone() else { return Ok(Ending::Rebuild) };
            dirty.expect(&step);
            self.gather::<()>(Vec::new())?;
            let changed = dirty.apply(self.worker, halt, &step)?;
            let changed = self.gather(changed)?;
            let written = self.rewrite(&step, &changed)?;

            // From here on a manifest may name the new objects, whatever becomes of this process.
            let uploaders = std::mem::take(&mut *lock(&session.unpublished));
            self.gather::<()>(Vec::new())?;
            let mut landed = false;
            let manifest = self.led(|| {
                let (Owner { store, key, .. }, mut draft) = (session.owner, step.draft.clone());
                draft.fill(written.iter().cloned());
                let lease = lease.as_ref().expect("the first worker has one");
                let new = block_on(publish(store, lease, key, &mut draft.manifest, &draft.catalog))?;
                landed = new.is_some();
                Ok(new.map(|new| new.bytes().clone()))
            });
            if landed && manifest.is_err() {
                let number = step.draft.manifest.number;
                session.owner.progress.notice(format!("warning: snapshot {number} holds this batch; do not repeat it"));
            }
            let Some(manifest) = manifest? else {
                uploaders.iter().for_each(Uploader::discard);
                return Ok(Ending::Overtaken);
            };
            drop(lease);
            self.once_per_process::<()>(|| {
                (*lock(&session.step), *lock(&session.work)) = (None, None);
                session.announce(manifest, &written, started).map(|()| Vec::new())
            })?;
        }
    }

    /// Builds the changed shards and packs anew. `changed` has pairs of a shard and a slot.
    fn rewrite(&mut self, step: &Arc<Step>, changed: &[(u32, u32)]) -> Result<Vec<Written>, Error> {
        let session = self.session;
        let mut shards: BTreeSet<u32> = changed.iter().map(|&(shard, _)| shard).collect();
        let mut points = self.points_in(step, &shards, changed)?;
        loop {
            self.once_per_process::<()>(|| {
                *lock(&session.work) = Some(Arc::new(session.work(step, shards.iter().copied().collect(), points)));
                Ok(Vec::new())
            })?;
            let work = lock(&session.work).clone().expect("the process's first worker made it");
            dataflow::run(self.worker, self.halt, &work)?;
            let written = self.once_per_process(|| Ok(work.uploader.finish()?))?;

            // A leaf that outgrew its partition's padding means new padding for all of that partition.
            let (mut draft, before) = (step.draft.clone(), shards.len());
            for partition in draft.raise_capacities(&written) {
                let blocks = &draft.catalog.design.partitions[partition as usize].blocks;
                shards.extend(blocks.iter().map(|block| block / draft.manifest.blocks_per_shard));
            }
            if shards.len() == before {
                return Ok(written);
            }
            self.once_per_process::<()>(|| {
                session.discard();
                Ok(Vec::new())
            })?;
            points = (0..step.after.geometry.points.len() as u32).collect();
        }
    }

    /// The points whose regions can reach into some shards: those in their old leaves, and those whose pieces changed.
    fn points_in(&mut self, step: &Step, shards: &BTreeSet<u32>, changed: &[(u32, u32)]) -> Result<Vec<u32>, Error> {
        let manifest = step.base.manifest();
        if manifest.layout == Layout::Corners {
            return Ok(Vec::new());
        }
        // Past this share of the shards, their leaves list nearly every point, and reading them would be for nothing.
        if 4 * shards.len() > manifest.shards.len() + 16 {
            return Ok((0..step.after.geometry.points.len() as u32).collect());
        }
        let mut slots = Vec::new();
        for (number, shard) in
            self.share(shards.iter()).filter_map(|&number| Some((number, manifest.shards.get(number as usize)?)))
        {
            let bytes = block_on(self.session.owner.store.read_object(&shard.object))?;
            step.base.open_shard(number, &bytes, |_, _, entries| slots.extend_from_slice(&entries.slots))?;
        }
        slots.sort_unstable();
        slots.dedup();
        let slots = self.gather(vec![slots])?.into_iter().flatten().chain(changed.iter().map(|&(_, slot)| slot));
        let mut points: Vec<u32> = slots.filter_map(|slot| step.after.point_in(slot)).collect();
        points.sort_unstable();
        points.dedup();
        Ok(points)
    }
}
