//! What every search does: opening the parts that a node gives.

use skyveil_catalog::{Context, Snapshot};
use skyveil_index_format::Malformed;

use super::cached::{CachedSnapshot, Pages};
use crate::Error;
use crate::exchange::Exchange;

pub(crate) struct Search<'a> {
    pub(crate) cached: &'a CachedSnapshot,
    pub(crate) pages: &'a Pages,
    pub(crate) exchange: Exchange<'a>,
}

impl<'a> Search<'a> {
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
