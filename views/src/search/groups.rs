//! The groups that `--by` makes, each with its own fronts. Without it there is one.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};
use skyveil_index_format::Slot;
use skyveil_stages::Front;

use super::SearchedRun;
use super::ruler::single_above;
use super::selection::Selection;
use crate::{Inner, Key, MISSING, Value};

/// A box that may hold more groups than this is taken to be open, which costs less than finding out.
const MOST_GROUPS_IN_A_BOX: usize = 4096;

/// An entry that has been added to a front.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub(super) run: u32,
    pub(super) slot: Slot,
    /// Where its keys begin in the search's list of them.
    pub(super) keys: usize,
    /// Its overall distance, if the question asks for that.
    pub(super) distance: f64,
}

/// An entry that lies beyond its group's radius, and so has not been added.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    /// At most its overall distance.
    pub(super) distance: f32,
    /// Its leaf's place among those that the search holds, and its own place in that.
    pub(super) leaf: u32,
    pub(super) entry: u8,
}

pub(super) struct Group {
    pub(super) front: Front<Seen>,
    /// The run and the slot of all that were added. An entry comes once from each view that it is read in.
    pub(super) added: HashSet<u64>,
    /// As many entries of the fronts as the limit has rows lie within this overall distance. It is infinite while
    /// there are fewer. It can grow again, since a nearer entry may push some off the fronts.
    pub(super) radius: f32,
    pub(super) waiting: Vec<Waiting>,
}

impl Group {
    pub(super) fn new(axes: usize, depth: usize) -> Self {
        Self { front: Front::new(axes, depth), added: HashSet::default(), radius: f32::INFINITY, waiting: Vec::new() }
    }

    /// Sets the radius, once the front has been ranked.
    pub(super) fn measure(&mut self, limit: usize) {
        let mut distances = Vec::from_iter(self.front.items().iter().map(|seen| seen.distance));
        self.radius = match limit.checked_sub(1).filter(|&last| last < distances.len()) {
            Some(last) => single_above(*distances.select_nth_unstable_by(last, f64::total_cmp).1),
            None => f32::INFINITY,
        };
    }

    /// Takes the nearest of the waiting entries that lie within the radius, up to so many.
    pub(super) fn take_due(&mut self, most: usize) -> Vec<Waiting> {
        let Self { waiting, radius, .. } = self;
        // Those that are due go to the end. The bits of floats that are not negative rise with them.
        let mut first = waiting.len();
        if radius.is_finite() {
            for at in (0..waiting.len()).rev() {
                if waiting[at].distance <= *radius {
                    first -= 1;
                    waiting.swap(at, first);
                }
            }
        } else {
            first = 0;
        }
        if let Some(beyond) = (waiting.len() - first).checked_sub(most).filter(|&beyond| beyond > 0) {
            waiting[first..].select_nth_unstable_by_key(beyond, |own| Reverse(own.distance.to_bits()));
            first += beyond;
        }
        waiting.split_off(first)
    }
}

/// Numbers the groups. One value has other keys in other runs, so they are known by their values.
pub(super) struct Numbering<'a> {
    runs: &'a [SearchedRun<'a>],
    by: &'a [usize],
    by_values: HashMap<Vec<Option<Value>>, usize>,
    /// For each run, the keys that have been looked up.
    by_keys: Vec<HashMap<Vec<Key>, usize>>,
    // Room to work in.
    keys: Vec<Key>,
    choices: Vec<Vec<Key>>,
}

impl<'a> Numbering<'a> {
    pub(super) fn new(runs: &'a [SearchedRun<'a>], by: &'a [usize]) -> Self {
        Self {
            runs,
            by,
            by_values: HashMap::default(),
            by_keys: vec![HashMap::default(); runs.len()],
            keys: Vec::new(),
            choices: Vec::new(),
        }
    }

    /// The group of an entry or a row. A new group gets the next number.
    #[inline]
    pub(super) fn of(&mut self, run: usize, key: impl Fn(usize) -> Key) -> usize {
        if self.by.is_empty() {
            return 0;
        }
        self.keys.clear();
        self.keys.extend(self.by.iter().map(|&column| key(column)));
        self.known(run).unwrap_or_else(|| {
            self.by_values.insert(self.values(run), self.by_values.len());
            self.by_values.len() - 1
        })
    }

    /// Whether `closed` holds for every group that a child of a page may hold. It does not for one that has no number.
    pub(super) fn all_in(
        &mut self,
        run: usize,
        (inner, child): (&Inner<'_>, usize),
        selection: &Selection,
        closed: impl Fn(usize) -> bool,
    ) -> bool {
        let mut choices = std::mem::take(&mut self.choices);
        choices.resize(self.by.len(), Vec::new());
        for (&column, own) in self.by.iter().zip(&mut choices) {
            let range = inner.range(child, column);
            if range.greatest.saturating_sub(range.least) >= MOST_GROUPS_IN_A_BOX as Key {
                return false;
            }
            let missing = self.runs[run].columns[column].missing.then_some(MISSING);
            let keys = missing.into_iter().chain(range.least.max(1)..=range.greatest);
            own.clear();
            own.extend(keys.filter(|&key| range.may_hold(key) && selection.admits(column, key)));
        }
        let count = choices.iter().fold(1_usize, |count, keys| count.saturating_mul(keys.len()));
        let all = count <= MOST_GROUPS_IN_A_BOX
            && (0..count).all(|mut combination| {
                self.keys.clear();
                for keys in &choices {
                    self.keys.push(keys[combination % keys.len()]);
                    combination /= keys.len();
                }
                self.known(run).is_some_and(&closed) || !selection.may_have_group(&self.keys)
            });
        self.choices = choices;
        all
    }

    /// The place of each group in the order of their values, in which a missing value comes last.
    pub(super) fn places(&self) -> Vec<u32> {
        let mut groups: Vec<_> = self.by_values.iter().collect();
        groups.sort_unstable_by(|a, b| {
            let last = |value: &'_ Option<Value>| value.is_none();
            a.0.iter().map(|own| (last(own), own)).cmp(b.0.iter().map(|own| (last(own), own)))
        });
        let mut places = vec![0; groups.len().max(1)];
        (0..).zip(groups).for_each(|(place, (_, &group))| places[group] = place);
        places
    }

    fn known(&mut self, run: usize) -> Option<usize> {
        self.by_keys[run].get(&self.keys).copied().or_else(|| {
            let group = *self.by_values.get(&self.values(run))?;
            self.by_keys[run].insert(self.keys.clone(), group);
            Some(group)
        })
    }

    fn values(&self, run: usize) -> Vec<Option<Value>> {
        self.by.iter().zip(&self.keys).map(|(&column, &key)| self.runs[run].columns[column].value(key)).collect()
    }
}
