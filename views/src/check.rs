//! Checking what a search takes on trust: that every box holds what is under it, and that all views hold the same.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::{Census, Codec, CodedColumn, Inner, Key, MISSING, Range, Trees};

const OTHER_POINTS: Malformed = Malformed("a view does not hold the same points as the rows");
const NOT_THERE: Malformed = Malformed("a page of a view points to one that is not there");

/// The check of one run's views. Only their inner pages are held: leaves and rows pass by, in any order and from any
/// thread.
pub struct Check<'a, P> {
    trees: &'a Trees,
    codec: Codec,
    inner: P,
    /// By a leaf's position, unless it is blank.
    parents: Vec<Option<Parent>>,
    unseen_leaves: AtomicU64,
    /// The sum of the entries' hashes in each view, and in the rows.
    hasher: RandomState,
    in_views: Vec<AtomicU64>,
    in_rows: AtomicU64,
    /// What is left of the census, and the entries that were counted off it.
    census: Mutex<(Census, u64)>,
}

#[derive(Clone, Copy)]
struct Parent {
    view: u8,
    child: u8,
    position: u32,
}

impl<'a, P: Fn(u32) -> Option<&'a [u8]>> Check<'a, P> {
    /// Walks the inner pages, whose plain bytes `inner` gives by their positions.
    pub fn new(trees: &'a Trees, columns: &[CodedColumn], inner: P) -> Result<Self, Malformed> {
        let mut check = Self {
            trees,
            codec: Codec::new(&trees.shape, columns),
            inner,
            parents: vec![None; trees.shape.pages(PageKind::Leaf) as usize],
            unseen_leaves: 0.into(),
            hasher: RandomState::new(),
            in_views: trees.tops.iter().map(|_| 0.into()).collect(),
            in_rows: 0.into(),
            census: (trees.census.clone(), 0).into(),
        };
        let known = |key: Key, column: &CodedColumn| key == MISSING || (column.lowest..=column.highest).contains(&key);
        for (view, tops) in (0..).zip(&trees.tops) {
            let mut budget = trees.shape.leaves;
            for &top in tops {
                let ranges = check.descend(view, trees.shape.tiers, top, &mut budget)?;
                if !ranges
                    .iter()
                    .zip(columns)
                    .all(|(own, column)| known(own.least, column) && known(own.greatest, column))
                {
                    return Err(Malformed("a view holds a key that its column does not have"));
                }
            }
        }
        Ok(check)
    }

    fn page(&self, position: u32) -> Result<Inner<'_>, Malformed> {
        self.codec.inner((self.inner)(position).ok_or(NOT_THERE)?)
    }

    /// The box of an inner page. Notes the leaves under it, and counts them off `budget`.
    fn descend(&mut self, view: u8, tier: u8, position: u32, budget: &mut u32) -> Result<Vec<Range>, Malformed> {
        for child in 0..self.page(position)?.count() as u8 {
            let below = self.page(position)?.position(child.into());
            let parent = Parent { view, child, position };
            if tier > 1 {
                let ranges = self.descend(view, tier - 1, below, budget)?;
                self.holds(parent, &ranges)?;
                continue;
            }
            *budget = budget.checked_sub(1).ok_or(Malformed("a view has more leaves than its catalog says"))?;
            *self.unseen_leaves.get_mut() += 1;
            if self.parents.get_mut(below as usize).ok_or(NOT_THERE)?.replace(parent).is_some() {
                return Err(Malformed("two pages of the views point to one leaf"));
            }
        }
        Ok(self.page(position)?.ranges())
    }

    fn holds(&self, Parent { child, position, .. }: Parent, ranges: &[Range]) -> Result<(), Malformed> {
        let page = self.page(position)?;
        let child = usize::from(child);
        let held = |(column, own): (usize, &Range)| page.range(child, column).join(*own) == page.range(child, column);
        if ranges.iter().enumerate().all(held) {
            Ok(())
        } else {
            Err(Malformed("a box of a view does not hold what is under it"))
        }
    }

    /// Takes the plain bytes at a position among the leaves. Each position must come once.
    pub fn leaf(&self, position: u32, bytes: &[u8]) -> Result<(), Malformed> {
        let Some(&Some(parent)) = self.parents.get(position as usize) else { return Ok(()) };
        let leaf = self.codec.leaf(bytes)?;
        let mut keys = Vec::new();
        let mut sum = 0_u64;
        for entry in 0..leaf.count() {
            keys.clear();
            keys.extend((0..self.codec.columns()).map(|column| leaf.keys(column).get(entry)));
            sum = sum.wrapping_add(self.hasher.hash_one((leaf.slot(entry), &keys)));
        }
        self.in_views[usize::from(parent.view)].fetch_add(sum, Relaxed);
        self.unseen_leaves.fetch_sub(1, Relaxed);
        self.holds(parent, &leaf.ranges())
    }

    /// Takes the slot and the keys of some of the entries that the run's rows call for.
    pub fn rows_call_for(&self, entries: impl Iterator<Item = (Slot, Vec<Key>)>) {
        let is_counted = !self.trees.census.columns.is_empty();
        let mut census = is_counted.then(|| self.census.lock().unwrap_or_else(PoisonError::into_inner));
        let sum = entries.fold(0_u64, |sum, (slot, keys)| {
            if let Some((left, counted)) = census.as_deref_mut() {
                left.remove(&keys);
                *counted += 1;
            }
            sum.wrapping_add(self.hasher.hash_one((slot, &keys)))
        });
        self.in_rows.fetch_add(sum, Relaxed);
    }

    /// Once all leaves and rows have passed.
    pub fn finish(self) -> Result<(), Malformed> {
        let (left, counted) = self.census.into_inner().unwrap_or_else(PoisonError::into_inner);
        if !left.counts.is_empty()
            || self.trees.census.counts.iter().map(|own| u64::from(own.1)).sum::<u64>() != counted
        {
            return Err(Malformed("its count of filter values is not that of the rows"));
        } else if self.unseen_leaves.into_inner() > 0 {
            return Err(NOT_THERE);
        }
        let expected = self.in_rows.into_inner();
        if self.in_views.into_iter().all(|sum| sum.into_inner() == expected) { Ok(()) } else { Err(OTHER_POINTS) }
    }
}
