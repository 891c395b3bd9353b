//! A full build: plan, run the dataflow on what no earlier attempt finished, and publish.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{self as catalog, Catalog, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_index_format::{Envelope, Layout, Manifest, Order};
use skyveil_index_writer::{Journal, Lease, Uploader, Written, publish};
use skyveil_store::{self as store, block_on, number_after};

use crate::dataflow::{self, Meters, Work};
use crate::dataset::digest_of;
use crate::draft::Draft;
use crate::owner::{check_same_store, everywhere, gather, led};
use crate::plan::Room;
use crate::world::World;
use crate::{Dataset, Error, Owner, Plan, Summary, Tuning};

/// Objects are about this large where their blocks and records are smaller.
const OBJECT_BYTES: u64 = 256_000;
/// But a small index still has this many shards, if it has as many blocks, for the workers to share.
const LEAST_SHARDS: usize = 32;
/// Without `--pad`, a record's length is hidden only to this many bytes.
const RECORD_UNIT: u32 = 32;

/// A build that is ready to run.
pub struct Build<'a> {
    pub owner: &'a Owner,
    pub dataset: &'a Arc<Dataset>,
    pub tuning: &'a Tuning,
    pub started: Instant,
}

/// What the first process tells the others.
#[derive(Serialize, Deserialize)]
struct Start {
    /// The snapshot with nothing in it yet, numbered after the newest in the store.
    draft: Draft,
    lease: String,
    finished: Vec<Written>,
}

/// Builds an index and publishes it as the store's newest snapshot. All processes of the cluster call this.
pub fn build(cluster: &mut Cluster, job: &Build<'_>) -> Result<Summary, Error> {
    Ok(job.run(cluster, None)?.expect("a build that may take any number is published"))
}

