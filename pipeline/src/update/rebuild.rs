//! An update that falls back to a full build: the stored rows as a table, and the settings.

use std::sync::Arc;

use skyveil_catalog::{BatchId, Catalog, Settings, Snapshot, ViewRole};
use skyveil_cluster::Cluster;
use skyveil_index_format::{Format, Scheme};
use skyveil_table::Table;

use super::changes::Changes;
use super::matching;
use super::offers::Offer;
use super::session::Session;
use crate::build::{Built, Follows};
use crate::dataset::rows::Origin;
use crate::dataset::values::Values;
use crate::stored::{PlainRow, Stored};
use crate::{Build, Dataset, Error, Stage, Team, Tuning, precomputed};

/// A batch that needs a full build.
pub(super) struct Rebuild {
    pub(super) reason: String,
    pub(super) batch: BatchId,
    pub(super) base: Arc<Snapshot>,
    pub(super) changes: Changes,
}

impl Rebuild {
    /// All processes call this. If the snapshot's number seems taken, the batch stays at hand.
    pub(super) fn run(self, cluster: &mut Cluster, session: &Session<'_>) -> Result<(), Error> {
        let (Self { reason, batch, base, changes }, owner) = (self, session.owner);
        let (stored, catalog) = (Stored { store: &owner.store, snapshot: &base }, &base.catalog);
        let table = || {
            let mut rows = stored.rows(stored.runs())?;
            let deleted = matching::deleted(catalog, &rows, &changes)?;
            rows.retain(|row| !deleted.contains(&row.number));
            rows.extend(changes.new_rows(catalog));
            dataset(catalog, rows, &changes)
        };
        let dataset = cluster.all_succeed(owner.progress.whole(Stage::Read, table))?.into();
        session.give_up_lease();
        if !session.changes_key() {
            owner.progress.notice(format!("falling back to a full build: {reason}"));
        }

        let (tuning, started) = (tuning(catalog, session.options.upgrade), session.queue.started());
        let build = Build { owner: session.writer, dataset: &dataset, tuning: &tuning, started };
        match build.run(cluster, Some(Follows { base: &base, batch }))? {
            Built::Published(summary) => session.finish(*summary, changes.tally()),
            Built::Overtaken { written, lease } => {
                let offer = Offer::new(batch, base.manifest().number + 1, written, changes.tally());
                session.offer(Offer { full_build: true, lease, ..offer });
            }
        }
        Ok(())
    }
}

/// `rows`, which are by number, as a table with the columns of `catalog` that has had `changes`.
pub(super) fn dataset(catalog: &Catalog, rows: Vec<PlainRow>, changes: &Changes) -> Result<Dataset, Error> {
    let positions = catalog.columns.iter().map(|column| column.position);
    let origin = Origin {
        positions: positions
            .chain(catalog.filters.iter().map(|filter| filter.position))
            .map(|at| at as usize)
            .collect(),
        id_column: catalog.id_column,
        missing: catalog.missing,
        numbers: Some(rows.iter().map(|row| row.number).collect()),
        last_row: catalog.last_row + changes.numbers_used,
        updates: catalog.updates + 1,
    };
    let (cells, values): (Vec<_>, Vec<_>) = rows.into_iter().map(|row| (row.cells, row.values)).unzip();
    let (table, values) = rayon::join(
        || Table::from_rows("the stored table", catalog.names.clone(), cells),
        move || Values::from_rows(catalog, &values.iter().map(Vec::as_slice).collect::<Vec<_>>()),
    );
    Dataset::new(table?, values, origin)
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
        ..precomputed.map(precomputed::as_asked).unwrap_or_default()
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
