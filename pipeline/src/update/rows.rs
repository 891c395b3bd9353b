//! The stored rows, decrypted. Nothing here knows of the index: a record's head is only carried along.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;
use rayon::prelude::*;
use skyveil_catalog::{Record, RecordHead, Snapshot};
use skyveil_index_format::{Malformed, PackId, RunId, Slot};
use skyveil_store::{Store, block_on};
use skyveil_views::Key;

use crate::Error;

/// Of one run.
pub(crate) struct Rows {
    pub(crate) run: RunId,
    /// The plain record in each slot. A free slot has an empty one, or lies beyond the last.
    records: Vec<Bytes>,
    /// The slot of each id, made when it is first needed. An id that is reserved for a new row has none yet.
    ids: Option<HashMap<String, Option<Slot>>>,
}

/// A stored row, with text of its own.
pub(super) struct OwnedRow {
    pub(super) number: u64,
    pub(super) cells: Vec<String>,
    pub(super) filters: Vec<Key>,
}

/// A record whose rows are being changed.
pub(crate) struct Edit {
    pub(crate) head: RecordHead,
    rows_before: usize,
    pub(super) rows: Vec<OwnedRow>,
}

pub(crate) type Edits = BTreeMap<Slot, Edit>;

impl Edit {
    /// For a slot that is free.
    pub(super) fn empty(head: RecordHead) -> Self {
        Self { head, rows_before: 0, rows: Vec::new() }
    }

    pub(crate) fn rows_gained(&self) -> isize {
        self.rows.len() as isize - self.rows_before as isize
    }

    /// 1 if its point has come, -1 if it has gone, and otherwise 0.
    pub(crate) fn points_gained(&self) -> i32 {
        i32::from(!self.rows.is_empty()) - i32::from(self.rows_before > 0)
    }
}

impl Rows {
    pub(crate) fn load(store: &Store, snapshot: &Snapshot, run: RunId) -> Result<Self, Error> {
        let load =
            |(number, pack)| Ok(snapshot.open_pack(run, PackId(number as u32), block_on(store.read_object(pack))?)?);
        let packs = snapshot.manifest().run(run).packs.objects.par_iter().enumerate().map(load);
        Ok(Self::of_packs(run, packs.collect::<Result<_, Error>>()?))
    }

    /// From the plain records of each pack in turn.
    pub(crate) fn of_packs(run: RunId, packs: Vec<Vec<Bytes>>) -> Self {
        Self { run, records: packs.into_iter().flatten().collect(), ids: None }
    }

    /// Looks at the record of a slot that is in use.
    pub(crate) fn read<'a, T>(
        &'a self,
        snapshot: &Snapshot,
        slot: Slot,
        look: impl FnOnce(Record<'a>) -> Result<T, Malformed>,
    ) -> Result<T, Error> {
        Ok(snapshot.read_record(self.run, slot, &self.records[slot.index()], look)?)
    }

    pub(super) fn is_free(&self, slot: Slot) -> bool {
        self.records.get(slot.index()).is_none_or(Bytes::is_empty)
    }

    pub(crate) fn slots_in_use(&self) -> impl Iterator<Item = Slot> {
        Slot::all().take(self.records.len()).filter(|&slot| !self.is_free(slot))
    }

    pub(super) fn records(&self, slots: impl Iterator<Item = Slot>) -> Vec<Bytes> {
        slots.map(|slot| self.records.get(slot.index()).cloned().unwrap_or_default()).collect()
    }

    /// The rows of a slot that is in use, as they are stored.
    pub(super) fn edit(&self, snapshot: &Snapshot, slot: Slot) -> Result<Edit, Error> {
        self.read(snapshot, slot, |record| {
            let rows = record.rows()?.into_iter();
            let rows: Vec<_> = rows
                .map(|row| OwnedRow {
                    number: row.number,
                    cells: row.cells.into_iter().map(str::to_owned).collect(),
                    filters: row.filters,
                })
                .collect();
            Ok(Edit { head: record.head, rows_before: rows.len(), rows })
        })
    }

    pub(super) fn ids(
        &mut self,
        snapshot: &Snapshot,
        column: usize,
    ) -> Result<&mut HashMap<String, Option<Slot>>, Error> {
        let ids = match self.ids.take() {
            Some(ids) => ids,
            None => {
                let mut ids = HashMap::with_capacity(self.records.len());
                for slot in self.slots_in_use() {
                    let rows = self.read(snapshot, slot, |record| record.rows())?;
                    ids.extend(rows.iter().map(|row| (row.cells[column].trim().to_owned(), Some(slot))));
                }
                ids
            }
        };
        Ok(self.ids.insert(ids))
    }

    pub(super) fn commit(&mut self, snapshot: &Snapshot, edits: &Edits) {
        for (&slot, edit) in edits {
            let mut bytes = Vec::new();
            if !edit.rows.is_empty() {
                let mut record = snapshot.records(self.run).begin(&mut bytes, &edit.head, edit.rows.len());
                edit.rows.iter().for_each(|row| {
                    record.row(row.number, row.cells.iter().map(String::as_str), row.filters.iter().copied())
                });
            }
            self.records.resize(self.records.len().max(slot.index() + 1), Bytes::new());
            self.records[slot.index()] = bytes.into();
        }
    }
}
