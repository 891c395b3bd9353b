//! Updates: each batch of changes becomes exactly one snapshot, which shares every unchanged object with the one before.
//!
//! `worker` takes batch after batch from the `queue`, has `skyveil-pipeline` write its objects, and commits them through
//! the `session`. A batch that needs a full build goes to `rebuild`.

mod forgotten;
pub(crate) mod options;
mod queue;
mod rebuild;
pub(crate) mod session;
mod worker;

use std::sync::OnceLock;
use std::sync::mpsc::{self, Receiver};

use options::UpdateOptions;
use session::Session;
use skyveil_cluster::Cluster;
use skyveil_dataset::Batch;
use skyveil_index_writer::{GcOptions, collect};
use skyveil_job::{Collective, Error, Owner, Workers};
use skyveil_pipeline::{AllWorkers, Mailboxes};
use skyveil_store::block_on;

use crate::summary::Summary;

/// Joins the other `workers`, and publishes a snapshot for each batch, until the sender of `batches` is dropped or a
/// batch fails. `done` hears of each. Only the first process has batches, and hands them to the others.
pub fn update(
    owner: &Owner,
    workers: &Workers,
    options: UpdateOptions,
    batches: Receiver<Result<Batch, Error>>,
    done: &(dyn Fn(&Summary) + Sync),
) -> Result<(), Error> {
    let mut cluster = workers.join(&owner.key, &[("command", options.fingerprint())])?;
    run(&mut cluster, &Session::new(owner, options, batches, done))?;
    if options.purge {
        cluster.on_first(|| remove_older(owner))?;
    }
    Ok(())
}

/// The same for one batch.
pub fn update_once(owner: &Owner, workers: &Workers, options: UpdateOptions, batch: Batch) -> Result<Summary, Error> {
    with_one_batch(workers, batch, |batches, done| update(owner, workers, options, batches, done))
}

pub(crate) fn with_one_batch(
    workers: &Workers,
    batch: Batch,
    run: impl FnOnce(Receiver<Result<Batch, Error>>, &(dyn Fn(&Summary) + Sync)) -> Result<(), Error>,
) -> Result<Summary, Error> {
    let (sender, batches) = mpsc::channel();
    if workers.process.unwrap_or(0) == 0 {
        _ = sender.send(Ok(batch));
    }
    drop(sender);
    let summary = OnceLock::new();
    run(batches, &|done| _ = summary.set(done.clone()))?;
    Ok(summary.into_inner().expect("each batch is reported"))
}

pub(crate) fn run(cluster: &mut Cluster, session: &Session<'_>) -> Result<(), Error> {
    session.owner.progress.runs_on(cluster);
    cluster.on_first(|| session.check())?;
    loop {
        let mail = Mailboxes::new(cluster.threads());
        let served = cluster.run(|worker, halt| Ok(worker::serve(session, &mut AllWorkers::new(worker, halt, &mail))?));
        match served.inspect_err(|_| session.discard())?.pop().flatten() {
            Some(rebuild) => rebuild.run(cluster, session)?,
            None => return Ok(()),
        }
    }
}

/// The second half of `--purge`.
fn remove_older(Owner { store, progress, .. }: &Owner) -> Result<(), Error> {
    let unpurged = |why: String| {
        Error::Input(format!(
            "the update was published, but the deleted rows are still in the store: {why}; `skyveil gc` removes them"
        ))
    };
    let done = block_on(collect(store, GcOptions::default())).map_err(|error| unpurged(error.to_string()))?;
    if done.writers > 0 {
        return Err(unpurged("another job may be writing to it".to_owned()));
    }
    progress
        .notice("removed all older snapshots; copies, mirrors and a bucket's object versions are not reached by that");
    Ok(())
}
