//! Updates: each batch of changes becomes a snapshot that shares every unchanged object with the one before.
//!
//! Every process keeps a [`Ledger`] of the stored rows and applies the same changes to it. The differential dataflow in
//! `dirty.rs` finds the blocks that changed, and the build's own dataflow makes those anew.

mod batch;
mod changes;
mod dirty;
mod groups;
mod ledger;
mod rebuild;
mod rows;
mod session;

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub use batch::Batch;
pub(crate) use changes::{align, indexed_values};
use ledger::Ledger;
use rebuild::as_asked;
pub(crate) use rows::Rows;
use session::{Ending, Session};
use skyveil_catalog::{Missing, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_index_writer::Lease;
use skyveil_store::block_on;

use crate::job::one_of;
use crate::owner::{check_same_store, everywhere, led};
use crate::{Build, Error, Owner, Stage, Summary};

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct UpdateOptions {
    /// What to do with a new row that has no value in an indexed column [default: as the build did]
    #[arg(long, value_parser = one_of::<Missing>(Missing::NAMES))]
    pub missing: Option<Missing>,
    /// Build the whole index anew from the stored rows, which keep their numbers
    #[arg(long)]
    pub rebuild: bool,
}

/// The batches that are still to be published. Only the first process has any.
struct Queue {
    coming: Receiver<Result<Batch, Error>>,
    /// The batch at hand, and when it came. It stays here until a snapshot holds it.
    current: Option<(Batch, Instant)>,
    ended: bool,
}

impl Queue {
    /// Waits a while for a batch, unless one is at hand.
    fn fill(&mut self, patience: Duration) -> Result<(), Error> {
        if self.current.is_none() {
            match self.coming.recv_timeout(patience) {
                Ok(batch) => self.current = Some((batch?, Instant::now())),
                Err(RecvTimeoutError::Disconnected) => self.ended = true,
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Publishes a snapshot for each batch, until the sender of `batches` is dropped or a batch fails.
/// All processes of the cluster call this; the batches are those of the first.
pub fn update(
    cluster: &mut Cluster,
    owner: &Owner,
    options: UpdateOptions,
    batches: Receiver<Result<Batch, Error>>,
    published: &(dyn Fn(&Summary) + Sync),
) -> Result<(), Error> {
    let Owner { store, key, progress, .. } = owner;
    let queue = Mutex::new(Queue { coming: batches, current: None, ended: false });
    let mut first = true;
    loop {
        let mut lease = None;
        let base = led(cluster, || {
            let mut queue = lock(&queue);
            queue.fill(Duration::ZERO)?;
            // Even with nothing to do, a wrong store or key is worth hearing of.
            if std::mem::take(&mut first) {
                Snapshot::open(key, block_on(store.latest())?)?;
            }
            if queue.ended {
                return Ok(None);
            }
            let name = lease.insert(block_on(Lease::take(store))?).name().to_owned();
            Ok(Some((block_on(store.latest())?.manifest.number, name)))
        })?;
        let Some((base, lease_name)) = base else { return Ok(()) };
        check_same_store(cluster, store, &lease_name)?;
        let ledger = everywhere(cluster, || progress.whole(Stage::Read, || Ledger::load(owner, base)))?;
        drop(lease);

        let session = Session::new(owner, options, ledger, &queue, published, cluster.threads());
        let ending =
            cluster.run(|worker, halt| session.serve(worker, halt)).inspect_err(|_| session.discard())?.swap_remove(0);
        match ending {
            Ending::Finished => return Ok(()),
            Ending::Overtaken => {
                progress.notice("another job published a snapshot meanwhile; starting again from that one")
            }
            Ending::Rebuild => {
                let (ledger, rebuild) = session.into_rebuild();
                let (catalog, base) = (&ledger.snapshot.catalog, ledger.snapshot.manifest().number);
                progress.notice(format!("falling back to a full build: {}", rebuild.reason));
                let dataset = Arc::new(everywhere(cluster, || ledger.dataset(rebuild, progress))?);
                let started = lock(&queue).current.as_ref().map_or_else(Instant::now, |(_, came)| *came);
                let build = Build { owner, dataset: &dataset, tuning: &as_asked(&catalog.settings), started };
                if let Some(summary) = build.run(cluster, Some(base))? {
                    lock(&queue).current = None;
                    published(&summary);
                }
            }
        }
    }
}
