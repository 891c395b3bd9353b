//! Which keys of one run pass a question's conditions.

use std::ops::Range as Interval;

use foldhash::HashSet;
use skyveil_stages::{first_lanes, lanes_of};
use skyveil_values::Decimal;

use super::SearchedRun;
use crate::{
    CodedColumn, Comparison, Condition, Extents, Inner, Key, Leaf, MISSING, Question, Range, Tolerance, Value,
};

/// The keys of one column that pass.
struct Passing {
    column: usize,
    /// Rising, apart and not empty.
    intervals: Vec<Interval<Key>>,
    /// As in [`Range::set`].
    set: u128,
}

impl Passing {
    fn meets(&self, least: Key, greatest: Key) -> bool {
        let first = self.intervals.partition_point(|interval| interval.end <= least);
        self.intervals.get(first).is_some_and(|interval| interval.start <= greatest)
    }
}

/// The tests that an entry must pass: the conditions, and having a value in each column that takes part.
pub(super) struct Selection {
    tests: Vec<Passing>,
    /// Which of the question's `by` are in the census, and the combinations of their keys in entries that may pass.
    counted: Vec<usize>,
    groups: Option<HashSet<Vec<Key>>>,
}

impl Selection {
    pub(super) fn new(
        SearchedRun { columns, trees }: &SearchedRun<'_>,
        question: &Question,
        extents: Option<&Extents>,
    ) -> Self {
        let passing = |(number, column): (usize, &CodedColumn)| {
            let target = question.at.get(number).and_then(Option::as_ref);
            let conditions = question.conditions.iter().filter(|condition| condition.column == number);
            let tolerances = question.tolerances.iter().filter(|(own, _)| *own == number);
            let tolerated = |(_, tolerance): &(usize, Tolerance)| {
                let at = target.and_then(|target| Extents::value(extents, number, target));
                at.map_or_else(Vec::new, |at| tolerated(column, at, tolerance))
            };
            let mut tests = conditions.map(|own| intervals(column, own)).chain(tolerances.map(tolerated)).peekable();
            (tests.peek().is_some() || (target.is_some() && column.missing)).then(|| {
                let lacking = (column.missing && target.is_none()).then_some(MISSING..MISSING + 1);
                let present = Some(column.lowest..column.highest + 1).filter(|all| !all.is_empty());
                let all = lacking.into_iter().chain(present).collect();
                let intervals = tests.fold(all, |so_far: Vec<_>, test| common(&so_far, &test));
                let keys = intervals.iter().flat_map(|interval| interval.clone().take(u128::BITS as usize));
                Passing { column: number, set: keys.fold(0, |set, key| set | Range::of(key).set), intervals }
            })
        };
        let tests = columns.iter().enumerate().filter_map(passing).collect();
        let mut selection = Self { tests, counted: Vec::new(), groups: None };
        let Some(census) = trees.map(|trees| &trees.census).filter(|census| !census.columns.is_empty()) else {
            return selection;
        };
        let in_census = |column: usize| census.columns.iter().position(|&own| usize::from(own) == column);
        let (counted, places): (Vec<usize>, Vec<usize>) =
            question.by.iter().enumerate().filter_map(|(by, &column)| Some((by, in_census(column)?))).unzip();
        let passes =
            |keys: &&Vec<Key>| census.columns.iter().zip(*keys).all(|(&own, &key)| selection.admits(own.into(), key));
        let passing = census.counts.iter().map(|(keys, _)| keys).filter(passes);
        selection.groups = Some(passing.map(|keys| places.iter().map(|&place| keys[place]).collect()).collect());
        Self { counted, ..selection }
    }

    /// Whether no entry can pass.
    pub(super) fn is_empty(&self) -> bool {
        self.tests.iter().any(|passing| passing.intervals.is_empty())
            || self.groups.as_ref().is_some_and(HashSet::is_empty)
    }

    /// Whether any entry that passes may have these keys in the question's `by`.
    pub(super) fn may_have_group(&self, keys: &[Key]) -> bool {
        self.groups
            .as_ref()
            .is_none_or(|groups| groups.contains(&Vec::from_iter(self.counted.iter().map(|&by| keys[by]))))
    }

