//! The life of one worker in an update: batch after batch, in step with all other workers.

use std::sync::Arc;

use skyveil_catalog::{BatchId, Snapshot};
use skyveil_store::number_after;

use super::changes::Changes;
use super::offers::Offer;
use super::rebuild::Rebuild;
use super::session::{Session, Turn};
use super::step::{Known, Made, Step};
use super::sync;
use crate::draft::Draft;
use crate::stored::Stored;
use crate::team::AllWorkers;
use crate::{Error, Team};

/// Returns when there are no more batches, or with one that needs a full build.
pub(super) fn serve(session: &Session<'_>, workers: &mut AllWorkers<'_>) -> Result<Option<Rebuild>, Error> {
    let (Session { owner, options, .. }, halt) = (session, workers.halt);
    let (mut known, mut stores_may_differ) = (Known::default(), workers.processes() > 1);
    loop {
        let turn = workers.shared_by_first(|| session.next_turn(halt))?;
        let attempt = match &*turn {
            Turn::Apply(attempt) => attempt,
            Turn::Held { manifest } => {
                workers.once_per_process(|| session.announce_held(manifest))?;
                continue;
            }
            Turn::Finish => return Ok(None),
        };
        if std::mem::take(&mut stores_may_differ) {
            owner.check_same_store(workers, &attempt.lease)?;
        }
        let base = Arc::unwrap_or_clone(workers.shared(|| session.begin(attempt))?);
        let stored = Stored { store: &owner.store, snapshot: &base };
        // These two name a state to reach, and so need no snapshot if the store is in it.
        let may_be_done = attempt.changes.is_none() || options.upgrade;
        let changes = attempt.changes.clone().map_or_else(|| sync::difference(session, workers, stored), Ok)?;
        if options.upgrade && !options.upgrades(&base) {
            let nothing = "there is nothing to upgrade: the index has the newest format, and views";
            workers.in_each_process(|| owner.progress.notice(nothing))?;
        }
        let unchanged = changes.is_empty() && options.asks_for_build(&base).is_none();
        if unchanged && options.renew {
            publish(session, workers, (attempt.batch, &changes), &base, renewed(&base, attempt.batch)?)?;
            continue;
        } else if unchanged && may_be_done {
            workers.in_each_process(|| session.announce_unchanged(&base))?;
            continue;
        }
        let step = Step { session, base: &base, stored, changes: &changes, batch: attempt.batch, seed: attempt.seed };
        match step.take(workers, &mut known)? {
            Ok(made) => publish(session, workers, (attempt.batch, &changes), &base, made)?,
            Err(reason) => return Ok(Some(Rebuild { reason, batch: attempt.batch, base, changes })),
        }
    }
}

/// The same snapshot under the next number. Only its manifest is written.
fn renewed(base: &Snapshot, batch: BatchId) -> Result<Made, Error> {
    let (mut manifest, mut catalog) = (base.manifest().clone(), base.catalog.clone());
    manifest.number = number_after(manifest.number)?;
    (catalog.updates, catalog.recent_batches) = (catalog.updates + 1, catalog.recent_batches_after(batch));
    Ok(Made { draft: Draft { manifest, catalog }, written: Vec::new() })
}

/// If the snapshot's number seems taken, the batch stays at hand.
fn publish(
    session: &Session<'_>,
    workers: &mut AllWorkers<'_>,
    (batch, changes): (BatchId, &Changes),
    base: &Snapshot,
    Made { draft, written }: Made,
) -> Result<(), Error> {
    let (number, progress) = (draft.manifest.number, &session.owner.progress);
    workers.in_each_process(|| session.offer(Offer::new(batch, number, written, changes.tally())))?;
    let mut landed = false;
    let manifest = workers.on_first(|| session.publish(base, draft).inspect(|stored| landed = stored.is_some()));
    if landed && manifest.is_err() {
        progress.notice(format!("warning: snapshot {number} holds this batch; do not repeat it"));
    }
    let Some(manifest) = manifest? else { return Ok(()) };
    let announce = || session.announce(&manifest);
    workers.once_per_process(announce).map(drop)
}
