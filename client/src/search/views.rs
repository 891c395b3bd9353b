//! The pages of views, from the cache or from a node. A page opens only at its own position in an object that the
//! snapshot names, so a node cannot put one in another's place.

use std::sync::Arc;

use skyveil_catalog::Context;
use skyveil_index_format::wire::{MAX_ITEMS, Read};
use skyveil_index_format::{Malformed, PageKind, Place, RunId};
use skyveil_views::{self as views, Pages};

use super::cached::PageId;
use super::parts::SnapshotSearch;
use super::pending::Pending;
use super::private::Round;
use crate::Error;

/// The pages of a round to which no further search adds its own. It leaves room for them in one request.
const FULL_ROUND: usize = MAX_ITEMS * 3 / 4;

/// Pages that are on their way, each with where it is stored.
struct Asked {
    pages: Vec<(views::PageId, PageId)>,
    /// Private reads cannot ride with those of another region, so they wait here.
    unsent: Option<Vec<Read>>,
}

/// One round of the searches of a batch.
pub(super) struct AskedRound {
    asked: Asked,
    /// Each page with the place of each search that wants it, in the order of the pages.
    takers: Vec<(views::PageId, usize)>,
}

impl SnapshotSearch<'_> {
    /// Reads until every search is complete. Returns whether there was anything to read.
    pub(super) fn read_views(&mut self, pending: &mut [Pending<'_>]) -> Result<bool, Error> {
        let mut has_read = false;
        loop {
            let round = self.ask_for_round(pending)?;
            if round.takers.is_empty() {
                return Ok(has_read);
            }
            self.take_round(round, pending)?;
            has_read = true;
        }
    }

    /// Once a request is full, the other searches wait for the next.
    pub(super) fn ask_for_round(&mut self, pending: &mut [Pending<'_>]) -> Result<AskedRound, Error> {
        let mut takers = Vec::new();
        for (at, own) in pending.iter_mut().enumerate() {
            if takers.len() < FULL_ROUND {
                takers.extend(own.search.next_round(self).into_iter().map(|id| (id, at)));
            }
        }
        // In stored order, a request does not say which query a page is for.
        takers.sort_unstable();
        let wanted = Vec::from_iter(takers.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0));
        Ok(AskedRound { asked: self.ask_for(&wanted)?, takers })
    }

    pub(super) fn take_round(&mut self, round: AskedRound, pending: &mut [Pending<'_>]) -> Result<(), Error> {
        let mut takers = round.takers.chunk_by(|a, b| a.0 == b.0);
        self.take_pages(round.asked, |id, bytes| {
            takers.next().into_iter().flatten().try_for_each(|&(_, at)| pending[at].search.take(id, bytes))
        })
    }

    fn locate(&self, views::PageId { run, kind, position }: views::PageId) -> Result<(Read, PageId), Error> {
        let snapshot = self.snapshot();
        let run = RunId(run as u32);
        let shelves = snapshot.manifest().run(run).views.as_ref().expect("opening the snapshot checked its views");
        let (index, span) = shelves.of(kind).locate(position);
        let (number, object) = snapshot.object(Place::Pages { run, kind, index }).map_err(Error::of_store)?;
        Ok((Read { object: number, span }, PageId { object: object.id, offset: span.offset }))
    }

    /// Has some pages read with the next request for ranges.
    fn ask_for(&mut self, wanted: &[views::PageId]) -> Result<Asked, Error> {
        let located = wanted.iter().map(|&id| self.locate(id).map(|(read, stored)| (read, (id, stored))));
        let (reads, pages) = located.collect::<Result<_, _>>()?;
        if self.padding.is_some() {
            return Ok(Asked { pages, unsent: Some(reads) });
        }
        self.exchange.read_later(reads);
        Ok(Asked { pages, unsent: None })
    }

    /// Calls `take` with the plain bytes of each.
    fn take_pages(
        &mut self,
        Asked { pages, unsent }: Asked,
        mut take: impl FnMut(views::PageId, &[u8]) -> Result<(), Malformed>,
    ) -> Result<(), Error> {
        let mut plain = Vec::new();
        let parts = match unsent {
            Some(reads) => self.fetch(Round::Leaves, reads)?,
            None => self.exchange.deferred()?,
        };
        for ((id, stored), part) in pages.into_iter().zip(parts) {
            let context = Context::View { run: RunId(id.run as u32), kind: id.kind, position: id.position };
            plain.clear();
            self.snapshot().open_onto(context, stored.offset, &part.bytes, &mut plain).map_err(Error::of_store)?;
            take(id, &plain).map_err(self.blame(context))?;
            // Leaves are not kept: in time they would be a copy of the table.
            if id.kind == PageKind::Inner {
                self.pages.insert(stored, plain.as_slice().into());
            }
        }
        Ok(())
    }
}

impl Pages for SnapshotSearch<'_> {
    type Error = Error;

    fn cached(&self, id: views::PageId) -> Option<Arc<[u8]>> {
        self.locate(id).ok().and_then(|(read, stored)| self.kept(read, stored))
    }

    fn read(&mut self, wanted: &[views::PageId], take: views::Take<'_>) -> Result<(), Error> {
        let asked = self.ask_for(wanted)?;
        self.take_pages(asked, take)
    }
}
