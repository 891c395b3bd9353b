//! The owner's calls. Each takes its flags as one JSON object, and returns what `--json` prints.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use pyo3::prelude::*;
use serde_json::json;
use skyveil_catalog::Snapshot;
use skyveil_client::Connection;
use skyveil_owner::{
    self as owner, Batch, Dataset, ErrorKind, ExportOptions, GcFlags, Job, Limits, Stage, Summary, UpdateOptions,
    VerifyOptions, Workers, newest, options_for, parse_age, parse_keys,
};
use skyveil_store::Store;
use skyveil_table::ReadOptions;

use crate::call::{Call, Ending, Tidy};
use crate::error::Failure;
use crate::key::Key;
use crate::source;

/// The builds and updates that have ended in this process, and so may have published.
pub(crate) static WRITES: AtomicU64 = AtomicU64::new(0);

#[derive(clap::Args)]
struct WriteFlags {
    #[arg(long)]
    state: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    workers: Workers,
}

#[derive(clap::Args)]
struct UpdateFlags {
    #[command(flatten)]
    write: WriteFlags,
    #[command(flatten)]
    options: UpdateOptions,
    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(clap::Args)]
struct ReadFlags {
    #[arg(long)]
    state: Option<PathBuf>,
    #[arg(long, value_parser = parse_age)]
    max_age: Option<Duration>,
    #[arg(long)]
    max_memory: Option<ByteSize>,
}

#[derive(clap::Args)]
struct ExportFlags {
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    options: ExportOptions,
}

#[derive(clap::Args)]
struct VerifyFlags {
    #[command(flatten)]
    read: ReadFlags,
    #[arg(long, default_value_t = 200)]
    queries: usize,
    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(clap::Args)]
struct MirrorFlags {
    #[arg(long)]
    recheck: bool,
    #[command(flatten)]
    nodes: NodeFlags,
}

/// How to talk to query nodes.
#[derive(clap::Args)]
pub(crate) struct NodeFlags {
    #[arg(long)]
    ca_file: Option<PathBuf>,
    #[arg(long, value_parser = parse_age)]
    timeout: Option<Duration>,
    #[arg(long)]
    max_reply: Option<ByteSize>,
}

impl NodeFlags {
    pub(crate) fn apply(self, mut connection: Connection, token: Option<String>) -> Connection {
        if let Some(token) = token {
            connection = connection.token(token);
        }
        if let Some(file) = self.ca_file {
            connection = connection.ca_file(file);
        }
        if let Some(timeout) = self.timeout {
            connection = connection.timeout(timeout);
        }
        if let Some(size) = self.max_reply {
            connection = connection.max_reply(size.0);
        }
        connection
    }
}

pub(crate) fn flags<T: clap::Args>(keywords: &str) -> Result<T, Failure> {
    Ok(parse_keys(&serde_json::from_str(keywords).map_err(|why| Failure::new(ErrorKind::Usage, why))?)?)
}

/// The command starts copies of itself for `--processes`, which an interpreter cannot.
fn check_workers(workers: &Workers) -> Result<(), Failure> {
    match workers.processes {
        Some(2..) => {
            Err(Failure::new(ErrorKind::Usage, "processes is for the command; give threads, or hosts and process"))
        }
        _ => Ok(()),
    }
}

#[pyfunction]
pub(crate) fn build(table: &Bound<'_, PyAny>, key: &Key, keywords: &str, watch: Bound<'_, PyAny>) -> PyResult<String> {
    let job: Job = flags(keywords)?;
    let started = Instant::now();
    let _tidy = Tidy;
    check_workers(&job.workers)?;
    let key = key.for_store(table.py(), job.store.as_deref())?;
    let source = source::take(table, "the frame")?;
    let call = Call::new(watch);
    let workers = job.workers.clone();
    let own = job.clone();
    let dataset = call.job(&workers, Ending::Left, move |progress| Ok(Dataset::read_from(source, &own, progress)?))?;
    call.job(&workers, Ending::Awaited, move |progress| {
        let built = owner::build(&job, &job.workers, key, &Arc::new(dataset), progress, started);
        WRITES.fetch_add(1, Relaxed);
        Ok(json!(built?).to_string())
    })
}

#[pyfunction]
pub(crate) fn plan(table: &Bound<'_, PyAny>, keywords: &str, watch: Bound<'_, PyAny>) -> PyResult<String> {
    let job: Job = flags(keywords)?;
    let _tidy = Tidy;
    let source = source::take(table, "the frame")?;
    Call::new(watch).job(&job.workers.clone(), Ending::Left, move |progress| {
        let plan = owner::plan(&job, &Dataset::read_from(source, &job, progress)?, progress)?;
        Ok(plan.to_json(job.column_names()?.len()).to_string())
    })
}

/// Those to delete, to insert and to sync with.
type Tables<'py> = (Vec<Bound<'py, PyAny>>, Vec<Bound<'py, PyAny>>, Option<Bound<'py, PyAny>>);

