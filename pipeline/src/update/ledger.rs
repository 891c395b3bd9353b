//! A process's copy of the stored table, and what a batch of changes does to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use skyveil_catalog::{BatchId, Snapshot};
use skyveil_index_format::{PackId, Slot};
use skyveil_store::{block_on, number_after};

use super::changes::Changes;
use super::editor::Editor;
use super::rows::{Edits, Rows};
use crate::draft::Draft;
use crate::lattice::placed::{Placed, PlacedPoints};
use crate::precomputed::update::{self as index, IndexStep};
use crate::{Error, Owner};

pub(super) struct Ledger {
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) rows: Rows,
    /// The points of the precomputed index.
    placed: Arc<PlacedPoints>,
}

pub(super) enum Applied {
    Step(Box<Step>),
    Rebuild(Rebuild),
}

/// One batch, applied.
pub(super) struct Step {
    pub(super) batch: BatchId,
    pub(super) base: Arc<Snapshot>,
    /// The next snapshot, so far with the objects of `base`.
    pub(super) draft: Draft,
    /// The records of the packs that changed.
    pub(super) packs: BTreeMap<PackId, Vec<Bytes>>,
    pub(super) index: Arc<IndexStep>,
}

impl Step {
    /// The plain record of a slot in one of the packs that changed.
    pub(super) fn record(&self, slot: Slot) -> &[u8] {
        let packs = &self.draft.manifest.packs;
        &self.packs[&packs.pack_of(slot)][packs.place_in_pack(slot) as usize]
    }
}

/// A batch that needs a full build. Its deletions have been applied.
pub(super) struct Rebuild {
    pub(super) reason: String,
    pub(super) changes: Changes,
}

impl Ledger {
    pub(super) fn load(owner: &Owner, number: u64) -> Result<Self, Error> {
        let snapshot = Snapshot::open(&owner.key, block_on(owner.store.manifest(number))?)?;
        let rows = Rows::load(&owner.store, &snapshot)?;
        let placed = Arc::new(index::load(&snapshot, &rows)?);
        Ok(Self { snapshot: Arc::new(snapshot), rows, placed })
    }

    /// After an error the ledger is of no further use. The store has not been touched.
    pub(super) fn apply(&mut self, changes: Changes, must_rebuild: bool) -> Result<Applied, Error> {
        let base = self.snapshot.clone();
        let mut draft = Draft { manifest: base.manifest().clone(), catalog: base.catalog.clone() };
        let mut editor = Editor::new(&base, &mut self.rows);
        for row in &changes.deletes {
            editor.delete(row, || index::slot_of(&base, &self.placed, row))?;
        }
        editor.reserve_ids(&changes.inserts)?;
        let places = match must_rebuild {
            true => Err("--rebuild asks for one".to_owned()),
            false => index::place(&base, &self.placed, &mut draft.catalog.index, &changes.inserts, editor.free_slots()),
        };
        for (row, &Placed { slot, head }) in changes.inserts.iter().zip(places.iter().flatten()) {
            editor.insert(row, slot, head)?;
        }
        let edits = editor.commit();
        Ok(match places {
            Ok(_) => Applied::Step(Box::new(self.step(draft, &changes, &edits)?)),
            Err(reason) => Applied::Rebuild(Rebuild { reason, changes }),
        })
    }

    fn step(&mut self, mut draft: Draft, changes: &Changes, edits: &Edits) -> Result<Step, Error> {
        let Draft { manifest, catalog } = &mut draft;
        manifest.number = number_after(manifest.number)?;
        catalog.rows = catalog.rows + changes.inserts.len() as u64 - changes.deletes.len() as u64;
        catalog.points = catalog.points.saturating_add_signed(edits.values().map(|edit| edit.points_gained()).sum());
        catalog.last_row += changes.numbers_used;
        catalog.updates += 1;
        catalog.recent_batches = catalog.recent_batches_after(changes.batch);

        let mut packs = BTreeMap::new();
        for pack in edits.keys().map(|&slot| manifest.packs.pack_of(slot)) {
            packs.entry(pack).or_insert_with(|| self.rows.records(manifest.packs.slots(pack)));
        }
        let index = Arc::new(IndexStep::new(&self.snapshot, &self.placed, &mut catalog.index, edits));
        self.placed = index.after.clone();
        Ok(Step { batch: changes.batch, base: self.snapshot.clone(), draft, packs, index })
    }
}
