//! Counting the open pages of one view, from the inner pages that are at hand.
//!
//! A leaf is *open* if it has not been read and its box could hold part of the answer.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use skyveil_index_format::{Malformed, PageKind};
use skyveil_stages::{MAX_AXES, lanes_of};

use super::PageId;
use super::fronts::{Corners, Floors, Fronts};
use crate::trees::MAX_FAN_OUT;
use crate::{Codec, CodedColumn, Trees};

/// Under an open page of a sorted view, at least one leaf in this many is expected to be open.
const LEAST_OPEN_SHARE: u64 = 4;
/// The same for the kd view, when it is read nearest box first.
const NEAREST_OPEN_SHARE: u64 = 16;

/// Looks an inner page up among those that the client has kept.
pub(super) type Cached<'a> = &'a dyn Fn(PageId) -> Option<Arc<[u8]>>;

/// Which view is surveyed, and in which order its pages come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Course {
    /// The view that is sorted on an axis, outwards from the query.
    Sorted(usize),
    /// The same, but heedless of the radius, which may yet grow. Only this can raise a floor.
    Floor(usize),
    /// The kd view, in any order.
    Kd,
    /// The kd view, by overall distance.
    Nearest,
}

/// An inner page that the search has come to.
struct Visit {
    bytes: Arc<[u8]>,
    /// Its children that no front or floor has closed, if that has been looked at.
    open: Option<u64>,
    /// The leaves among them that have been asked for.
    read: u64,
    /// At most the overall distance of each.
    distances: Option<Box<[f32; MAX_FAN_OUT]>>,
}

/// An open page. The nearest comes first: in a sorted view on its own column, and among equals on all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Open {
    /// The gap, above the sum.
    order: u64,
    position: u32,
    parent: u32,
    child: u8,
    tier: u8,
}

/// The open pages of one view, as far as they were counted.
#[derive(Default)]
pub(super) struct Survey {
    /// The gap to the nearest.
    pub(super) gap: i32,
    pub(super) leaves: Vec<Open>,
    /// Inner pages that are not at hand, and the leaves that are nearer than all of those.
    pub(super) unknown: Vec<u32>,
    pub(super) before_unknown: Option<usize>,
    /// Whether there are no others.
    pub(super) complete: bool,
}

/// What a search knows of the pages of one run.
pub(super) struct KnownPages<'a> {
    pub(super) run: usize,
    pub(super) trees: &'a Trees,
    pub(super) codec: Codec,
    pub(super) floors: Floors,
    visits: HashMap<u32, Visit>,
    corners: Box<Corners>,
}

impl<'a> KnownPages<'a> {
    pub(super) fn new(run: usize, trees: &'a Trees, columns: &[CodedColumn]) -> Self {
        Self {
            run,
            trees,
            codec: Codec::new(&trees.shape, columns),
            floors: [0; MAX_AXES],
            visits: HashMap::default(),
            corners: Box::new([[0; MAX_FAN_OUT]; MAX_AXES]),
        }
    }

    pub(super) fn id(&self, kind: PageKind, position: u32) -> PageId {
        PageId { run: self.run, kind, position }
    }

    pub(super) fn take_inner(&mut self, position: u32, bytes: &[u8]) -> Result<(), Malformed> {
        self.codec.inner(bytes)?;
        self.visits.entry(position).or_insert_with(|| Visit::of(bytes.into()));
        Ok(())
    }

    pub(super) fn is_at_hand(&mut self, position: u32, cached: Cached<'_>) -> bool {
        let id = self.id(PageKind::Inner, position);
        visit(&mut self.visits, &self.codec, id, cached).is_some()
    }

    /// Asks for some leaves, which are then no longer open.
    pub(super) fn read(&mut self, leaves: &[Open], wanted: &mut Vec<PageId>) {
        for siblings in leaves.chunk_by(|a, b| a.parent == b.parent) {
            let parent = self.visits.get_mut(&siblings[0].parent).expect("a leaf is found through its parent");
            parent.read |= siblings.iter().map(|leaf| 1 << leaf.child).sum::<u64>();
        }
        wanted.extend(leaves.iter().map(|leaf| self.id(PageKind::Leaf, leaf.position)));
    }

    /// Opens all that has been closed and not read.
    pub(super) fn reopen(&mut self) {
        self.floors = [0; MAX_AXES];
        self.visits.values_mut().for_each(|visit| visit.open = None);
    }

