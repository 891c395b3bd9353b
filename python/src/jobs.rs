//! The owner's calls. Each takes its flags as one JSON object, and returns what `--json` prints.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use pyo3::prelude::*;
use serde_json::json;
use skyveil_client::internal::check_age;
use skyveil_pipeline::{
    self as pipeline, Batch, Dataset, ExportOptions, Job, Limits, Owner, Plan, Progress, Stage, UpdateOptions, Workers,
    newest, newest_to_read, options_for, parse_age, parse_keys,
};
use skyveil_store::Store;
use skyveil_table::ReadOptions;

use crate::call::{Call, Ending, Tidy};
use crate::error::{Class, Failure};
use crate::key::Key;
use crate::source::Source;

/// The builds and updates that have ended in this process, and so may have published.
pub(crate) static WRITES: AtomicU64 = AtomicU64::new(0);

#[derive(clap::Args)]
struct UpdateFlags {
    #[arg(long)]
    state: Option<PathBuf>,
    #[command(flatten)]
    options: UpdateOptions,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    workers: Workers,
    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(clap::Args)]
struct ExportFlags {
    #[arg(long)]
    state: Option<PathBuf>,
    #[arg(long, value_parser = parse_age)]
    max_age: Option<Duration>,
    #[arg(long)]
    max_memory: Option<ByteSize>,
    #[command(flatten)]
    options: ExportOptions,
}

pub(crate) fn flags<T: clap::Args>(keywords: &str) -> Result<T, Failure> {
    Ok(parse_keys(&serde_json::from_str(keywords).map_err(|why| Class::Usage.of(why))?)?)
}

/// The command starts copies of itself for `--processes`, which an interpreter cannot.
fn check_workers(workers: &Workers) -> Result<(), Failure> {
    match workers.processes {
        Some(2..) => Err(Class::Usage.of("processes is for the command; give threads, or hosts and process")),
        _ => Ok(()),
    }
}

fn dataset(source: Source, job: &Job, progress: &Progress) -> Result<Dataset, Failure> {
    progress.whole(Stage::Read, || {
        let table = source.read(&job.column_names()?, &job.read_options()?, job.spill(progress)?, progress)?;
        Ok(Dataset::from_table(table, job, progress)?)
    })
}

#[pyfunction]
pub(crate) fn build(table: &Bound<'_, PyAny>, key: &Key, keywords: &str, watch: Bound<'_, PyAny>) -> PyResult<String> {
    let (job, started, _tidy): (Job, _, _) = (flags(keywords)?, Instant::now(), Tidy);
    check_workers(&job.workers)?;
    let (key, source) = (key.for_store(table.py(), job.store.as_deref())?, Source::take(table, "the frame")?);
    let (call, workers, own) = (Call::new(watch), job.workers.clone(), job.clone());
    let dataset = call.job(&workers, Ending::Left, move |progress| dataset(source, &own, progress))?;
    call.job(&workers, Ending::Awaited, move |progress| {
        let built = job.build(&job.workers, key, &Arc::new(dataset), progress, started);
        WRITES.fetch_add(1, Relaxed);
        Ok(json!(built?).to_string())
    })
}

#[pyfunction]
pub(crate) fn plan(table: &Bound<'_, PyAny>, keywords: &str, watch: Bound<'_, PyAny>) -> PyResult<String> {
    let (job, _tidy): (Job, _) = (flags(keywords)?, Tidy);
    let source = Source::take(table, "the frame")?;
    Call::new(watch).job(&job.workers.clone(), Ending::Left, move |progress| {
        let dataset = dataset(source, &job, progress)?;
        let plan = Plan::new(&dataset, &job.tuning, &job.limits, job.workers.count()?, progress)?;
        Ok(plan.to_json(job.column_names()?.len()).to_string())
    })
}

/// The tables are those to delete, to insert and to sync with.
#[pyfunction]
pub(crate) fn update(
    location: String,
    key: &Key,
    tables: (Vec<Bound<'_, PyAny>>, Vec<Bound<'_, PyAny>>, Option<Bound<'_, PyAny>>),
    keywords: &str,
    watch: Bound<'_, PyAny>,
) -> PyResult<String> {
    let (UpdateFlags { state, options, limits, workers, reading }, _tidy) = (flags(keywords)?, Tidy);
    check_workers(&workers)?;
    let (delete, insert, sync) = tables;
    if delete.is_empty()
        && insert.is_empty()
        && sync.is_none()
        && !(options.rebuild || options.purge || options.upgrade || options.renew)
    {
        return Err(Class::Usage.of("an update needs insert, delete, sync, rebuild, purge, upgrade or renew").into());
    }
    let (key, call) = (key.for_store(watch.py(), Some(&location))?, Call::new(watch));
    let (owner, catalog) = call.job(&workers, Ending::Left, move |progress| {
        let store = Store::open(&location)?;
        let catalog = newest(&store, &key, state.as_deref(), progress)?.catalog;
        Ok((Owner { store, key, limits, state, progress: progress.clone() }, catalog))
    })?;

    let named = |tables: Vec<_>, name| Vec::from_iter(tables.into_iter().map(|table| (table, name)));
    let sync = sync.map(|table| (table, "the frame to sync with"));
    let batch = Batch::read(
        &catalog,
        &limits,
        (named(delete, "the frame to delete"), named(insert, "the frame to insert"), sync),
        |(table, name), wanted, room| {
            let (source, wanted, reading) =
                (Source::take(&table, name)?, wanted.to_vec(), options_for(&catalog, &reading));
            call.job(&workers, Ending::Left, move |progress| {
                progress
                    .whole(Stage::Read, || source.read(&wanted, &reading, limits.spill(room, 0, progress), progress))
            })
        },
    )?;

    call.job(&workers.clone(), Ending::Awaited, move |_| {
        let ((sender, batches), summary) = (mpsc::channel(), OnceLock::new());
        // In a cluster, the first process hands its batch to the others.
        if workers.process.unwrap_or(0) == 0 {
            _ = sender.send(Ok(batch));
        }
        drop(sender);
        let mut cluster = workers.join(&owner.key, &[("command", options.fingerprint())])?;
        let updated = pipeline::update(&mut cluster, &owner, options, batches, &|own| drop(summary.set(json!(own))));
        WRITES.fetch_add(1, Relaxed);
        Ok(updated.map(|()| json!(summary.get()).to_string())?)
    })
}

/// Returns the number of rows.
#[pyfunction]
pub(crate) fn export(
    location: String,
    key: &Key,
    out: PathBuf,
    keywords: &str,
    watch: Bound<'_, PyAny>,
) -> PyResult<u64> {
    let (ExportFlags { state, max_age, max_memory, options }, _tidy) = (flags(keywords)?, Tidy);
    let key = key.for_store(watch.py(), Some(&location))?;
    Call::new(watch).job(&Workers::default(), Ending::Awaited, move |progress| {
        let store = Store::open(&location)?;
        let snapshot = newest_to_read(&store, &key, state.as_deref(), progress)?;
        max_age.map_or(Ok(()), |most| check_age(&snapshot, most))?;
        Ok(pipeline::export(&store, &snapshot, &out, options, &Limits { max_memory, ..Limits::default() }, progress)?)
    })
}
