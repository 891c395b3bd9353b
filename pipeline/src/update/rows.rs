//! The stored rows, decrypted, and edits to them.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;
use rayon::prelude::*;
use skyveil_catalog::{Context, Record, RecordWriter, Snapshot};
use skyveil_index_format::Malformed;
use skyveil_stages::Coord;
use skyveil_store::{Store, block_on};

use crate::Error;

/// The plain record in each slot. A free slot has an empty one.
pub(crate) struct Rows {
    pub(crate) records: Vec<Bytes>,
    /// The slot of each id, made when it is first needed.
    ids: Option<HashMap<String, u32>>,
}

/// A point whose rows are being changed.
#[derive(Clone, Debug)]
pub(super) struct Edit {
    pub(super) site: Vec<Coord>,
    pub(super) group: u32,
    pub(super) rows_before: usize,
    pub(super) rows: Vec<(u64, Vec<String>)>,
}

pub(super) type Edits = BTreeMap<u32, Edit>;

impl Rows {
    pub(crate) fn load(store: &Store, snapshot: &Snapshot) -> Result<Self, Error> {
        let load = |(number, pack)| Ok(snapshot.open_pack(number as u32, block_on(store.read_object(pack))?)?);
        let packs: Vec<Vec<Bytes>> =
            snapshot.manifest().packs.par_iter().enumerate().map(load).collect::<Result<_, Error>>()?;
        Ok(Self { records: packs.into_iter().flatten().collect(), ids: None })
    }

    /// Looks at a slot's record, and names its pack if that fails.
    pub(crate) fn read<'a, T>(
        &'a self,
        snapshot: &Snapshot,
        slot: u32,
        look: impl FnOnce(Record<'a>) -> Result<T, Malformed>,
    ) -> Result<T, Error> {
        let seen = Record::decode(&self.records[slot as usize], &snapshot.ends).and_then(look);
        Ok(seen.map_err(|why| snapshot.blame(Context::Record { slot }, why))?)
    }

    pub(crate) fn slots_in_use(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.records).filter(|(_, record)| !record.is_empty()).map(|(slot, _)| slot)
    }

    /// A slot's rows as they are stored.
    pub(super) fn edit(&self, snapshot: &Snapshot, slot: u32) -> Result<Edit, Error> {
        self.read(snapshot, slot, |record| {
            let rows = record.rows(snapshot.catalog.names.len())?.into_iter();
            let rows: Vec<_> =
                rows.map(|row| (row.number, row.cells.into_iter().map(str::to_owned).collect())).collect();
            Ok(Edit { site: record.site().to_vec(), group: record.group, rows_before: rows.len(), rows })
        })
    }

    pub(super) fn ids(&mut self, snapshot: &Snapshot, column: usize) -> Result<&mut HashMap<String, u32>, Error> {
        let mut ids = self.ids.take().unwrap_or_default();
        if ids.is_empty() {
            ids.reserve(snapshot.catalog.rows as usize);
            for slot in self.slots_in_use() {
                let rows = self.read(snapshot, slot, |record| record.rows(column + 1))?;
                ids.extend(rows.iter().map(|row| (row.cells[column].trim().to_owned(), slot)));
            }
        }
        Ok(self.ids.insert(ids))
    }

    pub(super) fn commit(&mut self, edits: &Edits, slots_per_pack: u32) {
        for (&slot, edit) in edits {
            let mut bytes = Vec::new();
            if !edit.rows.is_empty() {
                let mut record = RecordWriter::begin(&mut bytes, &edit.site, edit.group, edit.rows.len());
                edit.rows.iter().for_each(|(number, cells)| record.row(*number, cells.iter().map(String::as_str)));
            }
            let slots = self.records.len().max((slot + 1).next_multiple_of(slots_per_pack) as usize);
            self.records.resize(slots, Bytes::new());
            self.records[slot as usize] = bytes.into();
        }
    }
}