    /// Counts the open leaves of a view until there are over `most`. In a sorted view it stops past `least` if the open
    /// pages that lie ahead make that all but certain.
    pub(super) fn survey(
        &mut self,
        fronts: &mut Fronts<'_>,
        cached: Cached<'_>,
        course: Course,
        least: usize,
        most: usize,
    ) -> Survey {
        let shape = self.trees.shape;
        let axis = match course {
            Course::Sorted(axis) | Course::Floor(axis) => Some(axis),
            Course::Kd | Course::Nearest => None,
        };
        let tops = &self.trees.tops[axis.map_or(shape.views() - 1, |axis| fronts.gauges[axis].column)];
        let top = |&position: &u32| Reverse(Open { order: 0, position, parent: 0, child: 0, tier: shape.tiers });
        let mut waiting: BinaryHeap<Reverse<Open>> = tops.iter().map(top).collect();
        let mut survey = Survey::default();
        let mut children = Vec::new();
        let mut counted = 0_usize;
        let likely = |tier: u8| if axis.is_some() { shape.leaves_under(tier) / LEAST_OPEN_SHARE } else { 0 };
        let mut ahead = 0_u64;
        while counted <= most && (counted <= least || ahead <= (most - counted) as u64) {
            let Some(Reverse(page)) = waiting.pop() else {
                survey.complete = true;
                break;
            };
            ahead -= if page.tier < shape.tiers { likely(page.tier) } else { 0 };
            if page.tier > 0 && self.open_children(fronts, cached, course, page, &mut children) {
                if course == Course::Kd && page.tier == 1 {
                    counted += children.len();
                    survey.leaves.append(&mut children);
                } else {
                    ahead += children.len() as u64 * likely(page.tier - 1);
                    waiting.extend(children.drain(..).map(Reverse));
                }
                continue;
            }
            if counted == 0 {
                survey.gap = (page.order >> u32::BITS) as i32;
            }
            if page.tier == 0 {
                survey.leaves.push(page);
            } else {
                survey.before_unknown.get_or_insert(survey.leaves.len());
                survey.unknown.push(page.position);
            }
            // Under an open page of a sorted view nearly all leaves are open, and under one of the kd view few.
            let under = match course {
                Course::Sorted(_) | Course::Floor(_) => shape.leaves_under(page.tier),
                Course::Nearest => shape.leaves_under(page.tier.min(1)).div_ceil(NEAREST_OPEN_SHARE),
                Course::Kd => 1,
            };
            counted = counted.saturating_add(under as usize);
        }
        survey
    }

    /// Adds the open children of an inner page. Returns whether that page is at hand.
    fn open_children(
        &mut self,
        fronts: &mut Fronts<'_>,
        cached: Cached<'_>,
        course: Course,
        page: Open,
        children: &mut Vec<Open>,
    ) -> bool {
        let id = self.id(PageKind::Inner, page.position);
        let Some(visit) = visit(&mut self.visits, &self.codec, id, cached) else { return false };
        if visit.open.is_some_and(|open| open & !visit.read == 0) {
            return true;
        }
        let inner = self.codec.inner(&visit.bytes).expect("it was checked when it came");
        let open = visit.open.get_or_insert_with(|| fronts.selections[self.run].children(&inner));
        let mut due = *open & !visit.read;
        if let Some(overall) = fronts.overall.as_ref().filter(|_| !matches!(course, Course::Floor(_))) {
            let distances = || Box::new(overall.boxes(self.run, |column| inner.ends(column)));
            let distances = visit.distances.get_or_insert_with(distances);
            due = fronts.within_radius(self.run, &inner, distances, due);
        }
        // Nearest box first, a radius closes nearly all that the fronts would.
        if due != 0 && (course != Course::Nearest || fronts.is_short()) {
            let closed = due & !fronts.still_open(self.run, &inner, &self.floors, due, &mut self.corners);
            *open &= !closed;
            due &= !closed;
        }
        let corners = &self.corners[..fronts.gauges.len()];
        let child = |child: usize| {
            let (gap, sum): (i32, u32) = match (course, &visit.distances) {
                (Course::Sorted(axis) | Course::Floor(axis), _) => {
                    (corners[axis][child], corners.iter().map(|near| near[child] as u32 / MAX_AXES as u32).sum())
                }
                // The bits of floats that are not negative rise with them.
                (Course::Nearest, Some(distances)) => (distances[child].to_bits() as i32, 0),
                _ => (0, 0),
            };
            let position = inner.position(child);
            let order = (gap as u64) << u32::BITS | u64::from(sum);
            Open { order, position, parent: page.position, child: child as u8, tier: page.tier - 1 }
        };
        children.extend(lanes_of(due).map(child));
        true
    }
}

impl Visit {
    fn of(bytes: Arc<[u8]>) -> Self {
        Self { bytes, open: None, read: 0, distances: None }
    }
}

fn visit<'v>(
    visits: &'v mut HashMap<u32, Visit>,
    codec: &Codec,
    id: PageId,
    cached: Cached<'_>,
) -> Option<&'v mut Visit> {
    match visits.entry(id.position) {
        Entry::Occupied(entry) => Some(entry.into_mut()),
        Entry::Vacant(entry) => Some(entry.insert(Visit::of(cached(id).filter(|bytes| codec.inner(bytes).is_ok())?))),
    }
}
