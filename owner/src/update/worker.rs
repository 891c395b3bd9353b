//! The life of one worker in an update: batch after batch, in step with all other workers.

use std::sync::Arc;

use skyveil_catalog::{BatchId, Snapshot};
use skyveil_dataset::{Changes, Stored};
use skyveil_index_writer::{Draft, Written};
use skyveil_job::{Collective, Error};
use skyveil_pipeline::{AllWorkers, Known, Outcome, Update, difference};

use super::rebuild::Rebuild;
use super::session::{NextStep, Report, Session};

/// Returns when there are no more batches, or with one that needs a full build.
pub(super) fn serve(session: &Session<'_>, workers: &mut AllWorkers<'_>) -> Result<Option<Rebuild>, Error> {
    let Session { owner, options, .. } = session;
    let halt = workers.halt;
    let mut known = Known::default();
    let mut stores_may_differ = workers.processes() > 1;
    loop {
        let next = workers.shared_by_first(|| session.next_step(halt))?;
        let attempt = match &*next {
            NextStep::Apply(attempt) => attempt,
            NextStep::Held { manifest } => {
                workers.once_per_process(|| session.announce_held(manifest))?;
                continue;
            }
            NextStep::Finish => return Ok(None),
        };
        if std::mem::take(&mut stores_may_differ) {
            owner.check_same_store(workers, &attempt.lease)?;
        }
        let base = Arc::unwrap_or_clone(workers.shared(|| session.begin(attempt))?);
        let stored = Stored { store: &owner.store, snapshot: &base };
        // These two name a state to reach, and so need no snapshot if the store is in it.
        let may_be_done = attempt.changes.is_none() || options.upgrade;
        let changes = match &attempt.changes {
            Some(changes) => changes.clone(),
            None => {
                let pending = session.queue.at_hand();
                let table = pending.as_ref().and_then(|pending| pending.batch.sync.as_ref());
                difference(owner, workers, stored, table, options.missing, options.force)?
            }
        };
        if options.upgrade && !options.upgrades(&base) {
            let nothing = "there is nothing to upgrade: the index has the newest format, and views";
            workers.in_each_process(|| owner.progress.notice(nothing))?;
        }
        let unchanged = changes.is_empty() && options.asks_for_build(&base).is_none();
        if unchanged && options.renew {
            publish(
                session,
                workers,
                (attempt.batch, &changes),
                &base,
                Draft::after(&base, attempt.batch)?,
                Vec::new(),
            )?;
            continue;
        } else if unchanged && may_be_done {
            workers.in_each_process(|| session.announce_unchanged(&base))?;
            continue;
        }
        let update = Update {
            owner,
            base: &base,
            changes: &changes,
            batch: attempt.batch,
            seed: attempt.seed,
            rebuild_flag: options.asks_for_build(&base),
            in_place_flag: options.in_place,
            new_uploader: &|| session.new_uploader(),
        };
        match update.run(workers, &mut known)? {
            Outcome::Written(draft, written) => {
                publish(session, workers, (attempt.batch, &changes), &base, *draft, written)?
            }
            Outcome::Rebuild(reason) => return Ok(Some(Rebuild { reason, batch: attempt.batch, base, changes })),
        }
    }
}

/// If the snapshot's number seems taken, the batch stays at hand.
fn publish(
    session: &Session<'_>,
    workers: &mut AllWorkers<'_>,
    (batch, changes): (BatchId, &Changes),
    base: &Snapshot,
    draft: Draft,
    written: Vec<Written>,
) -> Result<(), Error> {
    let number = draft.manifest.number;
    let progress = &session.owner.progress;
    let report = Report { written, tally: changes.tally(), full_build: false };
    workers.in_each_process(|| session.note_pending(batch, number, report, None))?;
    let mut landed = false;
    let manifest = workers.on_first(|| session.publish(base, draft).inspect(|stored| landed = stored.is_some()));
    if landed && manifest.is_err() {
        progress.notice(format!("warning: snapshot {number} holds this batch; do not repeat it"));
    }
    let Some(manifest) = manifest? else { return Ok(()) };
    let announce = || session.announce(&manifest);
    workers.once_per_process(announce).map(drop)
}
