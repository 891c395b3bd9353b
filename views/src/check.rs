//! Checking what a search takes on trust: that every box holds what is under it, and that all views hold the same.

use std::hash::{BuildHasher, RandomState};

use rayon::prelude::*;
use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::{Codec, Column, Key, MISSING, Range, Trees};

/// Walks every view of a run. `page` gives the plain bytes at a position, and `entries` are the slot and the keys of
/// each entry that the run's rows call for.
pub fn check_trees<'a>(
    trees: &Trees,
    columns: &[Column],
    page: impl Fn(PageKind, u32) -> Option<&'a [u8]> + Sync,
    entries: impl Iterator<Item = (Slot, Vec<Key>)>,
) -> Result<(), Malformed> {
    let walk = Walk { codec: Codec::new(&trees.shape, columns), page, hasher: RandomState::new() };
    let (mut census, mut counted) = (trees.census.clone(), 0);
    let expected = entries.fold(0_u64, |sum, (slot, keys)| {
        counted += u64::from(!census.columns.is_empty());
        census.remove(&keys);
        sum.wrapping_add(walk.hasher.hash_one((slot, &keys)))
    });
    if !census.counts.is_empty() || trees.census.counts.iter().map(|own| u64::from(own.1)).sum::<u64>() != counted {
        return Err(Malformed("its count of filter values is not that of the rows"));
    }
    trees.tops.par_iter().try_for_each(|tops| {
        let (mut sum, mut budget) = (0, trees.shape.leaves);
        for &top in tops {
            let ranges = walk.ranges(trees.shape.tiers, top, &mut sum, &mut budget)?;
            let known = |key: Key, column: &Column| key == MISSING || (column.lowest..=column.highest).contains(&key);
            if !ranges.iter().zip(columns).all(|(own, column)| known(own.least, column) && known(own.greatest, column))
            {
                return Err(Malformed("a view holds a key that its column does not have"));
            }
        }
        if sum == expected { Ok(()) } else { Err(Malformed("a view does not hold the same points as the rows")) }
    })
}

struct Walk<P> {
    codec: Codec,
    page: P,
    hasher: RandomState,
}

impl<'a, P: Fn(PageKind, u32) -> Option<&'a [u8]>> Walk<P> {
    /// The box of a page. Adds the hash of each entry under it to `sum`, and counts its leaves off `budget`.
    fn ranges(&self, tier: u8, position: u32, sum: &mut u64, budget: &mut u32) -> Result<Vec<Range>, Malformed> {
        let kind = if tier == 0 { PageKind::Leaf } else { PageKind::Inner };
        let bytes = (self.page)(kind, position).ok_or(Malformed("a page of a view points to one that is not there"))?;
        if tier == 0 {
            *budget = budget.checked_sub(1).ok_or(Malformed("a view has more leaves than its catalog says"))?;
            let (leaf, mut keys) = (self.codec.leaf(bytes)?, Vec::new());
            for entry in 0..leaf.count() {
                keys.clear();
                keys.extend((0..self.codec.columns()).map(|column| leaf.keys(column).get(entry)));
                *sum = sum.wrapping_add(self.hasher.hash_one((leaf.slot(entry), &keys)));
            }
            return Ok(leaf.ranges());
        }
        let inner = self.codec.inner(bytes)?;
        for child in 0..inner.count() {
            let ranges = self.ranges(tier - 1, inner.position(child), sum, budget)?;
            let held =
                |(column, own): (usize, &Range)| inner.range(child, column).join(*own) == inner.range(child, column);
            if !ranges.iter().enumerate().all(held) {
                return Err(Malformed("a box of a view does not hold what is under it"));
            }
        }
        Ok(inner.ranges())
    }
}
