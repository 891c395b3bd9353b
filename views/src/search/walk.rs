//! The search of one run, round by round.
//!
//! A leaf is *open* if it has not been read and its box could hold part of the answer. Each round reads the nearest
//! open leaves of every sorted view, twice as many as the round before. That raises the floors and fills the fronts,
//! and both close more boxes. Once some view has few open leaves, those are read, and the run is done.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use skyveil_index_format::{Malformed, PageKind};
use skyveil_stages::{MAX_AXES, lanes_of};

use super::fronts::{Corners, Floors, Fronts};
use super::{PageId, ReadBound};
use crate::trees::MAX_FAN_OUT;
use crate::{Codec, CodedColumn, Trees};

/// The first step is this share of `leaves^(1 - 2/d)`, for `d` columns that take part. Fitted to uniform tables of 2
/// to 5 columns: a larger share reads more than it saves later, and a smaller one adds a round.
const FIRST_STEP: f64 = 0.25;
const LEAST_STEP: usize = 2;
/// A view is read to its end once that takes at most this many times the leaves of a round on the sorted views.
const FINISH_WITHIN: f64 = 1.5;
/// Under an open page of a sorted view, at least one leaf in this many is expected to be open.
const LEAST_OPEN_SHARE: u64 = 4;

/// See [`Walk::aim_beside`]. Fitted to 100,000 uniform rows in runs beside the tiles of a million: with less, more queries
/// take another round, and with more, none takes fewer.
const REACH_BESIDE: f64 = 1.5;

/// Looks an inner page up among those that the client has kept.
pub(super) type Cached<'a> = &'a dyn Fn(PageId) -> Option<Arc<[u8]>>;

/// An inner page, and which of its children are open, if that has been looked at.
struct Visit {
    bytes: Arc<[u8]>,
    open: Option<u64>,
}

/// An open page. The nearest on the view's own column comes first, and among equals the nearest on all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Open {
    gap: i32,
    sum: u32,
    position: u32,
    parent: u32,
    child: u8,
    tier: u8,
}

/// The open pages of one view, as far as they were counted.
#[derive(Default)]
struct Survey {
    /// The gap to the nearest.
    gap: i32,
    leaves: Vec<Open>,
    /// Inner pages that are not at hand, and the leaves that are nearer than all of those.
    unknown: Vec<u32>,
    before_unknown: Option<usize>,
    /// Whether there are no others.
    complete: bool,
}

pub(super) struct Walk<'a> {
    run: usize,
    trees: &'a Trees,
    pub(super) codec: Codec,
    visits: HashMap<u32, Visit>,
    floors: Floors,
    corners: Box<Corners>,
    step: usize,
    /// Beside tiles, the share of a sorted view that the first step reads. Otherwise 0.
    reach: f64,
    /// Only filter columns make blank pages.
    may_have_blanks: bool,
    /// Whether the views are so small that the kd view is read at once.
    small: bool,
    done: bool,
}

fn first_step(leaves: f64, axes: f64) -> usize {
    ((FIRST_STEP * leaves.powf(1.0 - 2.0 / axes)) as usize).max(LEAST_STEP)
}

impl<'a> Walk<'a> {
    pub(super) fn new(run: usize, trees: &'a Trees, columns: &[CodedColumn], fronts: &Fronts<'_>) -> Self {
        let leaves = f64::from(trees.shape.leaves);
        let axes = fronts.gauges.len() as f64;
        let step = first_step(leaves, axes);
        Self {
            run,
            trees,
            codec: Codec::new(&trees.shape, columns),
            visits: HashMap::default(),
            floors: [0; MAX_AXES],
            corners: Box::new([[0; MAX_FAN_OUT]; MAX_AXES]),
            step,
            reach: 0.0,
            may_have_blanks: columns.len() > trees.shape.indexed.into(),
            // After one round, the next would read all that is open in it anyway.
            small: leaves <= 2.0 * FINISH_WITHIN * axes * step as f64,
            done: fronts.selections[run].is_empty(),
        }
    }

