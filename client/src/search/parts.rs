//! What every search does: opening the parts that a node gives.

use std::sync::Arc;

use skyveil_catalog::{Context, Snapshot};
use skyveil_index_format::Malformed;
use skyveil_index_format::wire::Read;

use super::cached::{CachedSnapshot, PageId, Pages};
use super::private::Padding;
use crate::Error;
use crate::exchange::Exchange;

pub(crate) struct SnapshotSearch<'a> {
    pub(crate) cached: &'a CachedSnapshot,
    pub(crate) pages: &'a Pages,
    pub(crate) exchange: Exchange<'a>,
    /// Under private reads, once they are set up.
    pub(crate) padding: Option<Padding>,
}

impl<'a> SnapshotSearch<'a> {
    pub(super) fn snapshot(&self) -> &'a Snapshot {
        &self.cached.snapshot
    }

    /// An opened inner page, if it is at hand.
    pub(super) fn kept(&self, read: Read, id: PageId) -> Option<Arc<[u8]>> {
        if self.exchange.transport.is_private() { self.cached.inner.get(read) } else { self.pages.get(&id) }
    }

    pub(super) fn blame(&self, context: Context) -> impl FnOnce(Malformed) -> Error {
        move |why| Error::of_store(self.snapshot().blame(context, why))
    }

    pub(super) fn open(&self, context: Context, offset: u32, sealed: Vec<u8>) -> Result<Vec<u8>, Error> {
        self.snapshot().open_owned(context, offset, sealed).map_err(Error::of_store)
    }
}