impl Build<'_> {
    /// With a `base`, the result must follow that very snapshot, and is `None` if another does.
    pub(crate) fn run(&self, cluster: &mut Cluster, base: Option<u64>) -> Result<Option<Summary>, Error> {
        let Owner { store, key, progress, .. } = self.owner;
        let (workers, mut lease) = ((cluster.processes(), cluster.threads()), None);
        let Start { mut draft, lease: lease_name, finished } = led(cluster, || self.start(workers, base, &mut lease))?;
        check_same_store(cluster, store, &lease_name)?;

        let journal = self.journal(&draft);
        let work = Arc::new(self.work(&draft, &finished, Uploader::new(store, Some(journal.clone()))));
        let ran = cluster.run(|worker, halt| dataflow::run(worker, halt, &work));
        // Whatever was on its way is still worth having when the same command comes again.
        let mine = work.uploader.finish();
        if let Err(error) = ran {
            return Err(give_up(&work, &lease_name, error.into()));
        }
        let mine = everywhere(cluster, || Ok(mine?))?;
        let written = gather(cluster, &mine)?.concat();
        let lengths: Vec<u32> = written.iter().map(|written| written.object().len).collect();
        draft.fill(finished.into_iter().chain(written));
        let others = lengths.iter().map(|&len| u64::from(len)).sum::<u64>()
            - mine.iter().map(|w| u64::from(w.object().len)).sum::<u64>();
        everywhere(cluster, || work.meters.write(others)).map_err(|error| give_up(&work, &lease_name, error))?;

        let published = led(cluster, || {
            self.publish(lease.as_ref().expect("the first process has one"), draft, base.is_some(), &journal)
        })?;
        let Some(manifest) = published else {
            work.uploader.abandon(&lease_name, work.draft.manifest.number);
            return Ok(None);
        };
        let snapshot = Snapshot::open(key, Envelope::decode(manifest, "the new manifest")?)?;
        Ok(Some(Summary { full_build: true, ..Summary::after(&snapshot, &lengths, self.started, progress) }))
    }

    fn start(
        &self,
        (processes, threads): (usize, usize),
        base: Option<u64>,
        lease: &mut Option<Lease>,
    ) -> Result<Start, Error> {
        let Owner { store, limits, progress, .. } = self.owner;
        self.check_key()?;
        // The disk's room is checked as the objects are written: an attempt that was cut off may hold much of it.
        let room = Room { size: limits.size(None, 0), memory: limits.memory(), processes, threads };
        let mut plan = Plan::within(self.dataset, self.tuning, room, progress)?;
        if let Some(refusal) = plan.refusal.take() {
            return Err(Error::TooLarge(refusal));
        }
        let lease = lease.insert(block_on(Lease::take(store))?).name().to_owned();
        let number = base.map_or_else(|| block_on(store.next_number()), number_after)?;
        let expected = plan.estimate.bytes;
        let draft = self.draft(plan, number);
        let finished: BTreeMap<_, _> =
            block_on(self.journal(&draft).finished())?.into_iter().map(|written| (written.place(), written)).collect();
        let room = limits.size(Some(store), finished.values().map(|written| u64::from(written.object().len)).sum());
        if expected > room.bytes {
            return Err(Error::TooLarge(format!(
                "the index would take about {}, which is more than {room}",
                bytesize::ByteSize(expected).display().si()
            )));
        }
        if !finished.is_empty() {
            progress.notice(format!("resuming: {} objects were finished by an earlier attempt", finished.len()));
        }
        Ok(Start { draft, lease, finished: finished.into_values().collect() })
    }

    /// A snapshot under another key would lock out everyone who uses this store.
    fn check_key(&self) -> Result<(), Error> {
        let Owner { store, key, progress, .. } = self.owner;
        match block_on(store.latest()).map_err(Error::from).and_then(|latest| Ok(Snapshot::open(key, latest)?)) {
            Ok(_) | Err(Error::Store(store::Error::Empty { .. })) => Ok(()),
            Err(
                damage @ (Error::Store(store::Error::Damaged { .. })
                | Error::Catalog(catalog::Error::Store(skyveil_index_format::Error::Damaged { .. }))),
            ) => {
                progress.notice(format!("warning: {damage}; the new snapshot will take its place"));
                Ok(())
            }
            Err(error @ Error::Catalog(catalog::Error::WrongKey(_))) => {
                Err(Error::Input(format!("{error}; to change keys, build into a new store")))
            }
            Err(error) => Err(error),
        }
    }

    /// The secret shuffles are the same on every attempt, and differ from snapshot to snapshot.
    fn shuffled(&self, count: usize, number: u64, purpose: &str) -> Vec<u32> {
        let seed = self.owner.key.shuffle_seed(&digest_of(&(self.dataset.digest, number, purpose)));
        let mut order: Vec<u32> = (0..count as u32).collect();
        order.shuffle(&mut ChaCha12Rng::from_seed(*seed));
        order
    }

    fn journal(&self, draft: &Draft) -> Journal {
        Journal::new(
            &self.owner.store,
            &self.owner.key,
            &digest_of(&(env!("CARGO_PKG_VERSION"), self.dataset.digest, draft)),
        )
    }

    fn draft(&self, Plan { settings, estimate, mut design, .. }: Plan, number: u64) -> Draft {
        let Dataset { table, origin, columns, geometry, .. } = &**self.dataset;
        let points = geometry.points.len();
        let blocks: usize = design.partitions.iter().map(|partition| partition.blocks.len()).sum();
        let stored = self.shuffled(blocks, number, "blocks");
        design
            .partitions
            .iter_mut()
            .flat_map(|partition| &mut partition.blocks)
            .for_each(|block| *block = stored[*block as usize]);

        let record_unit = if settings.pad { self.dataset.longest_row(u32::MAX) as u32 } else { RECORD_UNIT };
        let record_bytes = 40 + (self.dataset.table_bytes() / points as u64).max(record_unit.into());
        let manifest = Manifest {
            number,
            salt: [0; 16],
            layout: settings.layout,
            order: Order::new(settings.scheme, geometry.points.ends()),
            partitions: 0,
            blocks_per_shard: (OBJECT_BYTES * blocks as u64 / estimate.bytes)
                .min((blocks / LEAST_SHARDS) as u64)
                .clamp(1, 4096) as u32,
            shards: Vec::new(),
            slots_per_pack: (OBJECT_BYTES / record_bytes)
                .clamp(1, 4096)
                .next_power_of_two()
                .min(points.next_power_of_two().max(64) as u64) as u32,
            packs: Vec::new(),
        };
        let catalog = Catalog {
            names: table.names().to_vec(),
            columns: columns.clone(),
            id_column: origin.id_column,
            missing: origin.missing,
            settings,
            design,
            rows: self.dataset.row_count() as u64,
            points: points as u32,
            last_row: origin.last_row,
            record_unit,
            entries: Vec::new(),
            built_points: points as u32,
            changed_points: 0,
            updates: origin.updates,
        };
        Draft { manifest, catalog }
    }

    fn work(&self, draft: &Draft, finished: &[Written], uploader: Uploader) -> Work {
        let (dataset, points) = (self.dataset.clone(), self.dataset.geometry.points.len() as u32);
        // Points are in order, so dealing them out in turn spreads each group over the whole table.
        let groups =
            if draft.manifest.layout == Layout::Groups { draft.catalog.design.partitions.len() as u32 } else { 1 };
        let slots = self.shuffled(points as usize, draft.manifest.number, "slots");
        let world =
            Arc::new(World::new(dataset.geometry.clone(), slots, (0..points).map(|point| point % groups).collect()));

        let done: HashSet<_> = finished.iter().map(Written::place).collect();
        let shards: Vec<u32> = (0..draft.shards(points)).filter(|&shard| !done.contains(&(false, shard))).collect();
        let packs =
            (0..points.div_ceil(draft.manifest.slots_per_pack)).filter(|&pack| !done.contains(&(true, pack))).collect();
        let mut resumed = draft.clone();
        resumed.raise_capacities(finished);
        let (slots, kept) = (world.clone(), finished.iter().map(|written| u64::from(written.object().len)).sum());
        Work {
            points: if shards.is_empty() { Vec::new() } else { dataset.geometry.arranged((0..points).collect()) },
            shards,
            packs,
            records: Box::new(move |slot, bytes| {
                slots
                    .point_in(slot)
                    .into_iter()
                    .for_each(|point| dataset.put_record(point, slots.groups[point as usize], bytes));
            }),
            meters: Meters::new(self.owner, kept),
            owner: self.owner.clone(),
            draft: resumed,
            world,
            uploader,
        }
    }

    fn publish(
        &self,
        lease: &Lease,
        mut draft: Draft,
        only_next: bool,
        journal: &Journal,
    ) -> Result<Option<Bytes>, Error> {
        let Owner { store, key, progress, .. } = self.owner;
        // Objects of an earlier attempt were another run's to remove.
        if let Some(gone) = block_on(store.lacks(&draft.manifest))? {
            return Err(Error::Unsound(format!(
                "{gone} was removed while the build ran; nothing was published, so run it again"
            )));
        }
        loop {
            match block_on(publish(store, lease, key, &mut draft.manifest, &draft.catalog))? {
                Some(envelope) => {
                    // The snapshot stands whatever becomes of this, and `gc` removes old journals too.
                    let _ = block_on(journal.remove());
                    return Ok(Some(envelope.bytes().clone()));
                }
                None if only_next => return Ok(None),
                None => {
                    self.check_key()?;
                    let taken = draft.manifest.number;
                    progress.notice(format!("warning: another job published snapshot {taken} meanwhile; it stays in the store, and this build follows it"));
                    draft.manifest.number = number_after(taken)?;
                }
            }
        }
    }
}

/// A build that is too large would be so again, so what it wrote is of no use to anybody.
fn give_up(work: &Work, lease: &str, error: Error) -> Error {
    if !work.meters.tripped() {
        return error;
    }
    work.uploader.abandon(lease, work.draft.manifest.number);
    Error::TooLarge(error.to_string())
}
