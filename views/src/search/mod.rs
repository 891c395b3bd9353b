//! The client's search of the views of all runs at once. Each run's points close boxes in the others.
//!
//! It ends only when every run has a view with no open leaf. Every page is reached from its parent, so whoever can
//! trust the pages has proved the answer complete.

mod doubts;
mod found;
mod fronts;
mod gauge;
mod groups;
mod held;
mod overall;
mod ruler;
mod selection;
mod steps;
mod survey;
mod walk;

use std::sync::Arc;

pub use found::{Found, Standing};
use fronts::Fronts;
use held::HeldLeaves;
pub use steps::usual_answer;
use walk::Walk;

use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::{CodedColumn, Extents, Key, Question, Trees};

/// One of the indexes that together hold a table.
#[derive(Clone, Copy, Debug)]
pub struct SearchedRun<'a> {
    /// Its indexed columns, and then its filter columns.
    pub columns: &'a [CodedColumn],
    /// `None` if its candidates come from elsewhere, through [`Search::add`].
    pub trees: Option<&'a Trees>,
}

/// Names a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageId {
    /// Its run's place in the list of runs.
    pub run: usize,
    /// Its kind.
    pub kind: PageKind,
    /// Its place among the run's pages of that kind.
    pub position: u32,
}

/// Takes the plain bytes of a page.
pub type Take<'a> = &'a mut dyn FnMut(PageId, &[u8]) -> Result<(), Malformed>;

/// Where a search gets its pages.
pub trait Pages {
    /// Why a round failed.
    type Error;

    /// An inner page, if it is at hand.
    fn cached(&self, id: PageId) -> Option<Arc<[u8]>>;

    /// One round: calls `take` with the plain bytes of every page that is wanted, or fails.
    fn read(&mut self, wanted: &[PageId], take: Take<'_>) -> Result<(), Self::Error>;
}

/// An entry that was read and passed the conditions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Watched {
    /// Its run's place in the list of runs.
    pub run: usize,
    /// Where its rows are.
    pub slot: Slot,
    /// In the columns that take part.
    pub keys: Vec<Key>,
}

/// How many leaves of one run a search can ask for at a time, if it has all inner pages at hand.
#[derive(Clone, Copy, Debug)]
pub struct ReadBound {
    /// The run's place in the list of runs.
    pub run: usize,
    /// The most in the first round. Each further round can take twice as many as the one before.
    pub first: usize,
    /// Whether that is a whole view.
    pub at_once: bool,
}

/// One question, on its way to an answer.
pub struct Search<'a> {
    fronts: Fronts<'a>,
    walks: Vec<Option<Walk<'a>>>,
    held: HeldLeaves,
    entries_read: u64,
}

impl<'a> Search<'a> {
    /// Reads nothing yet. `extents` must be given if the question [needs them](Question::needs_extents).
    pub fn new(runs: &'a [SearchedRun<'a>], question: &'a Question, extents: Option<&Extents>) -> Self {
        let fronts = Fronts::new(runs, question, extents);
        let walk = |(number, run): (usize, &SearchedRun<'a>)| Some(Walk::new(number, run.trees?, run.columns, &fronts));
        let walks = runs.iter().enumerate().map(walk).collect();
        Self { walks, fronts, held: HeldLeaves::new(runs), entries_read: 0 }
    }

    /// Says, before the first round, that some rows may take no part for a reason that only their records show. The
    /// answer then stands only if it [is final](Found::is_final). All runs must have trees.
    pub fn expect_rows_left_out(&mut self) {
        self.fronts.doubts.get_or_insert_default();
    }

    /// From now on, keeps all entries that pass the conditions, for a plot.
    pub fn watch(&mut self) {
        self.fronts.watched.get_or_insert_default();
    }

    /// Those entries, each once.
    pub fn take_watched(&mut self) -> Vec<Watched> {
        let mut watched = self.fronts.watched.as_mut().map(std::mem::take).unwrap_or_default();
        watched.sort_unstable();
        watched.dedup();
        watched
    }

    /// Adds a candidate of a run that has no trees, given its key in each column.
    pub fn add(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        self.fronts.take_entry(run, slot, key);
    }

    /// Says, before the first round, that the answer among so many points is going to be [added](Search::add).
    pub fn expect_answer_among(&mut self, points: u32) {
        self.walks.iter_mut().flatten().for_each(|walk| walk.aim_beside(points));
    }

    /// Before the first round, has each run with trees keep to its bound. Those are the same for every question.
    pub fn keep_to_bounds(&mut self) -> Vec<ReadBound> {
        self.walks.iter_mut().flatten().map(Walk::keep_to_bound).collect()
    }

    /// Reads until the answer is complete.
    pub fn read<P: Pages>(&mut self, pages: &mut P) -> Result<(), P::Error> {
        loop {
            let wanted = self.next_round(pages);
            if wanted.is_empty() {
                return Ok(());
            }
            let mut taken = 0;
            pages.read(&wanted, &mut |id, bytes| {
                assert_eq!(wanted.get(taken), Some(&id), "pages come in the order in which they were asked for");
                taken += 1;
                self.take(id, bytes)
            })?;
            assert_eq!(taken, wanted.len(), "a round that succeeds gives every page");
        }
    }

    /// The pages of one round, for a caller that fetches them itself. It must [take](Search::take) each before the next.
    /// There are none once the answer is complete.
    pub fn next_round(&mut self, pages: &impl Pages) -> Vec<PageId> {
        let mut wanted = Vec::new();
        self.fronts.rank(&self.held);
        for walk in self.walks.iter_mut().flatten() {
            walk.next_round(&mut self.fronts, &|id| pages.cached(id), &mut wanted);
        }
        // In stored order, a request does not say which view a page is of, nor which is nearer.
        wanted.sort_unstable();
        wanted
    }

    /// Takes the plain bytes of a page that the round wants.
    pub fn take(&mut self, id: PageId, bytes: &[u8]) -> Result<(), Malformed> {
        let walk = self.walks[id.run].as_mut().expect("only a walk asks for pages");
        match id.kind {
            PageKind::Inner => walk.pages.take_inner(id.position, bytes),
            PageKind::Leaf => walk.pages.codec.leaf(bytes).map(|leaf| {
                self.entries_read += leaf.count() as u64;
                self.fronts.take_leaf(id.run, &leaf, self.held.count());
                if self.fronts.overall.is_some() || self.fronts.doubts.is_some() {
                    self.held.push(id.run, bytes);
                }
            }),
        }
    }

    /// Opens all boxes again, and takes the leaves in anew.
    fn start_over(&mut self) {
        self.walks.iter_mut().flatten().for_each(Walk::start_over);
        for place in 0..self.held.count() {
            let (run, leaf) = self.held.get(place);
            self.fronts.take_leaf(run, &leaf, place);
        }
    }

    /// The entries in all leaves that have been read.
    pub fn entries_read(&self) -> u64 {
        self.entries_read
    }

    /// The answer, once [`Search::read`] has succeeded.
    pub fn finish(self) -> Found<'a> {
        Found::new(self)
    }
}
