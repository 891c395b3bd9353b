//! The end of a search: which slots to fetch, and what becomes of their rows.

use skyveil_index_format::Slot;
use skyveil_values::Decimal;

use super::Search;
use super::doubts::EntryId;
use crate::Key;

/// Where a row stands in an answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Standing {
    /// Its group's place among the groups.
    pub(super) group: u32,
    /// Orders the rows of a group. Those of one rank are in the order of their numbers.
    pub(super) rank: (u32, u32),
    /// Its front, from 1.
    pub front: u32,
    /// Its overall distance, if the answer is ordered by that.
    pub distance: Option<f64>,
}

/// An entry whose rows are to be fetched.
pub(super) struct Hit {
    id: EntryId,
    /// `None` if the search went on without it.
    standing: Option<Standing>,
    /// Whether a row of it has been placed.
    has_row: bool,
}

impl Hit {
    pub(super) fn new(id: EntryId, standing: Option<Standing>) -> Self {
        Self { id, standing, has_row: false }
    }

    pub(super) fn rank(&self) -> Option<(u32, u32)> {
        self.standing.map(|own| own.rank)
    }
}

/// The points of an answer.
pub struct Found<'a> {
    /// In the order of their runs, slots and groups.
    hits: Vec<Hit>,
    search: Search<'a>,
}

impl<'a> Found<'a> {
    pub(super) fn new(mut search: Search<'a>) -> Self {
        let mut hits = search.fronts.take_hits();
        hits.sort_unstable_by_key(|hit| hit.id);
        Self { hits, search }
    }

    /// The run and the slot of each record that has rows of the answer, in order.
    pub fn slots(&self) -> impl Iterator<Item = (usize, Slot)> {
        let record = |hit: &Hit| (hit.id.run, hit.id.slot);
        self.hits.chunk_by(move |a, b| record(a) == record(b)).map(move |own| record(&own[0]))
    }

    /// The standing of a row of such a record, given its key in each column, if it is in the answer. A row that is
    /// [left out](Search::expect_rows_left_out) must not be placed.
    pub fn place(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) -> Option<Standing> {
        let fronts = &mut self.search.fronts;
        let group = fronts.selections[run].passes(&key).then(|| fronts.numbering.of(run, &key))?;
        let found = self.hits.binary_search_by_key(&EntryId { run, slot, group }, |hit| hit.id).ok()?;
        self.hits[found].has_row = true;
        self.hits[found].standing
    }

    /// Once all rows have been placed, whether those are the answer. They are not if the search counted on an entry
    /// whose rows are all left out, or did without one that has a row.
    pub fn is_final(&self) -> bool {
        self.search.fronts.doubts.is_none() || self.hits.iter().all(|hit| hit.has_row == hit.standing.is_some())
    }

    /// The search again, with what the rows have shown. It reads no leaf a second time.
    pub fn search_on(mut self) -> Search<'a> {
        let doubts = self.search.fronts.doubts.get_or_insert_default();
        doubts.verdicts.extend(self.hits.iter().map(|hit| (hit.id, hit.has_row)));
        self.search.start_over();
        self.search
    }

    /// Puts rows, each with its standing and its number, in the answer's order, and cuts each group at the limit.
    pub fn arrange<T>(&self, rows: &mut Vec<(Standing, u64, T)>) {
        let limit = self.search.fronts.question.limit.unwrap_or(usize::MAX);
        rows.sort_unstable_by_key(|&(standing, number, _)| (standing.group, standing.rank, number));
        let mut group = 0;
        let mut taken = 0;
        rows.retain(|(standing, ..)| {
            taken = if std::mem::replace(&mut group, standing.group) == standing.group { taken + 1 } else { 1 };
            taken <= limit
        });
    }

    /// The indexed columns that add to the overall distance, each with its scale.
    pub fn scales(&self) -> impl Iterator<Item = (usize, &Decimal)> {
        let fronts = &self.search.fronts;
        let scales = fronts.overall.iter().flat_map(|overall| overall.metric.scales());
        fronts.gauges.iter().zip(scales).filter_map(|(gauge, scale)| Some((gauge.column, scale?)))
    }
}
