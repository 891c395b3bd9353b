//! The life of one worker in a session: batch after batch, in step with all other workers.

use std::sync::Arc;

use bytes::Bytes;
use skyveil_index_writer::Written;

use super::ledger::Step;
use super::session::Session;
use crate::precomputed::dirty::Dirty;
use crate::precomputed::update::Stale;
use crate::team::AllWorkers;
use crate::{Error, Team, dataflow};

/// Returns when the session has ended. It knows why.
pub(super) fn serve(session: &Session<'_>, workers: &mut AllWorkers<'_>) -> Result<(), Error> {
    let mut dirty = Dirty::new(workers, session.row_counts(workers.seat())?)?;
    while let Some(step) = next_step(session, workers)? {
        let stale = dirty.apply(workers, &session.owner.store, &step.index)?;
        let written = rewrite(session, workers, &step, stale)?;
        let Some(manifest) = publish(session, workers, &step, &written)? else { break };
        workers.once_per_process(|| session.announce(manifest, &written))?;
    }
    Ok(())
}

/// Waits for a batch, and applies it to the ledger of each process.
fn next_step(session: &Session<'_>, workers: &mut AllWorkers<'_>) -> Result<Option<Arc<Step>>, Error> {
    let halt = workers.halt;
    let turn = workers.on_first(|| session.next_turn(halt))?;
    workers.once_per_process(|| session.take_turn(turn))?;
    Ok(session.step())
}

/// Builds the stale shards and the changed packs anew.
fn rewrite(
    session: &Session<'_>,
    workers: &mut AllWorkers<'_>,
    step: &Arc<Step>,
    mut stale: Stale,
) -> Result<Vec<Written>, Error> {
    loop {
        workers.in_each_process(|| session.prepare(step, &stale))?;
        let work = session.work();
        dataflow::run(workers.worker, workers.halt, &work)?;
        let written = workers.once_per_process(|| Ok(work.output.uploader.finish()?))?.concat();
        if !step.index.widen(&mut stale, &written) {
            return Ok(written);
        }
        workers.in_each_process(|| session.discard())?;
    }
}

/// Returns the new snapshot's manifest, unless its number seems taken.
fn publish(
    session: &Session<'_>,
    workers: &mut AllWorkers<'_>,
    step: &Step,
    written: &[Written],
) -> Result<Option<Bytes>, Error> {
    workers.in_each_process(|| session.offer(step, written))?;
    let mut landed = false;
    let manifest = workers.on_first(|| session.publish(step).inspect(|stored| landed = stored.is_some()));
    if landed && manifest.is_err() {
        let number = step.draft.manifest.number;
        session.owner.progress.notice(format!("warning: snapshot {number} holds this batch; do not repeat it"));
    }
    manifest
}
