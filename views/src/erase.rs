//! Taking entries out of views that are built. Only a leaf that holds one, and the pages above that leaf, change.
//!
//! Boxes shrink to what is left, and a page that is left empty drops out of its parent. Nothing is rebalanced.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Malformed, Slot};

use crate::{Codec, CodedColumn, Coding, Key, Range, Trees, Value};

/// The removal of some entries from all views of one run. Its leaves can be dealt with in any order, and by anyone.
pub struct Erasure {
    codec: Codec,
    views: usize,
    /// The slot of each, and its key in every column.
    entries: Vec<(Slot, Vec<Key>)>,
    /// The inner pages on the way to them, each after its children.
    path: Vec<Visited>,
    /// By position, the entries that a leaf's box may hold.
    leaves: BTreeMap<u32, Vec<u32>>,
}

struct Visited {
    tier: u8,
    position: u32,
    bytes: Vec<u8>,
}

/// A leaf that has lost entries.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shrunk {
    position: u32,
    lost: usize,
    /// Its box, unless it is empty.
    ranges: Option<Vec<Range>>,
}

impl Erasure {
    /// Finds the leaves that may hold `entries`, which all differ. `inner` gives the plain inner page at a position.
    pub fn new<'a>(
        trees: &Trees,
        columns: &[CodedColumn],
        entries: Vec<(Slot, Vec<Key>)>,
        inner: impl Fn(u32) -> Option<&'a [u8]>,
    ) -> Result<Self, Malformed> {
        let codec = Codec::new(&trees.shape, columns);
        let all = Vec::from_iter(0..entries.len() as u32);
        let mut erasure =
            Self { codec, views: trees.shape.views(), entries, path: Vec::new(), leaves: BTreeMap::new() };
        for &top in trees.tops.iter().flatten() {
            erasure.descend(trees.shape.tiers, top, all.clone(), &inner)?;
        }
        Ok(erasure)
    }

    fn descend<'a>(
        &mut self,
        tier: u8,
        position: u32,
        entries: Vec<u32>,
        inner: &impl Fn(u32) -> Option<&'a [u8]>,
    ) -> Result<(), Malformed> {
        if tier == 0 {
            self.leaves.insert(position, entries);
            return Ok(());
        }
        let bytes = inner(position).ok_or(Malformed("a page of a view points to one that is not there"))?;
        for (child, ranges) in self.children(bytes)? {
            let held =
                |&entry: &u32| ranges.iter().zip(&self.entries[entry as usize].1).all(|(own, &key)| own.may_hold(key));
            let own: Vec<u32> = entries.iter().copied().filter(held).collect();
            if !own.is_empty() {
                self.descend(tier - 1, child, own, inner)?;
            }
        }
        self.path.push(Visited { tier, position, bytes: bytes.to_vec() });
        Ok(())
    }

    fn children(&self, bytes: &[u8]) -> Result<Vec<(u32, Vec<Range>)>, Malformed> {
        let inner = self.codec.inner(bytes)?;
        let ranges = |child: usize| (0..self.codec.columns()).map(|column| inner.range(child, column)).collect();
        Ok((0..inner.count()).map(|child| (inner.position(child), ranges(child))).collect())
    }

    /// The positions of the leaves to look into, rising.
    pub fn leaves(&self) -> impl Iterator<Item = u32> {
        self.leaves.keys().copied()
    }

    /// Takes the entries out of one of those leaves, if it has any of them.
    pub fn shrink(&self, position: u32, page: &mut [u8]) -> Result<Option<Shrunk>, Malformed> {
        let leaf = self.codec.leaf(page)?;
        let sought = self.leaves.get(&position).map_or(&[][..], Vec::as_slice);
        let key = |entry: usize, column: usize| leaf.keys(column).get(entry);
        let goes = |entry: usize| {
            sought.iter().map(|&sought| &self.entries[sought as usize]).any(|(slot, keys)| {
                *slot == leaf.slot(entry) && keys.iter().enumerate().all(|(column, &own)| own == key(entry, column))
            })
        };
        let kept: Vec<usize> = (0..leaf.count()).filter(|&entry| !goes(entry)).collect();
        let lost = leaf.count() - kept.len();
        if lost == 0 {
            return Ok(None);
        }
        let mut bytes = Vec::with_capacity(page.len());
        self.codec.put_leaf(&mut bytes, kept.len(), |at| leaf.slot(kept[at]), |at, column| key(kept[at], column));
        page.copy_from_slice(&bytes);
        let ranges = self.codec.leaf(page)?.ranges();
        Ok(Some(Shrunk { position, lost, ranges: (!kept.is_empty()).then_some(ranges) }))
    }

    /// The inner pages that change, by position, given all leaves that have shrunk.
    pub fn refit_boxes(&self, shrunk: Vec<Shrunk>) -> Result<BTreeMap<u32, Vec<u8>>, Malformed> {
        if shrunk.iter().map(|leaf| leaf.lost).sum::<usize>() != self.views * self.entries.len() {
            return Err(Malformed("a view does not hold the same points as the rows"));
        }
        let mut boxes: HashMap<_, _> = shrunk.into_iter().map(|leaf| ((0, leaf.position), leaf.ranges)).collect();
        let mut pages = BTreeMap::new();
        for Visited { tier, position, bytes: old } in &self.path {
            let refitted = |(child, ranges)| Some((child, boxes.remove(&(tier - 1, child)).unwrap_or(Some(ranges))?));
            let children: Vec<_> = self.children(old)?.into_iter().filter_map(refitted).collect();
            let mut bytes = Vec::with_capacity(old.len());
            self.codec.put_inner(&mut bytes, &children);
            if bytes != *old {
                let ranges = self.codec.inner(&bytes)?.ranges();
                boxes.insert((*tier, *position), (!children.is_empty()).then_some(ranges));
                pages.insert(*position, bytes);
            }
        }
        Ok(pages)
    }
}

impl CodedColumn {
    /// Blots the values of these keys, which no row has any more, out of a list. Each becomes a copy of a neighbour that
    /// is in use, so the other keys keep their meaning and the list its order.
    pub fn forget(&mut self, keys: impl IntoIterator<Item = Key>) {
        let gone: HashSet<Value> = keys.into_iter().filter_map(|key| self.value(key)).collect();
        let Coding::Listed(list) = &mut self.coding else { return };
        let blank = |value: &Value| match value {
            Value::Number(_) => Value::Number(0.into()),
            Value::Text(_) => Value::Text(String::new()),
        };
        let first = list.iter().find(|value| !gone.contains(value)).cloned().or_else(|| list.first().map(blank));
        let Some(mut neighbour) = first else { return };
        for value in list {
            if gone.contains(value) { value.clone_from(&neighbour) } else { neighbour.clone_from(value) }
        }
    }
}
