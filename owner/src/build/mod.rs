//! A full build: plan, run the dataflow on what no earlier attempt finished, and publish.

mod finish;
mod start;

use std::sync::Arc;
use std::time::Instant;

use skyveil_catalog::{BatchId, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_dataset::Dataset;
use skyveil_index_format::Envelope;
use skyveil_index_writer::{Journal, Lease, Uploader, Written};
use skyveil_job::{Collective, Error, Job, Owner, Progress, Stage, Tuning, WorkerCount, Workers, with_peers};
use skyveil_pipeline::{MemoryBudget, Output, bytes_of, write_objects};
use skyveil_planner::{Needs, Plan};
use skyveil_store::Store;

use crate::history::note_published;
use crate::summary::Summary;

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

/// Joins the other `workers`, builds an index in the job's store, which is made if need be, and publishes it. Each
/// process reads its share of the job's input.
pub fn build_from_input(
    job: &Job,
    workers: &Workers,
    key: Key,
    progress: &Arc<Progress>,
    started: Instant,
) -> Result<Summary, Error> {
    let mut cluster = join(job, workers, &key, ("reading", job.reading_fingerprint()?))?;
    let dataset = with_peers(&mut cluster, |peers| Dataset::read_among(peers, job, progress))?;
    build_in_store(&mut cluster, job, key, &dataset.into(), progress, started)
}

/// The same for a table that each process has read whole.
pub fn build(
    job: &Job,
    workers: &Workers,
    key: Key,
    dataset: &Arc<Dataset>,
    progress: &Arc<Progress>,
    started: Instant,
) -> Result<Summary, Error> {
    let mut cluster = join(job, workers, &key, ("input", dataset.fingerprint(&key)))?;
    build_in_store(&mut cluster, job, key, dataset, progress, started)
}

fn join(job: &Job, workers: &Workers, key: &Key, table: (&str, String)) -> Result<Cluster, Error> {
    Job::need(job.store.as_ref(), "store")?;
    workers.join(key, &[("command", "build".to_owned()), table, ("settings", job.tuning.fingerprint())])
}

fn build_in_store(
    cluster: &mut Cluster,
    job: &Job,
    key: Key,
    dataset: &Arc<Dataset>,
    progress: &Arc<Progress>,
    started: Instant,
) -> Result<Summary, Error> {
    let location = Job::need(job.store.as_ref(), "store")?;
    let existed = Store::is_url(location) || std::fs::exists(location).unwrap_or(true);
    let store = Store::create(location)?;
    let owner = Owner { store, key, limits: job.limits, state: job.state.clone(), progress: progress.clone() };
    let built = build_on(cluster, &Build { owner: &owner, dataset, tuning: &job.tuning, started });
    if built.is_err() && !existed {
        // This succeeds only if nothing was written, as when the job is refused.
        let _ = std::fs::remove_dir(location);
    }
    built
}

/// The same on a cluster that has formed, for a caller with many builds. All its processes call this.
pub fn build_on(cluster: &mut Cluster, job: &Build<'_>) -> Result<Summary, Error> {
    job.owner.progress.runs_on(cluster);
    match job.run(cluster, None)? {
        Built::Published(summary) => Ok(*summary),
        Built::Overtaken { .. } => unreachable!("a build that may take any number is published"),
    }
}

/// Estimates what [`build`] would make in a new store.
pub fn plan(job: &Job, dataset: &Dataset, progress: &Progress) -> Result<Plan, Error> {
    Plan::new(dataset, &job.tuning, &job.limits, job.workers.count()?, progress)
}

impl Build<'_> {
    pub(crate) fn run(&self, cluster: &mut Cluster, follows: Option<Follows<'_>>) -> Result<Built, Error> {
        let Self { owner, dataset, tuning, started } = *self;
        let workers = WorkerCount { processes: cluster.processes(), threads: cluster.threads() };
        let mut lease = None;
        let base = follows.as_ref().map(|follows| follows.base);
        let (stored, needs) = cluster.on_first(|| {
            let stored = start::stored_format(owner, base)?;
            Ok((stored, Needs::of(dataset, tuning, stored, &owner.limits)?))
        })?;
        with_peers(cluster, |peers| owner.progress.time(Stage::Plan, || needs.meet(dataset, &owner.limits, peers)))?;
        let start = || start::start(owner, (dataset, tuning), (stored, needs.format), workers, base, &mut lease);
        let start = cluster.on_first(start)?;
        owner.check_same_store(cluster, &start.lease)?;

        let make_room = || {
            let room = owner.limits.room_beside(start.least_memory as f64, "the build")?;
            dataset.rows.shrink_to(room / 2)?;
            Ok(MemoryBudget { bytes: room.saturating_sub(dataset.rows.held_bytes()), threads: workers.threads })
        };
        let budget = cluster.all_succeed(make_room())?;

        let journal = Journal::new(&owner.store, &owner.key, &start.job, start.seed);
        let uploader = Uploader::new(&owner.store, Some(journal.clone()));
        let output = Output::new(owner, uploader, bytes_of(&start.finished), budget);
        let mut draft = start.draft;
        let number = draft.manifest.number;
        let abandon = || output.uploader.abandon(&start.lease, number);
        let written = write_objects(cluster, dataset, &mut draft, (start.seed, &start.finished), &output);
        let written = written.map_err(|error| match output.meters.tripped() {
            // A build that is too large would be so again, so what it wrote is of no use to anybody.
            true => {
                abandon();
                Error::TooLarge(error.to_string())
            }
            false => error,
        })?;

        let published = cluster.on_first(|| {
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
        note_published(owner, &snapshot);
        let summary = Summary { full_build: true, ..Summary::after(&snapshot, &written, started, &owner.progress) };
        Ok(Built::Published(summary.into()))
    }
}
