//! Views that are built and searched in memory, in the clear: for the planner's estimates, and for tests.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::{
    CensusTaker, Codec, Coded, Forest, PageId, Pages, Placement, RowKeys, SearchedRun, Shape, Splits, Take, Trees,
};

/// One run. A point's slot is its number in the order of the values.
pub struct InMemory {
    table: Arc<Coded>,
    trees: Trees,
    rows: Vec<u32>,
    starts: Vec<u32>,
    pages: HashMap<(PageKind, u32), Arc<[u8]>>,
}

impl InMemory {
    /// For a table with at least one row.
    pub fn build(table: Arc<Coded>, leaf_size: usize) -> Self {
        let columns = table.columns();
        let layout = RowKeys::new(columns, table.indexed());
        let keys = table.row_keys(columns, &layout);
        let keys = Vec::from_iter(keys.chunks(layout.row_len()));
        let point = |row: u32| (0..table.indexed()).map(move |column| (row, column));
        let key = |(row, column)| table.key(row, column);
        let mut rows = Vec::from_iter(0..table.rows() as u32);
        rows.par_sort_by(|&a, &b| point(a).map(key).cmp(point(b).map(key)));
        let mut starts = vec![0];
        let mut entries = Vec::new();
        for (slot, own) in (0_u32..).zip(rows.chunk_by(|&a, &b| point(a).map(key).eq(point(b).map(key)))) {
            starts.push(starts[slot as usize] + own.len() as u32);
            entries.extend(own.iter().map(|&row| (slot, keys[row as usize])));
        }
        entries.sort_unstable();
        entries.dedup();

        let mut census = CensusTaker::new(columns, table.indexed());
        entries.iter().for_each(|(_, keys)| census.add(|column| layout.get(keys, column)));
        let room = if columns.len() > table.indexed() { table.rows() } else { entries.len() } as u32;
        let shape = Shape::new(table.indexed(), entries.len() as u32, room, leaf_size);
        let bins = Shape::bins(room, leaf_size);
        let sample = entries.iter().step_by(entries.len().div_ceil(Splits::sample_size(bins)));
        let splits = Splits::new(layout, &Vec::from_iter(sample.flat_map(|(_, keys)| *keys).copied()), bins);
        let backwards = |kind: PageKind| (0..shape.pages(kind) as u32).rev().collect();
        let placement = Placement { leaves: backwards(PageKind::Leaf), inner: backwards(PageKind::Inner) };
        let forest = Forest::new(columns, shape, splits, placement);
        let trees = forest.trees(entries.len() as u32, census.finish());

        let mut dealt = vec![vec![Vec::new(); bins]; shape.views()];
        for (slot, keys) in entries {
            forest.splits.deal(keys, |view, bin| dealt[view][bin].extend(slot.to_le_bytes().iter().chain(keys)));
        }
        let of_view = |view: usize| {
            let mut pages = Vec::new();
            let give = &mut |kind, position, bytes: &[u8]| pages.push(((kind, position), bytes.into()));
            let before = forest.pages_before(dealt[view].iter().map(|own| (own.len() / forest.entry_len()) as u32));
            let bins = dealt[view].iter().zip(before);
            let children = bins.flat_map(|(own, before)| forest.finish_bin(view, before, own, give)).collect();
            forest.crown(view, children, give);
            pages
        };
        let mut pages: HashMap<_, _> = (0..shape.views()).into_par_iter().flat_map_iter(of_view).collect();
        for &top in trees.tops.iter().flatten() {
            let blank = || vec![0; Codec::new(&shape, columns).page_len(PageKind::Inner)].into();
            pages.entry((PageKind::Inner, top)).or_insert_with(blank);
        }
        Self { table, trees, rows, starts, pages }
    }

    /// What a search takes.
    pub fn run(&self) -> SearchedRun<'_> {
        SearchedRun { columns: self.table.columns(), trees: Some(&self.trees) }
    }

    /// The number of slots.
    pub fn points(&self) -> usize {
        self.starts.len() - 1
    }

    /// The table's rows in a slot.
    pub fn rows(&self, slot: Slot) -> &[u32] {
        &self.rows[self.starts[slot.index()] as usize..self.starts[slot.index() + 1] as usize]
    }

    /// The bytes of a page.
    pub fn page(&self, kind: PageKind, position: u32) -> Option<&Arc<[u8]>> {
        self.pages.get(&(kind, position))
    }
}

/// As a warm client has them: every inner page is at hand.
impl Pages for &[InMemory] {
    type Error = Malformed;

    fn cached(&self, id: PageId) -> Option<Arc<[u8]>> {
        self[id.run].page(id.kind, id.position).cloned()
    }

    fn read(&mut self, wanted: &[PageId], take: Take<'_>) -> Result<(), Malformed> {
        let page = |id: PageId| self[id.run].page(id.kind, id.position).ok_or(Malformed("there is no such page"));
        wanted.iter().try_for_each(|&id| take(id, page(id)?))
    }
}
