//! What a search has seen: it takes in leaves, and tells which boxes could still change the answer.

use std::cmp::Ordering;

use foldhash::HashSet;
use skyveil_index_format::Slot;
use skyveil_stages::{Front, MAX_AXES, lanes_of};

use super::found::{Found, Hit, Standing};
use super::gauge::Gauge;
use super::groups::{Group, Numbering, Seen};
use super::selection::Selection;
use super::{SearchedRun, Watched};
use crate::trees::MAX_FAN_OUT;
use crate::{Inner, Key, Leaf, MAX_LEAF_SIZE, Question};

/// For each column that takes part, a mark. An entry that has not been seen, and is nearer than the floor on some
/// column, is not in the answer.
pub(super) type Floors = [i32; MAX_AXES];

/// The nearest corner of each child of a page, raised to the floors: a row for each column that takes part.
pub(super) type Corners = [[i32; MAX_FAN_OUT]; MAX_AXES];

pub(super) struct Fronts<'a> {
    question: &'a Question,
    pub(super) gauges: Vec<Gauge<'a>>,
    pub(super) selections: Vec<Selection>,
    numbering: Numbering<'a>,
    groups: Vec<Group>,
    /// The keys of all that were added, in the columns that take part.
    keys: Vec<Key>,
    near: [[i32; MAX_LEAF_SIZE]; MAX_AXES],
    pub(super) watched: Option<Vec<Watched>>,
}

impl<'a> Fronts<'a> {
    pub(super) fn new(runs: &'a [SearchedRun<'a>], question: &'a Question) -> Self {
        let gauge =
            |(column, target)| Gauge::new(column, runs.iter().map(|run| &run.columns[column]).collect(), target);
        Self {
            question,
            gauges: question.axes().map(gauge).collect(),
            selections: runs.iter().map(|run| Selection::new(run, question)).collect(),
            numbering: Numbering::new(runs, &question.by),
            groups: Vec::new(),
            keys: Vec::new(),
            near: [[0; MAX_LEAF_SIZE]; MAX_AXES],
            watched: None,
        }
    }

    pub(super) fn take_leaf(&mut self, run: usize, leaf: &Leaf<'_>) {
        let mut rest = self.selections[run].entries(leaf);
        for (gauge, near) in self.gauges.iter().zip(&mut self.near) {
            gauge.points(run, leaf.keys(gauge.column), near);
        }
        let key = |entry: usize| move |column: usize| leaf.keys(column).get(entry);
        if self.watched.is_some() {
            lanes_of(rest).for_each(|entry| self.watch(run, leaf.slot(entry), key(entry)));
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
            let kept =
                self.groups.get_mut(group).map_or(own, |group| group.front.sift(&self.near[..self.gauges.len()], own));
            lanes_of(kept).for_each(|entry| self.add(group, run, leaf.slot(entry), key(entry)));
        }
    }

    pub(super) fn take_entry(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        if self.selections[run].passes(&key) {
            self.watch(run, slot, &key);
            let group = self.numbering.of(run, &key);
            self.add(group, run, slot, key);
        }
    }

    fn watch(&mut self, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        let keys = || self.gauges.iter().map(|gauge| key(gauge.column)).collect();
        self.watched.iter_mut().for_each(|watched| watched.push(Watched { run, slot, keys: keys() }));
    }

    fn add(&mut self, group: usize, run: usize, slot: Slot, key: impl Fn(usize) -> Key) {
        while self.groups.len() <= group {
            // Every front has a row, so a limit is reached within as many fronts.
            let depth = self.question.limit.unwrap_or(usize::MAX).min(self.question.fronts as usize);
            let front = Front::new(self.gauges.len(), depth);
            self.groups.push(Group { front, added: HashSet::default() });
        }
        let Group { front, added } = &mut self.groups[group];
        let start = self.keys.len();
        if added.insert((run as u64) << u32::BITS | u64::from(slot.0)) {
            self.keys.extend(self.gauges.iter().map(|gauge| key(gauge.column)));
            let bounds = self.gauges.iter().zip(&self.keys[start..]).map(|(gauge, &key)| gauge.bounds(run, key, key));
            front.add(bounds, Seen { run: run as u32, slot, keys: start });
            if front.is_due() {
                front.rank(exact(&self.gauges, &self.keys));
            }
        }
    }

    /// Makes all that has been taken in count against boxes.
    pub(super) fn rank(&mut self) {
        self.groups.iter_mut().for_each(|group| group.front.rank(exact(&self.gauges, &self.keys)));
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

    pub(super) fn finish(self) -> Found<'a> {
        let sorted_by = self.gauges.iter().position(|gauge| self.question.sort == Some(gauge.column));
        let mut hits = Vec::new();
        for ((group, own), place) in self.groups.into_iter().enumerate().zip(self.numbering.places()) {
            hits.extend(own.front.finish(exact(&self.gauges, &self.keys)).into_iter().map(|point| Hit {
                run: point.item.run as usize,
                slot: point.item.slot,
                group,
                place: Standing {
                    group: place,
                    front: point.front,
                    distance: sorted_by.map_or(0, |axis| point.ranks[axis]),
                },
            }));
        }
        Found::new(hits, self.question.limit, self.selections, self.numbering)
    }
}

fn exact<'a>(gauges: &'a [Gauge<'_>], keys: &'a [Key]) -> impl Fn(usize, &Seen, &Seen) -> Ordering + 'a {
    let key = |seen: &Seen, axis: usize| (seen.run as usize, keys[seen.keys + axis]);
    move |axis, a, b| gauges[axis].compare(key(a, axis), key(b, axis))
}
