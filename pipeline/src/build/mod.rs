//! A full build: plan, run the dataflow on what no earlier attempt finished, and publish.

mod finish;
mod start;
mod work;

use std::sync::Arc;
use std::time::Instant;

use skyveil_catalog::{BatchId, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_index_format::Envelope;
use skyveil_index_writer::{Journal, Lease, Uploader, Written};
use skyveil_store::Store;

use crate::dataflow::output::{Spare, bytes_of};
use crate::dataflow::{self, Work};
use crate::{Dataset, Error, Job, Owner, Progress, Summary, Team, Tuning, WorkerCount, Workers};

/// A build that is ready to run.
pub struct Build<'a> {
    /// Where it goes.
    pub owner: &'a Owner,
    /// What it indexes.
    pub dataset: &'a Arc<Dataset>,
    /// The settings that the user gave.
    pub tuning: &'a Tuning,
    /// When the job began, for its summary.
    pub started: Instant,
}

/// Makes a build an update: its result must follow one snapshot, and holds one batch more.
pub(crate) struct Follows<'a> {
    pub(crate) base: &'a Snapshot,
    pub(crate) batch: BatchId,
}

/// How a build ended.
pub(crate) enum Built {
    Published(Box<Summary>),
    /// The store says that another snapshot follows the base.
    Overtaken {
        written: Vec<Written>,
        /// In the first process.
        lease: Option<Lease>,
    },
}

/// Builds an index and publishes it as the store's newest snapshot. All processes of the cluster call this.
pub fn build(cluster: &mut Cluster, job: &Build<'_>) -> Result<Summary, Error> {
    job.owner.progress.runs_on(cluster);
    match job.run(cluster, None)? {
        Built::Published(summary) => Ok(*summary),
        Built::Overtaken { .. } => unreachable!("a build that may take any number is published"),
    }
}

impl Job {
    /// Joins the other `workers`, and builds in the job's store, which is made if need be.
    pub fn build(
        &self,
        workers: &Workers,
        key: Key,
        dataset: &Arc<Dataset>,
        progress: &Arc<Progress>,
        started: Instant,
    ) -> Result<Summary, Error> {
        let location = Self::need(self.store.as_ref(), "store")?;
        let terms = [
            ("command", "build".to_owned()),
            ("input", dataset.fingerprint(&key)),
            ("settings", self.tuning.fingerprint()),
        ];
        let mut cluster = workers.join(&key, &terms)?;
        let existed = Store::is_url(location) || std::fs::exists(location).unwrap_or(true);
        let (limits, state, progress) = (self.limits, self.state.clone(), progress.clone());
        let owner = Owner { store: Store::create(location)?, key, limits, state, progress };
        let built = build(&mut cluster, &Build { owner: &owner, dataset, tuning: &self.tuning, started });
        if built.is_err() && !existed {
            // This succeeds only if nothing was written, as when the job is refused.
            let _ = std::fs::remove_dir(location);
        }
        built
    }
}

impl Build<'_> {
    pub(crate) fn run(&self, cluster: &mut Cluster, follows: Option<Follows<'_>>) -> Result<Built, Error> {
        let Self { owner, dataset, tuning, started } = *self;
        let (workers, mut lease) = (WorkerCount { processes: cluster.processes(), threads: cluster.threads() }, None);
        let base = follows.as_ref().map(|follows| follows.base);
        let start = cluster.on_first(|| start::start(owner, dataset, tuning, workers, base, &mut lease))?;
        owner.check_same_store(cluster, &start.lease)?;

        let make_room = || {
            let (room, table) =
                (owner.limits.room_beside(start.least_memory as f64, "the build")?, dataset.rows.table());
            table.shrink_to(room / 2)?;
            Ok(Spare { bytes: room.saturating_sub(table.held_bytes()), threads: workers.threads })
        };
        let spare = cluster.all_succeed(make_room())?;

        let journal = Journal::new(&owner.store, &owner.key, &start.job, start.seed);
        let work = work::work(owner, dataset, &start, Uploader::new(&owner.store, Some(journal.clone())), spare);
        let number = start.draft.manifest.number;
        let abandon = || work.output.uploader.abandon(&start.lease, number);
        let written = write(cluster, &work).map_err(|error| match work.output.meters.tripped() {
            // A build that is too large would be so again, so what it wrote is of no use to anybody.
            true => {
                abandon();
                Error::TooLarge(error.to_string())
            }
            false => error,
        })?;

        let published = cluster.on_first(|| {
            let mut draft = start.draft.clone();
            draft.fill(start.finished.iter().chain(&written).cloned());
            // Only here, so that the journal's name does not depend on which run of a job this is.
            if let Some(Follows { base, batch }) = &follows {
                draft.catalog.recent_batches = base.catalog.recent_batches_after(*batch);
            }
            let lease = lease.as_ref().expect("the first process has one");
            finish::publish(owner, lease, &journal, draft, base)
        })?;
        let Some(manifest) = published else {
            abandon();
            return Ok(Built::Overtaken { written, lease });
        };
        let snapshot = Snapshot::open(&owner.key, Envelope::decode(manifest, "the new manifest")?)?;
        owner.note_published(&snapshot);
        let summary = Summary { full_build: true, ..Summary::after(&snapshot, &written, started, &owner.progress) };
        Ok(Built::Published(summary.into()))
    }
}

/// Runs the dataflow, and returns the objects of all processes, if together they keep to the limit on size.
fn write(cluster: &mut Cluster, work: &Work) -> Result<Vec<Written>, Error> {
    let ran = cluster.run(|worker, halt| dataflow::run(worker, halt, work));
    // Whatever was on its way is still worth having when the same command comes again.
    let mine = work.output.uploader.finish().map_err(Error::from);
    ran?;
    let counted = mine.as_deref().map_or(0, bytes_of);
    let written = cluster.gather(mine)?.concat();
    cluster.all_succeed(work.output.meters.write(bytes_of(&written) - counted))?;
    Ok(written)
}
