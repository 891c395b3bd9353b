//! The end of a search: which slots to fetch, and what becomes of their rows.

use skyveil_index_format::Slot;

use super::groups::Numbering;
use super::selection::Selection;
use crate::Key;

/// Where a row stands in an answer. Rows with equal places are in the order of their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Standing {
    /// Its group's place among the groups.
    pub group: u32,
    /// Its front, from 1.
    pub front: u32,
    /// Orders its distance in the column that the answer is sorted by, or is 0.
    pub distance: i32,
}

/// The rows of one slot that pass the conditions and are in one group. There is at least one.
pub(super) struct Hit {
    pub(super) run: usize,
    pub(super) slot: Slot,
    pub(super) group: usize,
    pub(super) place: Standing,
}

/// The points of an answer.
pub struct Found<'a> {
    /// In the order of their runs, slots and groups.
    hits: Vec<Hit>,
    limit: usize,
    selections: Vec<Selection>,
    numbering: Numbering<'a>,
}

impl<'a> Found<'a> {
    pub(super) fn new(
        mut hits: Vec<Hit>,
        limit: Option<usize>,
        selections: Vec<Selection>,
        numbering: Numbering<'a>,
    ) -> Self {
        if let Some(limit) = limit {
            // Only row numbers tell equal places apart, so all that tie with the last within the limit are fetched.
            hits.sort_unstable_by_key(|hit| hit.place);
            let groups = hits.chunk_by(|a, b| a.place.group == b.place.group);
            let last: Vec<Standing> = groups.map(|own| own[limit.clamp(1, own.len()) - 1].place).collect();
            hits.retain(|hit| hit.place <= last[last.partition_point(|last| last.group < hit.place.group)]);
        }
        hits.sort_unstable_by_key(|hit| (hit.run, hit.slot, hit.group));
        Self { hits, limit: limit.unwrap_or(usize::MAX), selections, numbering }
    }

    /// The run and the slot of each record that has rows of the answer, in order.
    pub fn slots(&self) -> impl Iterator<Item = (usize, Slot)> {
        self.hits.chunk_by(|a, b| (a.run, a.slot) == (b.run, b.slot)).map(|own| (own[0].run, own[0].slot))
    }

    /// The place of a row of such a record, given its key in each column, if it is in the answer.
    pub fn place(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) -> Option<Standing> {
        let group = self.selections[run].passes(&key).then(|| self.numbering.of(run, &key))?;
        let found = self.hits.binary_search_by_key(&(run, slot, group), |hit| (hit.run, hit.slot, hit.group));
        Some(self.hits[found.ok()?].place)
    }

    /// Puts rows, each with its place and its number, in the answer's order, and cuts each group at the limit.
    pub fn arrange<T>(&self, rows: &mut Vec<(Standing, u64, T)>) {
        rows.sort_unstable_by_key(|&(place, number, _)| (place, number));
        let mut group = 0;
        let mut taken = 0;
        rows.retain(|(place, ..)| {
            taken = if std::mem::replace(&mut group, place.group) == place.group { taken + 1 } else { 1 };
            taken <= self.limit
        });
    }
}
