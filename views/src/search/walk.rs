//! The search of one run, round by round.
//!
//! Each round reads the nearest open leaves of every sorted view, twice as many as the round before. That raises the
//! floors and fills the fronts, and both close more boxes. Once some view has few open leaves, those are read, and the
//! run is done.
//!
//! A search for the nearest rows begins with the kd view instead, nearest box first. A box beyond the radius is not
//! open, but the radius can grow again. So such a search is done only when a round finds nothing to read in any run.

use skyveil_index_format::PageKind;

use super::fronts::Fronts;
use super::steps::Steps;
use super::survey::{Cached, Course, KnownPages, Survey};
use super::{PageId, ReadBound};
use crate::{CodedColumn, Trees};

pub(super) struct Walk<'a> {
    pub(super) pages: KnownPages<'a>,
    first_steps: Steps,
    steps: Steps,
    /// Only filter columns make blank pages.
    may_have_blanks: bool,
    /// Whether no entry can pass the conditions.
    is_empty: bool,
    has_begun: bool,
    done: bool,
}

impl<'a> Walk<'a> {
    pub(super) fn new(run: usize, trees: &'a Trees, columns: &[CodedColumn], fronts: &Fronts<'_>) -> Self {
        let steps = Steps::new(trees.shape, trees.entries, fronts.question);
        Self {
            pages: KnownPages::new(run, trees, columns),
            first_steps: steps,
            steps,
            may_have_blanks: columns.len() > trees.shape.indexed.into(),
            is_empty: fronts.selections[run].is_empty(),
            has_begun: false,
            done: false,
        }
    }

    /// Before the first round.
    pub(super) fn aim_beside(&mut self, points: u32) {
        self.first_steps.aim_beside(points);
        self.steps = self.first_steps;
    }

    /// Before the first round.
    pub(super) fn keep_to_bound(&mut self) -> ReadBound {
        let (first, at_once) = self.first_steps.bound(self.may_have_blanks);
        self.first_steps.keep_to(first);
        self.steps = self.first_steps;
        ReadBound { run: self.pages.run, first, at_once }
    }

    pub(super) fn start_over(&mut self) {
        self.pages.reopen();
        self.steps = self.first_steps;
        self.has_begun = false;
        self.done = false;
    }

    /// Adds the pages of the next round, all of which must be read before this is called again.
    pub(super) fn next_round(&mut self, fronts: &mut Fronts<'_>, cached: Cached<'_>, wanted: &mut Vec<PageId>) {
        if self.done || self.is_empty || self.ask_for_tops(cached, wanted) {
            return;
        }
        if let Some(step) = self.steps.nearest {
            let most = self.steps.finish_within(fronts.has_radius());
            let survey = self.pages.survey(fronts, cached, Course::Nearest, most, most);
            if survey.complete || !self.has_begun || !self.steps.turn_to_sorted() {
                self.ask_for_unknown(&survey, wanted);
                let is_full = self.step(&survey, if survey.complete { usize::MAX } else { step }, wanted);
                self.has_begun |= is_full;
                if is_full {
                    self.steps.double();
                }
                return;
            }
        }
        self.round_on_all_views(fronts, cached, wanted);
    }

    /// Asks for the top pages that are not at hand, and returns whether there are any. They are those of all views, so
    /// that this round does not depend on the question.
    fn ask_for_tops(&mut self, cached: Cached<'_>, wanted: &mut Vec<PageId>) -> bool {
        let tops = &self.pages.trees.tops;
        let before = wanted.len();
        for &top in tops[if self.steps.small { tops.len() - 1 } else { 0 }..].iter().flatten() {
            if !self.pages.is_at_hand(top, cached) {
                wanted.push(self.pages.id(PageKind::Inner, top));
            }
        }
        wanted.len() > before
    }

    fn round_on_all_views(&mut self, fronts: &mut Fronts<'_>, cached: Cached<'_>, wanted: &mut Vec<PageId>) {
        let step = self.steps.sorted;
        let sorted = if self.steps.small { 0..0 } else { 0..fronts.gauges.len() };
        for axis in sorted.clone() {
            // All that is nearer than the nearest open page has been read or closed.
            let gap = self.pages.survey(fronts, cached, Course::Floor(axis), 0, 0).gap;
            self.pages.floors[axis] = self.pages.floors[axis].max(gap);
        }
        let mut most = self.steps.finish_within(fronts.has_radius());
        let mut surveys = Vec::new();
        let mut last = None;
        for course in [Course::Kd].into_iter().chain(sorted.map(Course::Sorted)) {
            // This round's leaves and the next one's, unless there is to be none.
            let least = if last.is_some() { 0 } else { step.saturating_mul(3) };
            let survey = self.pages.survey(fronts, cached, course, least, most);
            if survey.complete && survey.unknown.is_empty() {
                // The other views are worth counting only while they might take far fewer.
                most = survey.leaves.len() / 2;
                last = Some(survey.leaves);
            } else {
                surveys.push(survey);
            }
        }
        if let Some(leaves) = last {
            self.done = !fronts.has_radius();
            return self.pages.read(&leaves, wanted);
        }

        // The inner pages that the next round will need come with the leaves of this one.
        let (kd, sorted) = surveys.split_first().expect("the kd view was surveyed");
        for survey in sorted.iter().chain(kd.complete.then_some(kd)) {
            self.ask_for_unknown(survey, wanted);
        }
        let mut are_full = true;
        for survey in sorted {
            are_full &= self.step(survey, step, wanted);
        }
        if are_full {
            self.steps.double();
        }
    }

    fn ask_for_unknown(&self, survey: &Survey, wanted: &mut Vec<PageId>) {
        wanted.extend(survey.unknown.iter().map(|&position| self.pages.id(PageKind::Inner, position)));
    }

    /// Asks for so many of the nearest leaves, as far as it is known which those are. Returns whether it is.
    fn step(&mut self, survey: &Survey, leaves: usize, wanted: &mut Vec<PageId>) -> bool {
        let count = survey.before_unknown.unwrap_or(survey.leaves.len()).min(leaves);
        self.pages.read(&survey.leaves[..count], wanted);
        count == leaves
    }
}