    /// Before the first round. The answer among so many other points will close whatever lies further than about
    /// `points^(-1/d)` of the table from the query, so a first step that reaches as far is usually the last.
    pub(super) fn aim_beside(&mut self, points: u32, axes: usize) {
        let leaves = self.trees.shape.leaves;
        self.reach = REACH_BESIDE / f64::from(points.max(1)).powf(1.0 / axes as f64);
        self.step = self.step.max(self.step_beside(leaves.into()));
        self.small = leaves as usize <= axes * self.step;
    }

    fn step_beside(&self, leaves: f64) -> usize {
        (self.reach * leaves) as usize + LEAST_STEP
    }

    /// Before the first round. It is worked out for all columns, so that it does not depend on which take part, and
    /// for the leaves that the shelves have room for, since how many of those are blank is a secret.
    pub(super) fn read_bound(&self) -> ReadBound {
        let room = f64::from(self.trees.shape.room);
        let axes = f64::from(self.trees.shape.indexed);
        let most = FINISH_WITHIN * axes * self.step_beside(room).max(first_step(room, axes)) as f64;
        let at_once = room <= 2.0 * most;
        // Among blank pages may lie a view so small that it is read at once. This is the largest such.
        let per_step = 2.0 * FINISH_WITHIN * axes;
        let small = (per_step * LEAST_STEP as f64).max((per_step * FIRST_STEP).powf(axes / 2.0));
        let first = match (at_once, self.may_have_blanks) {
            (true, _) => room,
            (false, true) => most.max(small.min(room)),
            (false, false) => most,
        };
        ReadBound { run: self.run, first: first as usize, at_once }
    }

    pub(super) fn is_done(&self) -> bool {
        self.done
    }

    pub(super) fn take_inner(&mut self, position: u32, bytes: &[u8]) -> Result<(), Malformed> {
        self.codec.inner(bytes)?;
        self.visits.insert(position, Visit { bytes: bytes.into(), open: None });
        Ok(())
    }

    /// Adds the pages of the next round, all of which must be read before this is called again. None once it is done.
    pub(super) fn next_round(&mut self, fronts: &mut Fronts<'_>, cached: Cached<'_>, wanted: &mut Vec<PageId>) {
        if self.done {
            return;
        }
        let kd = self.trees.shape.views() - 1;
        let before = wanted.len();
        // Those of all views, so that this round does not depend on the question.
        for &top in self.trees.tops[if self.small { kd } else { 0 }..].iter().flatten() {
            if self.visit(top, cached).is_none() {
                wanted.push(self.id(PageKind::Inner, top));
            }
        }
        if wanted.len() > before {
            return;
        }

        let sorted = if self.small { 0..0 } else { 0..fronts.gauges.len() };
        for axis in sorted.clone() {
            // All that is nearer than the nearest open page has been read or closed.
            self.floors[axis] = self.floors[axis].max(self.survey(fronts, cached, Some(axis), 0, 0).gap);
        }
        let mut most =
            if self.small { usize::MAX } else { (FINISH_WITHIN * (sorted.len() * self.step) as f64) as usize };
        let mut surveys = Vec::new();
        let mut last = None;
        for axis in [None].into_iter().chain(sorted.map(Some)) {
            // This round's leaves and the next one's, unless there is to be none.
            let least = if last.is_some() { 0 } else { self.step.saturating_mul(3) };
            let survey = self.survey(fronts, cached, axis, least, most);
            if survey.complete && survey.unknown.is_empty() {
                // The other views are worth counting only while they might take far fewer.
                most = survey.leaves.len() / 2;
                last = Some(survey.leaves);
            } else {
                surveys.push(survey);
            }
        }
        if let Some(leaves) = last {
            self.done = true;
            return self.read(&leaves, wanted);
        }

        // The inner pages that the next round will need come with the leaves of this one.
        let (kd, sorted) = surveys.split_first().expect("the kd view was surveyed");
        for survey in sorted.iter().chain(kd.complete.then_some(kd)) {
            wanted.extend(survey.unknown.iter().map(|&position| self.id(PageKind::Inner, position)));
        }
        let mut full_steps = true;
        for survey in sorted {
            let count = survey.before_unknown.unwrap_or(survey.leaves.len()).min(self.step);
            self.read(&survey.leaves[..count], wanted);
            full_steps &= count == self.step;
        }
        self.step = self.step.saturating_mul(if full_steps { 2 } else { 1 });
    }