#[pyfunction]
pub(crate) fn update(
    location: String,
    key: &Key,
    tables: Tables<'_>,
    keywords: &str,
    watch: Bound<'_, PyAny>,
) -> PyResult<String> {
    let UpdateFlags { write: WriteFlags { state, limits, workers }, options, reading } = flags(keywords)?;
    let _tidy = Tidy;
    check_workers(&workers)?;
    let (delete, insert, sync) = tables;
    if delete.is_empty()
        && insert.is_empty()
        && sync.is_none()
        && !(options.rebuild || options.purge || options.upgrade || options.renew)
    {
        return Err(Failure::new(
            ErrorKind::Usage,
            "an update needs insert, delete, sync, rebuild, purge, upgrade or renew",
        )
        .into());
    }
    let key = key.for_store(watch.py(), Some(&location))?;
    let call = Call::new(watch);
    let owner = call.owner(location, key, limits, state)?;
    let reader = owner.clone();
    let catalog = call.job(&workers, Ending::Left, move |_| Ok(newest(&reader)?.catalog))?;

    let named = |tables: Vec<_>, name| Vec::from_iter(tables.into_iter().map(|table| (table, name)));
    let sync = sync.map(|table| (table, "the frame to sync with"));
    let batch = Batch::read(
        &catalog,
        &limits,
        (named(delete, "the frame to delete"), named(insert, "the frame to insert"), sync),
        |(table, name), wanted, room| {
            let source = source::take(&table, name)?;
            let wanted = wanted.to_vec();
            let reading = options_for(&catalog, &reading);
            call.job(&workers, Ending::Left, move |progress| {
                let spill = limits.spill(room, progress);
                Ok(progress.whole(Stage::Read, || source.read(&wanted, &reading, spill, progress))?)
            })
        },
    )?;

    call.job(&workers.clone(), Ending::Awaited, move |_| {
        let updated = owner::update_once(&owner, &workers, options, batch);
        WRITES.fetch_add(1, Relaxed);
        Ok(json!(updated?).to_string())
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
    let ExportFlags { read: ReadFlags { state, max_age, max_memory }, options } = flags(keywords)?;
    let _tidy = Tidy;
    let key = key.for_store(watch.py(), Some(&location))?;
    let call = Call::new(watch);
    let owner = call.owner(location, key, Limits { max_memory, ..Limits::default() }, state)?;
    call.job(&Workers::default(), Ending::Awaited, move |_| Ok(owner::export(&owner, &out, options, max_age)?.rows))
}

#[pyfunction]
pub(crate) fn verify(
    location: String,
    key: &Key,
    table: Option<Bound<'_, PyAny>>,
    keywords: &str,
    watch: Bound<'_, PyAny>,
) -> PyResult<String> {
    let VerifyFlags { read: ReadFlags { state, max_age, max_memory }, queries, reading } = flags(keywords)?;
    let _tidy = Tidy;
    let key = key.for_store(watch.py(), Some(&location))?;
    let input = table.map(|table| source::take(&table, "the frame")).transpose()?;
    let call = Call::new(watch);
    let owner = call.owner(location, key, Limits { max_memory, ..Limits::default() }, state)?;
    let options = VerifyOptions { max_age, queries, reading };
    call.job(&Workers::default(), Ending::Left, move |_| Ok(json!(owner::verify(&owner, input, &options)?).to_string()))
}

#[pyfunction]
pub(crate) fn inspect(location: String, key: Option<&Key>, watch: Bound<'_, PyAny>) -> PyResult<String> {
    let key = key.map(|key| key.for_store(watch.py(), Some(&location))).transpose()?;
    Call::new(watch).job(&Workers::alone(1), Ending::Left, move |_| {
        let found = owner::inspect(&Store::open(&location)?)?;
        Ok(match key {
            Some(key) => json!(Summary::of(&Snapshot::open(&key, found.envelope)?)),
            None => json!(found.public),
        }
        .to_string())
    })
}

#[pyfunction]
pub(crate) fn gc(location: String, keywords: &str, watch: Bound<'_, PyAny>) -> PyResult<String> {
    let flags: GcFlags = flags(keywords)?;
    Call::new(watch).job(&Workers::alone(1), Ending::Awaited, move |progress| {
        let done = owner::gc(&Store::open(&location)?, flags, progress)?;
        let report = json!({
            "kept": done.kept, "removed": done.removed, "objects": done.objects, "bytes": done.bytes, "writers": done.writers,
        });
        Ok(report.to_string())
    })
}

#[pyfunction]
pub(crate) fn rekey(
    location: String,
    key: &Key,
    new_key: &Key,
    keywords: &str,
    watch: Bound<'_, PyAny>,
) -> PyResult<String> {
    let WriteFlags { state, limits, workers } = flags(keywords)?;
    let _tidy = Tidy;
    check_workers(&workers)?;
    let key = key.for_store(watch.py(), Some(&location))?;
    let new_key = new_key.for_store(watch.py(), Some(&location))?;
    let call = Call::new(watch);
    let owner = call.owner(location, key, limits, state)?;
    call.job(&workers.clone(), Ending::Awaited, move |_| {
        let rekeyed = owner::rekey(&owner, &workers, &new_key);
        WRITES.fetch_add(1, Relaxed);
        Ok(json!(rekeyed?).to_string())
    })
}

#[pyfunction]
pub(crate) fn mirror(
    source: String,
    copy: String,
    token: Option<String>,
    keywords: &str,
    watch: Bound<'_, PyAny>,
) -> PyResult<String> {
    let MirrorFlags { recheck, nodes } = flags(keywords)?;
    Call::new(watch).job(&Workers::alone(1), Ending::Awaited, move |_| {
        let done = owner::mirror(&source, &copy, recheck, |node| Ok::<_, Failure>(nodes.apply(node, token)));
        WRITES.fetch_add(1, Relaxed);
        Ok(json!(done?).to_string())
    })
}
