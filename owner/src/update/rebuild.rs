//! An update that falls back to a full build: the stored rows as a table, and the settings.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_catalog::{BatchId, Catalog, Settings, Snapshot, ViewRole};
use skyveil_cluster::Cluster;
use skyveil_dataset::{Changes, Dataset, Deletes, Gathered, Identity, Stored, matching};
use skyveil_index_format::{Format, Scheme};
use skyveil_job::{Error, Owner, Stage, Tuning, footprint};
use skyveil_pipeline::Reason;
use skyveil_planner::settings_as_asked;

use super::session::{Report, Session};
use crate::build::{Build, Built, Follows};
use skyveil_dataset::Address;
use skyveil_job::{WorkerId, with_peers};
use skyveil_spill::Peers;

/// A batch that needs a full build.
pub(super) struct Rebuild {
    pub(super) reason: Reason,
    pub(super) batch: BatchId,
    pub(super) base: Arc<Snapshot>,
    pub(super) changes: Arc<Changes>,
}

impl Rebuild {
    /// All processes call this. If the snapshot's number seems taken, the batch stays at hand.
    pub(super) fn run(self, cluster: &mut Cluster, session: &Session<'_>) -> Result<(), Error> {
        let Self { reason, batch, base, changes } = self;
        let owner = session.owner;
        let stored = Stored { store: &owner.store, snapshot: &base };
        let catalog = &base.catalog;
        let read = || with_peers(cluster, |peers| changed_table(stored, &changes, owner, peers));
        let dataset = owner.progress.whole(Stage::Read, read)?.into();
        let tally = changes.tally();
        drop(changes);
        session.give_up_lease();
        if !session.changes_key() {
            owner.progress.notice(format!("falling back to a full build: {reason}"));
        }

        let tuning = tuning(catalog, session.options.upgrade);
        let started = session.queue.started();
        let build = Build { owner: session.writer, dataset: &dataset, tuning: &tuning, started };
        match build.run(cluster, Some(Follows { base: &base, batch }))? {
            Built::Published(summary) => session.finish(*summary, tally),
            Built::Overtaken { written, lease } => {
                session.note_pending(
                    batch,
                    base.manifest().number + 1,
                    Report { written, tally, full_build: true },
                    lease,
                );
            }
        }
        Ok(())
    }
}

/// This process's share of the stored rows after a batch. All `peers` call this.
fn changed_table(
    stored: Stored<'_>,
    changes: &Changes,
    Owner { limits, progress, .. }: &Owner,
    peers: &Peers,
) -> Result<Dataset, Error> {
    let catalog = &stored.snapshot.catalog;
    let count = catalog.rows() as usize + changes.inserts.len();
    let room = limits.room_beside(footprint::program(count) + changes.footprint(catalog), "a full build")?;
    let mut rows = Gathered::new(catalog, room);
    let mut values = Vec::new();
    let mut in_question = Vec::new();
    let sought: HashSet<Identity<'_>> = Identity::sought(catalog, changes).collect();
    let found: HashSet<u64> = match &changes.deletes {
        Deletes::Found(rows) => rows.iter().map(|row| row.number).collect(),
        Deletes::Given(_) => HashSet::new(),
    };
    let process = WorkerId { index: peers.index(), peers: peers.count() };
    stored.each_row_of(process, stored.runs(), |Address { run, .. }, record, row| {
        progress.go_on()?;
        values.clear();
        values.extend(stored.values(run, record, row));
        if found.contains(&row.number) {
            Ok(())
        } else if sought.contains(&Identity::of(catalog, &row.cells, &values)) {
            in_question.push(stored.plain(run, record, row));
            Ok(())
        } else {
            rows.push(row.number, &row.cells[..catalog.names.len()], values.drain(..))
        }
    })?;
    let mut in_question = Vec::from_iter(peers.gather(in_question)?.into_iter().flatten());
    in_question.sort_unstable_by_key(|row| row.number);
    let deleted = matching::deleted(catalog, &in_question, changes)?;
    in_question.retain(|row| !deleted.contains(&row.number));
    if process.is_first() {
        in_question.into_iter().try_for_each(|row| rows.push(row.number, &row.cells, row.values))?;
        changes.insert_into(&mut rows, catalog)?;
    }
    rows.finish(changes.numbers_used, changes.reading.clone(), peers)
}

/// The settings of the last build, with what the planner chose left open again. An `upgrade` asks for the newest
/// format, and for views.
fn tuning(catalog: &Catalog, upgrade: bool) -> Tuning {
    let role = catalog.views.map(|views| views.role).or_else(|| upgrade.then(|| role_after_upgrade(catalog)));
    let precomputed = catalog.precomputed.as_ref().filter(|_| role != Some(ViewRole::Alone));
    Tuning {
        pad: Some(catalog.settings().flat().pad),
        leaf_size: catalog.views.map(|views| views.leaf_size),
        format_version: upgrade.then_some(Format::NEWEST.version()),
        views: role,
        ..precomputed.map(settings_as_asked).unwrap_or_default()
    }
}

/// What were the defaults of format 1 become those of today. Any other index stays, with views beside it.
fn role_after_upgrade(catalog: &Catalog) -> ViewRole {
    match (catalog.settings(), catalog.columns.len()) {
        (Settings::Corners(own), 3..) if own.scheme == Scheme::Pore && own.max_corners.is_none() => ViewRole::Alone,
        (Settings::Tiles(own), ..=2) if own.scheme == Scheme::Sealed && own.max_false_hits.planned => {
            ViewRole::Fallback
        }
        (Settings::Tiles(_) | Settings::Corners(_), _) => ViewRole::Beside,
        (Settings::Views(own), _) => own.role,
    }
}