    fn id(&self, kind: PageKind, position: u32) -> PageId {
        PageId { run: self.run, kind, position }
    }

    fn read(&mut self, leaves: &[Open], wanted: &mut Vec<PageId>) {
        for siblings in leaves.chunk_by(|a, b| a.parent == b.parent) {
            let open = self.visits.get_mut(&siblings[0].parent).and_then(|visit| visit.open.as_mut());
            *open.expect("a leaf is found through its parent") &=
                !siblings.iter().map(|leaf| 1 << leaf.child).sum::<u64>();
        }
        wanted.extend(leaves.iter().map(|leaf| self.id(PageKind::Leaf, leaf.position)));
    }

    fn visit(&mut self, position: u32, cached: Cached<'_>) -> Option<(Arc<[u8]>, Option<u64>)> {
        let id = self.id(PageKind::Inner, position);
        let visit = match self.visits.entry(position) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(Visit { bytes: cached(id).filter(|bytes| self.codec.inner(bytes).is_ok())?, open: None })
            }
        };
        Some((visit.bytes.clone(), visit.open))
    }

    /// Counts the open leaves of the view that is sorted on an axis, or of the kd view, until there are over `most`.
    /// In a sorted view it stops past `least` if the open pages that lie ahead make that all but certain.
    fn survey(
        &mut self,
        fronts: &mut Fronts<'_>,
        cached: Cached<'_>,
        axis: Option<usize>,
        least: usize,
        most: usize,
    ) -> Survey {
        let shape = self.trees.shape;
        let axes = fronts.gauges.len();
        let tops = &self.trees.tops[axis.map_or(shape.views() - 1, |axis| fronts.gauges[axis].column)];
        let top = |&position: &u32| Reverse(Open { gap: 0, sum: 0, position, parent: 0, child: 0, tier: shape.tiers });
        let mut waiting: BinaryHeap<Reverse<Open>> = tops.iter().map(top).collect();
        let mut survey = Survey::default();
        let mut counted = 0_usize;
        let likely = |tier: u8| if axis.is_some() { shape.leaves_under(tier) / LEAST_OPEN_SHARE } else { 0 };
        let mut ahead = 0_u64;
        while counted <= most && (counted <= least || ahead <= (most - counted) as u64) {
            let Some(Reverse(page)) = waiting.pop() else {
                survey.complete = true;
                break;
            };
            ahead -= if page.tier < shape.tiers { likely(page.tier) } else { 0 };
            let visit = (page.tier > 0).then(|| self.visit(page.position, cached)).flatten();
            if counted == 0 && visit.is_none() {
                survey.gap = page.gap;
            }
            let Some((bytes, open)) = visit else {
                if page.tier == 0 {
                    survey.leaves.push(page);
                } else {
                    survey.before_unknown.get_or_insert(survey.leaves.len());
                    survey.unknown.push(page.position);
                }
                // Under an open page of a sorted view nearly all leaves are open, and under one of the kd view few.
                counted =
                    counted.saturating_add(if axis.is_some() { shape.leaves_under(page.tier) as usize } else { 1 });
                continue;
            };
            if open == Some(0) {
                continue;
            }
            let inner = self.codec.inner(&bytes).expect("it was checked when it came");
            let open = open.unwrap_or_else(|| fronts.selections[self.run].children(&inner));
            let open = fronts.still_open(self.run, &inner, &self.floors, open, &mut self.corners);
            self.visits.entry(page.position).and_modify(|visit| visit.open = Some(open));
            let child = |child: usize| Open {
                gap: axis.map_or(0, |axis| self.corners[axis][child]),
                sum: axis
                    .map_or(0, |_| self.corners[..axes].iter().map(|near| near[child] as u32 / MAX_AXES as u32).sum()),
                position: inner.position(child),
                parent: page.position,
                child: child as u8,
                tier: page.tier - 1,
            };
            if axis.is_none() && page.tier == 1 {
                // The kd view has no order to keep.
                survey.leaves.extend(lanes_of(open).map(child));
                counted += open.count_ones() as usize;
            } else {
                ahead += u64::from(open.count_ones()) * likely(page.tier - 1);
                waiting.extend(lanes_of(open).map(child).map(Reverse));
            }
        }
        survey
    }
}
