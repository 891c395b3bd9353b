//! What a search has seen: it takes in leaves, and tells which boxes could still change the answer.

use std::cmp::Ordering;

use skyveil_index_format::Slot;
use skyveil_stages::{MAX_AXES, Ranked, lanes_of};

use super::doubts::{Doubts, EntryId};
use super::found::{Hit, Standing};
use super::gauge::Gauge;
use super::groups::{Group, Numbering, Seen, Waiting};
use super::held::HeldLeaves;
use super::overall::Overall;
use super::selection::Selection;
use super::{SearchedRun, Watched};
use crate::trees::MAX_FAN_OUT;
use crate::{Extents, Inner, Key, Leaf, MAX_LEAF_SIZE, Order, Question};

/// The nearest entries that are added before a first radius is measured, for each row that is asked for.
const FIRST_ADDED: usize = 3;

/// For each column that takes part, a mark. An entry that has not been seen, and is nearer than the floor on some
/// column, is not in the answer.
pub(super) type Floors = [i32; MAX_AXES];

/// The nearest corner of each child of a page, raised to the floors: a row for each column that takes part.
pub(super) type Corners = [[i32; MAX_FAN_OUT]; MAX_AXES];

pub(super) struct Fronts<'a> {
    pub(super) question: &'a Question,
    pub(super) gauges: Vec<Gauge<'a>>,
    /// If the question orders by overall distance.
    pub(super) overall: Option<Overall<'a>>,
    pub(super) selections: Vec<Selection>,
    pub(super) numbering: Numbering<'a>,
    groups: Vec<Group>,
    is_short: bool,
    /// The keys of all that were added, in the columns that take part.
    keys: Vec<Key>,
    near: Box<[[i32; MAX_LEAF_SIZE]; MAX_AXES]>,
    pub(super) watched: Option<Vec<Watched>>,
    /// If rows may be left out.
    pub(super) doubts: Option<Doubts>,
}

