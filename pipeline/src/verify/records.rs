//! The records of one run, decrypted.

use bytes::Bytes;
use skyveil_catalog::{Record, Snapshot};
use skyveil_index_format::{Malformed, RunId, Slot};

use crate::Error;

pub(crate) struct Rows {
    pub(crate) run: RunId,
    /// The plain record in each slot. A free slot has an empty one.
    records: Vec<Bytes>,
}

impl Rows {
    /// From the plain records of each pack in turn.
    pub(super) fn of_packs(run: RunId, packs: Vec<Vec<Bytes>>) -> Self {
        Self { run, records: packs.into_iter().flatten().collect() }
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

    pub(crate) fn slots_in_use(&self) -> impl Iterator<Item = Slot> {
        Slot::all().zip(&self.records).filter(|(_, record)| !record.is_empty()).map(|(slot, _)| slot)
    }
}
