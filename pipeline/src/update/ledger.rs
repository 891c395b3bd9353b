//! A process's copy of the stored table, and what a batch of changes does to it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bytes::Bytes;
use skyveil_catalog::{BatchId, Snapshot};
use skyveil_index_format::{Format, PackId, RunId, Slot};
use skyveil_store::{block_on, number_after};

use super::changes::{Change, Changes};
use super::editor::Editor;
use super::rows::{Edits, Rows};
use crate::draft::Draft;
use crate::lattice::placed::{Placed, PlacedPoints};
use crate::precomputed::update::{self as index, IndexStep};
use crate::{Error, Owner, UpdateOptions};

pub(super) struct Ledger {
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) rows: Rows,
    /// The points of the precomputed index.
    placed: Option<Arc<PlacedPoints>>,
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
        let packs = &self.draft.manifest.run(RunId::MAIN).packs;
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
        let rows = Rows::load(&owner.store, &snapshot, RunId::MAIN)?;
        let placed =
            snapshot.catalog.precomputed.as_ref().map(|_| index::load(&snapshot, &rows)).transpose()?.map(Arc::new);
        Ok(Self { snapshot: Arc::new(snapshot), rows, placed })
    }

    /// After an error the ledger is of no further use. The store has not been touched.
    pub(super) fn apply(&mut self, changes: Changes, options: UpdateOptions) -> Result<Applied, Error> {
        let base = self.snapshot.clone();
        let mut draft = Draft { manifest: base.manifest().clone(), catalog: base.catalog.clone() };
        let slots = self.slots_by_values(&changes.deletes)?;
        let mut editor = Editor::new(&base, &mut self.rows);
        for (row, slot) in changes.deletes.iter().zip(slots) {
            editor.delete(row, || slot)?;
        }
        editor.reserve_ids(&changes.inserts)?;
        let places = match (&self.placed, &mut draft.catalog.precomputed, base.manifest().format()) {
            _ if options.upgrade => Err("--upgrade asks for one".to_owned()),
            _ if options.rebuild => Err("--rebuild asks for one".to_owned()),
            (Some(placed), Some(next), Format::One) => {
                index::place(&base, placed, next, &changes.inserts, editor.free_slots())
            }
            _ => Err("format 2 is not changed in place".to_owned()),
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

    /// The slot of the stored point that has each row's indexed values.
    fn slots_by_values(&self, rows: &[Change]) -> Result<Vec<Option<Slot>>, Error> {
        let (base, indexed) = (&self.snapshot, self.snapshot.catalog.columns.len());
        if let Some(placed) = &self.placed {
            return Ok(rows.iter().map(|row| index::slot_of(base, placed, row)).collect());
        }
        let key = |(value, column): (&Option<_>, &skyveil_views::Column)| {
            value.as_ref().map_or(Some(0), |value| column.key(value))
        };
        let keys = |row: &Change| {
            row.values.iter().zip(&base.catalog.runs[0].columns[..indexed]).map(key).collect::<Option<Vec<_>>>()
        };
        let mut found: HashMap<_, _> = rows.iter().filter_map(keys).map(|keys| (keys, None)).collect();
        for slot in self.rows.slots_in_use() {
            let head = self.rows.read(base, slot, |record| Ok(record.head))?;
            found.get_mut(&head.keys[..indexed]).into_iter().for_each(|own| *own = Some(slot));
        }
        Ok(rows.iter().map(|row| found[&keys(row)?]).collect())
    }

    fn step(&mut self, mut draft: Draft, changes: &Changes, edits: &Edits) -> Result<Step, Error> {
        let Draft { manifest, catalog } = &mut draft;
        manifest.number = number_after(manifest.number)?;
        let (main, packs_of_main) = (&mut catalog.runs[0], &manifest.runs[0].packs);
        main.rows = main.rows + changes.inserts.len() as u64 - changes.deletes.len() as u64;
        main.points = main.points.saturating_add_signed(edits.values().map(|edit| edit.points_gained()).sum());
        catalog.last_row += changes.numbers_used;
        catalog.updates += 1;
        catalog.recent_batches = catalog.recent_batches_after(changes.batch);

        let mut packs = BTreeMap::new();
        for pack in edits.keys().map(|&slot| packs_of_main.pack_of(slot)) {
            packs.entry(pack).or_insert_with(|| self.rows.records(packs_of_main.slots(pack)));
        }
        let (placed, next) =
            self.placed.as_mut().zip(catalog.precomputed.as_mut()).expect("only these change in place");
        let index = Arc::new(IndexStep::new(&self.snapshot, placed, next, edits));
        *placed = index.after.clone();
        Ok(Step { batch: changes.batch, base: self.snapshot.clone(), draft, packs, index })
    }
}