impl<'a> Fronts<'a> {
    pub(super) fn new(runs: &'a [SearchedRun<'a>], question: &'a Question, extents: Option<&Extents>) -> Self {
        let gauge =
            |(column, target)| Gauge::new(column, runs.iter().map(|run| &run.columns[column]).collect(), target);
        let overall = || Overall::new(runs, question, extents.expect("the question needs the extents"));
        Self {
            question,
            gauges: question.axes().map(gauge).collect(),
            overall: question.is_nearest().then(overall),
            selections: runs.iter().map(|run| Selection::new(run, question, extents)).collect(),
            numbering: Numbering::new(runs, &question.by),
            groups: Vec::new(),
            is_short: false,
            keys: Vec::new(),
            near: Box::new([[0; MAX_LEAF_SIZE]; MAX_AXES]),
            watched: None,
            doubts: None,
        }
    }

    /// `place` is the leaf's among those that the search holds.
    pub(super) fn take_leaf(&mut self, run: usize, leaf: &Leaf<'_>, place: u32) {
        let mut rest = self.selections[run].entries(leaf);
        let key = |entry: usize| move |column: usize| leaf.keys(column).get(entry);
        if self.watched.is_some() {
            lanes_of(rest).for_each(|entry| self.watch(run, leaf.slot(entry), key(entry)));
        }
        let distances: Option<[f32; MAX_LEAF_SIZE]> =
            self.overall.as_ref().map(|own| own.boxes(run, |column| (leaf.keys(column), leaf.keys(column))));
        // Under a finite radius, few entries are ever added, and those are tested then.
        let sifts = distances.is_none() || self.is_short();
        if sifts {
            for (gauge, near) in self.gauges.iter().zip(&mut *self.near) {
                gauge.points(run, leaf.keys(gauge.column), near);
            }
        }
        let grouped = !self.question.by.is_empty();
        let mut groups = [0; MAX_LEAF_SIZE];
        if grouped {
            lanes_of(rest).for_each(|entry| groups[entry] = self.numbering.of(run, key(entry)));
        }
        while let Some(group) = lanes_of(rest).next().map(|entry| groups[entry]) {
            let of_group = |entry: usize| u64::from(groups[entry] == group) << entry;
            let own = if grouped { lanes_of(rest).map(of_group).sum() } else { rest };
            rest &= !own;
            self.make_group(group);
            let Group { front, waiting, .. } = &mut self.groups[group];
            let kept = if sifts { front.sift(&self.near[..self.gauges.len()], own) } else { own };
            match &distances {
                Some(distances) => waiting.extend(lanes_of(kept).map(|entry| Waiting {
                    distance: distances[entry],
                    leaf: place,
                    entry: entry as u8,
                })),
                None => lanes_of(kept).for_each(|entry| self.add(group, run, leaf.slot(entry), key(entry))),
            }
        }
    }

    pub(super) fn take_entry(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        if self.selections[run].passes(&key) {
            self.watch(run, slot, &key);
            let group = self.numbering.of(run, &key);
            self.make_group(group);
            self.add(group, run, slot, key);
        }
    }

    fn watch(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        let keys = || self.gauges.iter().map(|gauge| key(gauge.column)).collect();
        self.watched.iter_mut().for_each(|watched| watched.push(Watched { run, slot, keys: keys() }));
    }

    fn make_group(&mut self, group: usize) {
        while self.groups.len() <= group {
            self.groups.push(Group::new(self.gauges.len(), self.question.depth()));
        }
    }

    fn add(&mut self, group: usize, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        let Group { front, added, .. } = &mut self.groups[group];
        if !added.insert((run as u64) << u32::BITS | u64::from(slot.0)) {
            return;
        }
        let start = self.keys.len();
        self.keys.extend(self.gauges.iter().map(|gauge| key(gauge.column)));
        let keys = &self.keys[start..];
        let bounds = self.gauges.iter().zip(keys).map(|(gauge, &key)| gauge.bounds(run, key, key));
        if let Some(doubts) = &mut self.doubts
            && !doubts.admit(EntryId { run, slot, group }, bounds.clone().all(|own| own.far == 0))
        {
            return;
        }
        let distance = self.overall.as_ref().map_or(0.0, |overall| overall.point(run, keys));
        front.add(bounds, Seen { run: run as u32, slot, keys: start, distance });
        if front.is_due() {
            front.rank(exact(&self.gauges, &self.keys));
        }
    }

    /// Makes all that has been taken in count against boxes.
    ///
    /// Waiting entries are added nearest first, until the radius is short of the rest. Those could close only boxes that
    /// lie beyond the radius anyway.
    pub(super) fn rank(&mut self, held: &HeldLeaves) {
        let limit = self.question.limit.unwrap_or(usize::MAX);
        for group in 0..self.groups.len() {
            let mut most = limit.saturating_mul(FIRST_ADDED);
            loop {
                let own = &mut self.groups[group];
                own.front.rank(exact(&self.gauges, &self.keys));
                if self.overall.is_some() {
                    own.measure(limit);
                }
                let due = own.take_due(most);
                if due.is_empty() {
                    break;
                }
                due.into_iter().for_each(|waiting| self.add_waiting(group, waiting, held));
                most = most.saturating_mul(3);
            }
        }
        self.is_short = self.groups.iter().any(|group| group.radius.is_infinite());
    }

    fn add_waiting(&mut self, group: usize, Waiting { leaf, entry, .. }: Waiting, held: &HeldLeaves) {
        let (run, leaf) = held.get(leaf);
        let key = |column: usize| leaf.keys(column).get(entry.into());
        let mut near = [0; MAX_AXES];
        for (near, gauge) in near.iter_mut().zip(&self.gauges) {
            *near = gauge.bounds(run, key(gauge.column), key(gauge.column)).near;
        }
        if !self.groups[group].front.beats(&near[..self.gauges.len()]) {
            self.add(group, run, leaf.slot(entry.into()), key);
        }
    }

    /// Whether some group had too few entries for a radius, when they were last ranked.
    pub(super) fn is_short(&self) -> bool {
        self.is_short
    }

    /// Whether some group has a finite radius.
    pub(super) fn has_radius(&self) -> bool {
        self.groups.iter().any(|group| group.radius.is_finite())
    }

    /// Those of the children in `open` that lie within the radius of a group that they may hold.
    pub(super) fn within_radius(
        &mut self,
        run: usize,
        inner: &Inner<'_>,
        distances: &[f32; MAX_FAN_OUT],
        open: u64,
    ) -> u64 {
        if self.question.by.is_empty() {
            let radius = self.groups.first().map_or(f32::INFINITY, |group| group.radius);
            if !distances.iter().fold(false, |any, &distance| any | (distance <= radius)) {
                return 0;
            }
            return open & (0..MAX_FAN_OUT).map(|lane| u64::from(distances[lane] <= radius) << lane).sum::<u64>();
        }
        let is_within = |&child: &usize| {
            let is_short_of = |group: usize| self.groups.get(group).is_some_and(|own| own.radius < distances[child]);
            !self.numbering.all_in(run, (inner, child), &self.selections[run], is_short_of)
        };
        lanes_of(open).filter(is_within).map(|child| 1 << child).sum()
    }

    /// Those of the children in `open` that could hold an entry of the answer that has not been seen.
    pub(super) fn still_open(
        &mut self,
        run: usize,
        inner: &Inner<'_>,
        floors: &Floors,
        mut open: u64,
        corners: &mut Corners,
    ) -> u64 {
        let axes = self.gauges.len();
        let mut far = [0; MAX_FAN_OUT];
        let mut below_floor = [0; MAX_FAN_OUT];
        for ((gauge, near), &floor) in self.gauges.iter().zip(&mut *corners).zip(floors) {
            gauge.boxes(run, inner.ends(gauge.column), near, &mut far);
            for lane in 0..MAX_FAN_OUT {
                below_floor[lane] |= i32::from(far[lane] < floor);
                near[lane] = near[lane].max(floor);
            }
        }
        open &= !(0..MAX_FAN_OUT).map(|lane| (below_floor[lane] as u64) << lane).sum::<u64>();
        if self.question.by.is_empty() {
            return self.groups.first_mut().map_or(open, |group| group.front.sift(&corners[..axes], open));
        }
        let stays_open = |&child: &usize| {
            let corner = corners.each_ref().map(|near| near[child]);
            let beaten = |group: usize| self.groups.get(group).is_some_and(|group| group.front.beats(&corner[..axes]));
            !self.numbering.all_in(run, (inner, child), &self.selections[run], beaten)
        };
        lanes_of(open).filter(stays_open).map(|child| 1 << child).sum()
    }

    /// The entries of the answer, in no set order. It is left as if it had taken nothing in.
    pub(super) fn take_hits(&mut self) -> Vec<Hit> {
        let sorted_by = self.gauges.iter().position(|gauge| self.question.order == Order::Column(gauge.column));
        let limit = self.question.limit.unwrap_or(usize::MAX);
        let mut hits = Vec::new();
        for ((group, own), place) in self.groups.drain(..).enumerate().zip(self.numbering.places()) {
            let mut points = own.front.finish(exact(&self.gauges, &self.keys));
            let order = self.overall.as_ref().map(|overall| overall.order(&mut points, &self.keys, limit));
            let hit = |(index, point): (usize, &Ranked<Seen>)| {
                let (rank, distance) = match &order {
                    Some(order) => ((0, order[index].0), Some(order[index].1)),
                    None => ((point.front, sorted_by.map_or(0, |axis| point.ranks[axis] as u32)), None),
                };
                let id = EntryId { run: point.item.run as usize, slot: point.item.slot, group };
                Hit::new(id, Some(Standing { group: place, rank, front: point.front, distance }))
            };
            let mut own = Vec::from_iter(points.iter().enumerate().map(hit));
            if limit < own.len() {
                // Only row numbers tell equal ranks apart, so all that tie with the last within the limit are fetched.
                let last = own.select_nth_unstable_by_key(limit - 1, Hit::rank).1.rank();
                own.retain(|hit| hit.rank() <= last);
            }
            hits.append(&mut own);
        }
        self.keys.clear();
        hits.extend(self.doubts.iter_mut().flat_map(|own| own.suspects.drain(..)).map(|id| Hit::new(id, None)));
        hits
    }
}

fn exact<'a>(gauges: &'a [Gauge<'_>], keys: &'a [Key]) -> impl Fn(usize, &Seen, &Seen) -> Ordering + 'a {
    let key = |seen: &Seen, axis: usize| (seen.run as usize, keys[seen.keys + axis]);
    move |axis, a, b| gauges[axis].compare(key(a, axis), key(b, axis))
}
