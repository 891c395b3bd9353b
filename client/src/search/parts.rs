//! What every search does: opening the parts that a node gives, and fetching rows.

use skyveil_catalog::{Context, Snapshot};
use skyveil_index_format::wire::Ask;
use skyveil_index_format::{Malformed, Slot};

use super::cached::{CachedSnapshot, Pages};
use crate::exchange::{Awaited, Exchange};
use crate::{Error, Row};

pub(crate) struct Search<'a> {
    pub(crate) cached: &'a CachedSnapshot,
    pub(crate) pages: &'a Pages,
    pub(crate) exchange: Exchange<'a>,
}

impl<'a> Search<'a> {
    /// The rows of the points in `slots`, by their numbers.
    pub(crate) fn rows(&mut self, slots: &[Slot]) -> Result<Vec<Row>, Error> {
        let (snapshot, columns) = (self.snapshot(), self.cached.names.len());
        let mut rows = Vec::with_capacity(slots.len());
        let mut records = Awaited::one_each(Ask::Rows(slots.to_vec()));
        while let Some(part) = self.exchange.next(&mut records)? {
            let slot = slots[part.item as usize];
            let plain = self.open(Context::Record { slot }, part.offset, part.bytes.into())?;
            let stored = snapshot.read_record(slot, &plain, |record| record.rows(columns));
            rows.extend(stored.map_err(Error::of_store)?.into_iter().map(|row| Row {
                number: row.number,
                values: row.cells[..columns].iter().map(|&cell| cell.to_owned()).collect(),
            }));
        }
        rows.sort_unstable_by_key(|row| row.number);
        Ok(rows)
    }

    pub(super) fn snapshot(&self) -> &'a Snapshot {
        &self.cached.snapshot
    }

    pub(super) fn blame(&self, context: Context) -> impl FnOnce(Malformed) -> Error {
        move |why| Error::of_store(self.snapshot().blame(context, why))
    }

    pub(super) fn open(&self, context: Context, offset: u32, sealed: Vec<u8>) -> Result<Vec<u8>, Error> {
        self.snapshot().open_owned(context, offset, sealed).map_err(Error::of_store)
    }
}
