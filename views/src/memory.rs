//! Views that are built and searched in memory, in the clear: for the planner's estimates, and for tests.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::{Coded, Entries, Forest, PageId, Pages, Part, Placement, SearchedRun, Take, Trees};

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
        let (rows, starts) = table.points();
        let entries = Entries::new(&table, starts.windows(2).map(|ends| &rows[ends[0] as usize..ends[1] as usize]));
        let shape = entries.shape(leaf_size);
        let backwards = |kind: PageKind| (0..shape.pages(kind) as u32).rev().collect();
        let placement = Placement { leaves: backwards(PageKind::Leaf), inner: backwards(PageKind::Inner) };
        let trees = placement.trees(shape, &entries);
        let forest = Forest::new(table.columns(), entries.into(), shape, placement, Slot);
        let of_view = |view: usize| {
            let mut pages = Vec::new();
            forest.split(view, &mut |part| keep(&forest, part, &mut pages));
            pages
        };
        let pages = (0..shape.views()).into_par_iter().flat_map_iter(of_view).collect();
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

type Page = ((PageKind, u32), Arc<[u8]>);

fn keep(forest: &Forest, part: Part<'_>, pages: &mut Vec<Page>) {
    match part {
        Part::Page { kind, position, bytes } => pages.push(((kind, position), bytes.into())),
        Part::Subtree(subtree) => forest.finish(subtree, &mut |part| keep(forest, part, pages)),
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
