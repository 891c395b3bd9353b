//! Updates: each batch of changes becomes a snapshot that shares every unchanged object with the one before.
//!
//! ```text
//! batch ─directory─► records ─matching─► edits ─┬─► packs, views and tiles that held a deleted row
//!                                               └─► one run of the inserted rows and the runs that they join
//! ```
//!
//! `step` takes a batch through this, with all workers in step. Nothing is read before a batch needs it. What then lives
//! on from batch to batch is in differential dataflows, shared out over the workers: where each row is (`directory`),
//! and which points there are (`precomputed/dirty.rs`). A third finds what differs from a file (`sync`).

mod batch;
pub(crate) mod changes;
mod directory;
pub(crate) mod edits;
mod forgotten;
pub(crate) mod matching;
mod memory;
mod offers;
mod packs;
mod points;
mod queue;
mod rebuild;
mod rekey;
mod rounding;
mod session;
mod step;
mod sync;
mod worker;

use std::sync::Mutex;
use std::sync::mpsc::Receiver;

pub use batch::Batch;
pub use rekey::rekey;
use session::Session;
use skyveil_catalog::{Missing, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_index_format::Format;
use skyveil_index_writer::{GcOptions, collect};
use skyveil_store::block_on;

use crate::job::one_of;
use crate::team::{AllWorkers, Mailboxes, lock};
use crate::{Error, Owner, Summary, Team};

/// How an update treats its batches.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct UpdateOptions {
    /// What to do with a new row that has no value in an indexed column [default: as the build did]
    #[arg(long, value_parser = one_of::<Missing>(Missing::NAMES))]
    pub missing: Option<Missing>,
    /// Let --sync delete more than half of the table
    #[arg(long)]
    pub force: bool,
    /// Put new rows into the tiles or corners themselves, as the paper and format 1 do; not for an index with views
    #[arg(long)]
    pub in_place: bool,
    /// Build the whole index anew from the stored rows, which keep their numbers
    #[arg(long)]
    pub rebuild: bool,
    /// Rebuild and then remove all older snapshots, so that the store has no trace of any deleted row
    #[arg(long)]
    pub purge: bool,
    /// Rebuild in the newest format and with views, so that the index answers every question
    #[arg(long)]
    pub upgrade: bool,
    /// Publish a snapshot even if nothing changes, so that users with --max-age go on taking the table
    #[arg(long)]
    pub renew: bool,
}

impl UpdateOptions {
    /// What processes compare to know that they will take the same steps.
    pub fn fingerprint(&self) -> String {
        let flags = [
            (self.in_place, " --in-place"),
            (self.rebuild, " --rebuild"),
            (self.purge, " --purge"),
            (self.upgrade, " --upgrade"),
            (self.renew, " --renew"),
        ];
        flags.into_iter().filter(|(given, _)| *given).fold("update".to_owned(), |words, (_, flag)| words + flag)
    }

    /// Whether `--upgrade` is given, and has something to do.
    fn upgrades(&self, base: &Snapshot) -> bool {
        self.upgrade && (base.manifest().format() != Format::NEWEST || base.catalog.views.is_none())
    }

    /// The flag that asks for a full build, if any does.
    fn asks_for_build(&self, base: &Snapshot) -> Option<&'static str> {
        let flags = [(self.upgrades(base), "--upgrade"), (self.purge, "--purge"), (self.rebuild, "--rebuild")];
        flags.into_iter().find_map(|(given, flag)| given.then_some(flag))
    }

    /// Whether new rows go into the main run's tiles or corners, and not into a run. Beside a rounded column, an
    /// exact run would part equal rows.
    fn inserts_in_place(&self, base: &Snapshot) -> bool {
        self.in_place || base.manifest().format() == Format::One || base.catalog.is_rounded()
    }

    fn check(&self, base: &Snapshot) -> Result<(), Error> {
        if self.renew && !self.upgrade && base.manifest().lineage.is_none() {
            return Err(Error::Input(
                "--renew gives a snapshot a new time, and format 1 holds none; add --upgrade".into(),
            ));
        }
        match self.in_place && base.catalog.views.is_some() {
            true => Err(Error::Usage(
                "--in-place is for an index of tiles or corners alone, and this one has views, which take no new rows"
                    .to_owned(),
            )),
            false => Ok(()),
        }
    }
}

/// Publishes a snapshot for each batch, until the sender of `batches` is dropped or a batch fails. `done` hears of each.
/// All processes of the cluster call this; the batches are those of the first.
pub fn update(
    cluster: &mut Cluster,
    owner: &Owner,
    options: UpdateOptions,
    batches: Receiver<Result<Batch, Error>>,
    done: &(dyn Fn(&Summary) + Sync),
) -> Result<(), Error> {
    run(cluster, &Session::new(owner, options, batches, done))?;
    if options.purge {
        cluster.on_first(|| remove_older(owner))?;
    }
    Ok(())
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

fn run(cluster: &mut Cluster, session: &Session<'_>) -> Result<(), Error> {
    session.owner.progress.runs_on(cluster);
    cluster.on_first(|| session.check())?;
    loop {
        let (mail, failures) = (Mailboxes::new(cluster.threads()), Mutex::new(Vec::new()));
        let served = cluster.run(|worker, halt| {
            worker::serve(session, &mut AllWorkers::new(worker, halt, &mail)).map_err(|error| match error {
                Error::Cluster(error) => error,
                error => {
                    let told = skyveil_cluster::Error::failed(&error);
                    lock(&failures).push(error);
                    told
                }
            })
        });
        // A cluster hands on only the text of a failure, and a caller wants its kind.
        let typed = |told: skyveil_cluster::Error| {
            lock(&failures).drain(..).find(|own| own.to_string() == told.to_string()).unwrap_or(told.into())
        };
        match served.inspect_err(|_| session.discard()).map_err(typed)?.pop().flatten() {
            Some(rebuild) => rebuild.run(cluster, session)?,
            None => return Ok(()),
        }
    }
}
