//! Reading from two providers, so that neither learns which parts are read.
//!
//! The search is the same as with one node. Only its ranges become cells, and its rounds are padded to a [`Padding`].

mod padding;
mod setup;

use std::ops::Range;

use bytes::Bytes;
pub(crate) use padding::{Padding, Round};
pub(crate) use setup::InnerPages;
use skyveil_catalog::PrecomputedCatalog;
use skyveil_index_format::wire::{Part, Read};
use skyveil_index_format::{Format, RunId, Scheme};
use skyveil_pir::{Batch, Cells, Subject};
use skyveil_views::ReadBound;

use super::SnapshotSearch;
use crate::{Error, ErrorKind};

impl SnapshotSearch<'_> {
    /// Whether the tiles or corners can be searched. A node that compares values sees where the query lies, so a private
    /// search turns to the views instead, and fails if there are none.
    pub(super) fn may_search(&self, index: &PrecomputedCatalog) -> Result<bool, Error> {
        let manifest = self.snapshot().manifest();
        let is_sealed = index.scheme() == Scheme::Sealed;
        let has = match manifest.format() {
            _ if !self.exchange.transport.is_private() => return Ok(true),
            Format::Two if is_sealed || self.snapshot().catalog.views.is_some() => return Ok(is_sealed),
            Format::Two => format!("the layout {} alone, under {}", manifest.layout(), index.scheme()),
            Format::One => "format 1".to_owned(),
        };
        let message = format!(
            "private reads need format 2, with views or sealed tiles, and this index has {has}; its owner can change \
             that with `skyveil update --upgrade`"
        );
        Err(Error::new(ErrorKind::Unsupported, message))
    }

    /// Under private reads, makes ready to search these tiles and views.
    pub(super) fn set_up(&mut self, index: Option<&PrecomputedCatalog>, views: Vec<ReadBound>) -> Result<(), Error> {
        let longest = match index {
            Some(PrecomputedCatalog::Tiles(tiles)) => self.set_up_tiles(tiles)?,
            Some(PrecomputedCatalog::Corners(_)) | None => Vec::new(),
        };
        self.set_up_views(views.iter().map(|own| RunId(own.run as u32)))?;
        self.padding = Some(Padding::new(longest, views));
        Ok(())
    }

    /// Under private reads, pads a finished search of views with rounds that read nothing. If the search then goes on,
    /// its rounds are those of a new query.
    pub(super) fn idle(&mut self) -> Result<(), Error> {
        let rounds = self.padding.as_ref().map_or(0, Padding::idle_rounds);
        (0..rounds).try_for_each(|_| self.fetch(Round::Leaves, Vec::new()).map(drop))?;
        self.padding.iter_mut().for_each(Padding::start_over);
        Ok(())
    }

    /// One part for each range, in order. Every range that depends on the query is read through this.
    pub(super) fn fetch(&mut self, round: Round, reads: Vec<Read>) -> Result<Vec<Part>, Error> {
        let snapshot = self.snapshot();
        let Some(padding) = &mut self.padding else { return self.exchange.read(reads) };
        let cells = Cells::of(snapshot.manifest(), round.region());
        let places: Vec<_> = reads.iter().map(|&read| cells.holding(read)).collect::<Option<_>>().ok_or_else(|| {
            Error::new(ErrorKind::Integrity, "the index is damaged: it points to a part that is not in its place")
        })?;
        let mut wanted: Vec<usize> = places.iter().flat_map(|(cells, _)| cells.clone()).collect();
        wanted.sort_unstable();
        wanted.dedup();

        let grid = cells.grid;
        let subject = Subject::new(&snapshot.envelope, round.region());
        let room = padding.pad(snapshot, round, grid, wanted.len());
        let most = grid.most_reads();
        let mut shares = wanted.chunks(most);
        let batch = |before: usize| {
            let random = || u128::from_le_bytes(skyveil_crypto::random());
            Batch::new(subject, grid, most.min(room - before), shares.next().unwrap_or_default(), random)
        };
        let bytes = Bytes::from(self.exchange.ask_both((0..room).step_by(most).map(batch))?);

        let part = |(item, (read, (cells, skip))): (u32, (Read, (Range<usize>, usize)))| {
            let start = wanted.partition_point(|&cell| cell < cells.start) * grid.cell_len + skip;
            let own = if cells.is_empty() { 0..0 } else { start..start + read.span.len as usize };
            Part { item, offset: read.span.offset, bytes: bytes.slice(own) }
        };
        Ok((0..).zip(reads.into_iter().zip(places)).map(part).collect())
    }
}
