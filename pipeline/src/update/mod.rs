//! Updates: each batch of changes becomes a snapshot that shares every unchanged object with the one before.
//!
//! Every process keeps a [`Ledger`] of the stored rows and applies the same changes to it. The differential dataflow in
//! `precomputed/dirty.rs` finds the shards that changed, and the build's own dataflow makes those anew.

mod batch;
pub(crate) mod changes;
mod editor;
mod ledger;
mod offers;
mod queue;
mod rebuild;
pub(crate) mod rows;
mod session;
mod worker;

use std::sync::mpsc::Receiver;

pub use batch::Batch;
use bytes::Bytes;
use ledger::{Ledger, Rebuild};
use offers::{Offer, Offers};
use queue::Queue;
use serde::{Deserialize, Serialize};
use session::{Ending, Session};
use skyveil_catalog::{Missing, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_index_format::Envelope;
use skyveil_index_writer::Lease;
use skyveil_store::block_on;

use crate::build::{Built, Follows};
use crate::job::one_of;
use crate::team::AllWorkers;
use crate::{Build, Error, Owner, Stage, Summary, Team};

/// How an update treats its batches.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct UpdateOptions {
    /// What to do with a new row that has no value in an indexed column [default: as the build did]
    #[arg(long, value_parser = one_of::<Missing>(Missing::NAMES))]
    pub missing: Option<Missing>,
    /// Build the whole index anew from the stored rows, which keep their numbers
    #[arg(long)]
    pub rebuild: bool,
    /// Rebuild in the newest format and with views, so that the index answers every question
    #[arg(long)]
    pub upgrade: bool,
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
    let mut update = Update { owner, options, published, queue: Queue::new(batches), offers: Offers::default() };
    // Even with nothing to do, a wrong store or key is worth hearing of.
    cluster.on_first(|| {
        update.queue.poll()?;
        Snapshot::open(&owner.key, block_on(owner.store.latest())?)?;
        Ok(())
    })?;
    loop {
        let mut lease = None;
        match cluster.on_first(|| update.look(&mut lease))? {
            Next::Finished => return Ok(()),
            Next::Held { manifest } => update.announce_held(manifest)?,
            Next::Load { base, lease: name } => {
                update.offers.withdraw_up_to(base);
                owner.check_same_store(cluster, &name)?;
                let ledger = cluster.all_succeed(owner.progress.whole(Stage::Read, || Ledger::load(owner, base)))?;
                drop(lease);
                update.serve(cluster, ledger)?;
            }
        }
    }
}

/// One process's part in an update.
struct Update<'a> {
    owner: &'a Owner,
    options: UpdateOptions,
    published: &'a (dyn Fn(&Summary) + Sync),
    queue: Queue,
    offers: Offers,
}

/// What the first process finds when it looks at its queue and at the store.
#[derive(Serialize, Deserialize)]
enum Next {
    /// There are no more batches.
    Finished,
    /// This snapshot holds the batch at hand, although the store said that it did not.
    Held { manifest: Bytes },
    /// The newest snapshot, and the lease under which it is loaded.
    Load { base: u64, lease: String },
}

impl Update<'_> {
    fn look(&self, lease: &mut Option<Lease>) -> Result<Next, Error> {
        if !self.queue.poll()? {
            return Ok(Next::Finished);
        }
        let store = &self.owner.store;
        let mut look = || {
            let name = lease.insert(block_on(Lease::take(store))?).name().to_owned();
            let latest = block_on(store.latest())?;
            let base = latest.manifest.number;
            Ok(match self.offers.find(self.owner, latest)? {
                Some(manifest) => Next::Held { manifest },
                None => Next::Load { base, lease: name },
            })
        };
        look().map_err(|error| self.offers.in_doubt(error))
    }

    fn announce_held(&mut self, manifest: Bytes) -> Result<(), Error> {
        let Owner { key, progress, .. } = self.owner;
        let snapshot = Snapshot::open(key, Envelope::decode(manifest, "the new manifest")?)?;
        let number = snapshot.manifest().number;
        progress.notice(format!(
            "warning: the store said that snapshot {number} was another job's, but it holds this batch"
        ));
        let Offer { written, full_build, .. } = self.offers.accept(number);
        (self.published)(&Summary { full_build, ..Summary::after(&snapshot, &written, self.queue.finish(), progress) });
        Ok(())
    }

    /// Publishes batch after batch, until there are no more or the ledger has to be loaded again.
    fn serve(&mut self, cluster: &mut Cluster, ledger: Ledger) -> Result<(), Error> {
        let (session, threads) =
            (Session::new(self.owner, self.options, &self.queue, self.published, ledger), cluster.threads());
        let ran = cluster.run(|worker, halt| Ok(worker::serve(&session, &mut AllWorkers { worker, halt, threads })?));
        ran.inspect_err(|_| session.discard())?;
        let (ledger, ending) = session.end();
        match ending {
            Ending::Finished => {}
            Ending::Overtaken(offer) => {
                self.owner.progress.notice("another job published a snapshot meanwhile; starting again from that one");
                self.offers.extend(offer);
            }
            Ending::Rebuild(rebuild) => self.rebuild(cluster, &ledger, &rebuild)?,
        }
        self.offers.keep_only(self.queue.at_hand());
        Ok(())
    }

    fn rebuild(
        &mut self,
        cluster: &mut Cluster,
        ledger: &Ledger,
        Rebuild { reason, changes }: &Rebuild,
    ) -> Result<(), Error> {
        let (owner, base) = (self.owner, &*ledger.snapshot);
        owner.progress.notice(format!("falling back to a full build: {reason}"));
        let dataset = cluster.all_succeed(rebuild::dataset(base, &ledger.rows, changes))?.into();
        let (tuning, started) = (rebuild::tuning(&base.catalog, self.options.upgrade), self.queue.started());
        let build = Build { owner, dataset: &dataset, tuning: &tuning, started };
        match build.run(cluster, Some(Follows { base, batch: changes.batch }))? {
            Built::Published(summary) => {
                self.queue.finish();
                (self.published)(&summary);
            }
            Built::Overtaken { written, lease } => {
                let (batch, number) = (changes.batch, base.manifest().number + 1);
                self.offers.extend(Some(Offer {
                    batch,
                    number,
                    written,
                    full_build: true,
                    uploaders: Vec::new(),
                    lease,
                }));
            }
        }
        Ok(())
    }
}
