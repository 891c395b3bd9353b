//! One query on one snapshot: from its values to the slots of its answer, and from those to rows.

mod blocks;
mod cached;
mod corners;
mod parts;
mod tiles;

pub(crate) use cached::{ByLength, CachedSnapshot, Pages};
pub(crate) use parts::Search;
use skyveil_catalog::{Entries, PrecomputedCatalog};
use skyveil_index_format::Slot;
use skyveil_stages::{Coord, site, skyline};
use skyveil_table::Target;

use crate::Error;

/// What the index says of a query.
pub(crate) struct Found {
    /// The query's cell.
    pub(crate) query: Vec<Coord>,
    /// The answer's points, and some false hits.
    pub(crate) candidates: Entries,
    /// The slots of the answer's points, in order.
    pub(crate) slots: Vec<Slot>,
}

impl Search<'_> {
    /// `targets` has the query's value for each indexed column.
    pub(crate) fn find(&mut self, targets: &[Target]) -> Result<Found, Error> {
        let snapshot = self.snapshot();
        let columns = snapshot.catalog.columns.iter().zip(targets);
        let mut query: Vec<Coord> = columns.map(|(column, target)| column.scale.locate(target)).collect();
        query.resize(snapshot.lattice.ends.len(), site(0));

        let candidates = match &snapshot.catalog.index {
            PrecomputedCatalog::Tiles(tiles) => tiles::candidates(self, tiles, &query)?,
            PrecomputedCatalog::Corners(_) => corners::candidates(self, &query)?,
        };
        let mut slots: Vec<Slot> =
            skyline(&candidates.sites, &query).into_iter().map(|i| candidates.slots[i as usize]).collect();
        // Under `shapes` a point may come from several partitions.
        slots.sort_unstable();
        slots.dedup();
        Ok(Found { query, candidates, slots })
    }
}