    /// Whether an entry or a row with these keys passes.
    pub(super) fn passes(&self, key: impl Fn(usize) -> Key) -> bool {
        self.tests.iter().all(|passing| passing.meets(key(passing.column), key(passing.column)))
    }

    /// Whether a key passes the tests on its own column.
    pub(super) fn admits(&self, column: usize, key: Key) -> bool {
        self.tests.iter().all(|passing| passing.column != column || passing.meets(key, key))
    }

    /// The entries of a leaf that pass.
    #[inline]
    pub(super) fn entries(&self, leaf: &Leaf<'_>) -> u64 {
        self.tests.iter().fold(first_lanes(leaf.count()), |mask, passing| {
            let keys = leaf.keys(passing.column);
            lanes_of(mask).map(|lane| u64::from(passing.meets(keys.get(lane), keys.get(lane))) << lane).sum()
        })
    }

    /// The children of a page that may hold an entry that passes.
    pub(super) fn children(&self, inner: &Inner<'_>) -> u64 {
        self.tests.iter().fold(first_lanes(inner.count()), |mask, passing| {
            let may_pass = |&child: &usize| {
                let range @ Range { least, greatest, set } = inner.range(child, passing.column);
                let has_values = greatest != MISSING && set & passing.set != 0 && passing.meets(least, greatest);
                has_values || (passing.meets(MISSING, MISSING) && range.may_hold(MISSING))
            };
            lanes_of(mask).filter(may_pass).map(|child| 1 << child).sum()
        })
    }
}

/// The keys that pass one condition, rising and apart. Some intervals may be empty.
fn intervals(column: &CodedColumn, condition: &Condition) -> Vec<Interval<Key>> {
    let of = |value: &Value| column.first_key_not(|own| own < value)..column.first_key_not(|own| own <= value);
    let mut equal: Vec<Interval<Key>> = condition.values.iter().map(of).collect();
    equal.sort_unstable_by_key(|interval| (interval.start, interval.end));
    equal.dedup();
    let starts = equal.iter().map(|own| own.start);
    let ends = equal.iter().map(|own| own.end);
    let up_to = |end: Option<Key>| Vec::from_iter(end.map(|end| MISSING + 1..end));
    let from = |start: Option<Key>| Vec::from_iter(start.map(|start| start..Key::MAX));
    match condition.comparison {
        Comparison::NotEqual | Comparison::Other => {
            let first = if condition.comparison == Comparison::Other { MISSING } else { MISSING + 1 };
            [first].into_iter().chain(ends).zip(starts.chain([Key::MAX])).map(|(a, b)| a..b).collect()
        }
        Comparison::Less => up_to(starts.max()),
        Comparison::AtMost => up_to(ends.max()),
        Comparison::Greater => from(ends.min()),
        Comparison::AtLeast => from(starts.min()),
        Comparison::Equal => equal,
    }
}

/// The same for a tolerance around a value.
fn tolerated(column: &CodedColumn, at: &Decimal, tolerance: &Tolerance) -> Vec<Interval<Key>> {
    let first_key_not =
        |before: &dyn Fn(&Decimal) -> bool| column.first_key_not(|own| own.number().is_some_and(before));
    match tolerance {
        Tolerance::Within(amount) => {
            let start = first_key_not(&|own| at.compare_difference(own, amount).is_gt());
            let end = first_key_not(&|own| own.compare_difference(at, amount).is_le());
            Vec::from_iter(Some(start..end))
        }
        Tolerance::Apart => {
            vec![MISSING + 1..first_key_not(&|own| own < at), first_key_not(&|own| own <= at)..Key::MAX]
        }
    }
}

fn common(mut a: &[Interval<Key>], mut b: &[Interval<Key>]) -> Vec<Interval<Key>> {
    let mut both = Vec::new();
    while let ([first, rest_a @ ..], [second, rest_b @ ..]) = (a, b) {
        both.extend(Some(first.start.max(second.start)..first.end.min(second.end)).filter(|own| !own.is_empty()));
        if first.end <= second.end { a = rest_a } else { b = rest_b }
    }
    both
}
