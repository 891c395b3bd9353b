//! Building the views: entries are halved at their median until they fill a leaf, and become pages from the leaves up.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use skyveil_index_format::{PageKind, Slot};
use skyveil_stages::MAX_AXES;

use crate::{Codec, CodedColumn, Entries, Keys, Range, Shape, Trees};

/// A subtree under a page of this tier is one worker's task. With full leaves it has 131,072 entries.
const TASK_TIER: u8 = 2;

/// With up to this many columns, an entry that is being sorted takes 16 bytes and not 36.
const FEW_AXES: usize = 3;

/// The secret order of the pages: for each kind, a permutation of as many numbers as [`Shape::pages`] says.
#[derive(Clone, Debug)]
pub struct Placement {
    /// The position of each leaf.
    pub leaves: Vec<u32>,
    /// The position of each inner page.
    pub inner: Vec<u32>,
}

impl Placement {
    /// What a client needs to find its way in.
    pub fn trees(&self, shape: Shape, entries: &Entries) -> Trees {
        let top = |view: usize, index: u32| self.position(&shape, view, shape.tiers, index);
        let tops = |view: usize| (0..shape.pages_in(shape.tiers)).map(|index| top(view, index)).collect();
        Trees {
            shape,
            entries: entries.count(),
            tops: (0..shape.views()).map(tops).collect(),
            census: entries.census.clone(),
        }
    }

    fn position(&self, shape: &Shape, view: usize, tier: u8, index: u32) -> u32 {
        (if tier == 0 { &self.leaves } else { &self.inner })[shape.number(view, tier, index)]
    }
}

/// The entries under one page, which are yet to be put in order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subtree {
    view: u8,
    tier: u8,
    index: u32,
    /// Rising.
    entries: Vec<u32>,
}

impl Subtree {
    /// Counts through the subtrees of all views, so that they can be dealt out evenly.
    pub fn number(&self, shape: &Shape) -> u64 {
        u64::from(self.view) * u64::from(shape.pages_in(self.tier)) + u64::from(self.index)
    }
}

/// What building gives.
#[derive(Debug)]
pub enum Part<'a> {
    /// A finished page.
    Page {
        /// Its kind.
        kind: PageKind,
        /// Its place among those of its kind.
        position: u32,
        /// Its plain bytes.
        bytes: &'a [u8],
    },
    /// Work for [`Forest::finish`].
    Subtree(Subtree),
}

/// An entry with its ranks beside it, so that splitting reads memory in order.
#[derive(Clone, Copy)]
struct Ranked<const AXES: usize> {
    ranks: [u32; AXES],
    entry: u32,
}

/// All views of one run. The same input gives each page the same entries, whoever builds which.
pub struct Forest {
    entries: Arc<Entries>,
    shape: Shape,
    codec: Codec,
    placement: Placement,
    slots: Vec<Slot>,
}

impl Forest {
    /// `slot_of` says where the rows of each point are.
    pub fn new(
        columns: &[CodedColumn],
        entries: Arc<Entries>,
        shape: Shape,
        placement: Placement,
        slot_of: impl Fn(u32) -> Slot,
    ) -> Self {
        let slots = entries.points.iter().copied().map(slot_of).collect();
        Self { entries, shape, codec: Codec::new(&shape, columns), placement, slots }
    }

    /// The memory that each entry takes while a view of so many columns is split.
    pub fn bytes_to_split(indexed: usize) -> usize {
        if indexed <= FEW_AXES { size_of::<Ranked<FEW_AXES>>() } else { size_of::<Ranked<MAX_AXES>>() }
    }

    /// Of every view.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The subtrees that [`Forest::split`] gives for one view.
    pub fn subtrees(&self) -> u32 {
        self.shape.pages_in(self.shape.tiers.min(TASK_TIER))
    }

    /// Cuts a view into subtrees, and gives the pages above those.
    pub fn split(&self, view: usize, give: &mut dyn FnMut(Part<'_>)) {
        let keys = &self.entries.keys;
        let slots = &self.slots;
        let leave = Some(self.shape.tiers.min(TASK_TIER));
        let mut builder = Builder { forest: self, view, keys, slots, leave, bytes: Vec::new(), give };
        let all = 0..self.entries.count();
        let tiers = self.shape.tiers;
        match self.entries.ranks.len() {
            ..=FEW_AXES => builder.siblings(tiers, 0, &mut self.ranked::<FEW_AXES>(all), &mut Vec::new()),
            _ => builder.siblings(tiers, 0, &mut self.ranked::<MAX_AXES>(all), &mut Vec::new()),
        }
    }

    /// Gives the pages of a subtree.
    pub fn finish(&self, Subtree { view, tier, index, entries }: Subtree, give: &mut dyn FnMut(Part<'_>)) {
        // Leaves take their entries from all over the subtree, which as a copy fits the processor's cache.
        let keys: &Vec<Keys> = &self.entries.keys.iter().map(|keys| keys.pick(&entries)).collect();
        let slots: &Vec<Slot> = &entries.iter().map(|&entry| self.slots[entry as usize]).collect();
        let mut builder =
            Builder { forest: self, view: view.into(), keys, slots, leave: None, bytes: Vec::new(), give };
        match self.entries.ranks.len() {
            ..=FEW_AXES => builder.page(tier, index, &mut self.ranked::<FEW_AXES>(entries.into_iter())),
            _ => builder.page(tier, index, &mut self.ranked::<MAX_AXES>(entries.into_iter())),
        };
    }

    /// Numbers the entries from 0, in the order in which they come.
    fn ranked<const AXES: usize>(&self, entries: impl Iterator<Item = u32>) -> Vec<Ranked<AXES>> {
        let rank = |entry: u32, axis: usize| self.entries.ranks.get(axis).map_or(0, |ranks| ranks[entry as usize]);
        entries
            .zip(0..)
            .map(|(own, entry)| Ranked { ranks: std::array::from_fn(|axis| rank(own, axis)), entry })
            .collect()
    }
}

struct Builder<'a> {
    forest: &'a Forest,
    view: usize,
    /// By [`Ranked::entry`].
    keys: &'a [Keys],
    slots: &'a [Slot],
    /// The tier whose pages are left to others.
    leave: Option<u8>,
    bytes: Vec<u8>,
    give: &'a mut dyn FnMut(Part<'_>),
}

impl Builder<'_> {
    /// Builds as many neighbouring pages of a tier as `entries` fill, and adds the position and the box of each.
    fn siblings<const AXES: usize>(
        &mut self,
        tier: u8,
        first: u32,
        entries: &mut [Ranked<AXES>],
        built: &mut Vec<(u32, Vec<Range>)>,
    ) {
        let Forest { shape, placement, .. } = self.forest;
        let each = shape.leaves_under(tier) as usize * usize::from(shape.leaf_size);
        let left = entries.len().div_ceil(each) / 2;
        if left == 0 {
            return built.push((placement.position(shape, self.view, tier, first), self.page(tier, first, entries)));
        }
        let axis = self.axis(entries);
        // No two entries tie, so the halves do not depend on the order in which the entries came.
        entries.select_nth_unstable_by_key(left * each, |own| u64::from(own.ranks[axis]) << 32 | u64::from(own.entry));
        let (lower, upper) = entries.split_at_mut(left * each);
        self.siblings(tier, first, lower, built);
        self.siblings(tier, first + left as u32, upper, built);
    }

    /// The view's own column, unless it has none or the entries are all tied on it; then the widest in ranks.
    fn axis<const AXES: usize>(&self, entries: &[Ranked<AXES>]) -> usize {
        let indexed = usize::from(self.forest.shape.indexed);
        if self.view < indexed && entries.iter().any(|own| own.ranks[self.view] != entries[0].ranks[self.view]) {
            return self.view;
        }
        // Ranks are below 2^31, and signed lanes are the ones that every processor can compare.
        let mut least = [i32::MAX; AXES];
        let mut greatest = [0; AXES];
        for own in entries {
            for axis in 0..AXES {
                least[axis] = least[axis].min(own.ranks[axis] as i32);
                greatest[axis] = greatest[axis].max(own.ranks[axis] as i32);
            }
        }
        (0..indexed).rev().max_by_key(|&axis| greatest[axis] - least[axis]).unwrap_or(0)
    }

    /// Builds one page and all under it, and returns its box.
    fn page<const AXES: usize>(&mut self, tier: u8, index: u32, entries: &mut [Ranked<AXES>]) -> Vec<Range> {
        let Forest { shape, codec, placement, .. } = self.forest;
        let keys = self.keys;
        let slots = self.slots;
        let key = |own: &Ranked<AXES>, column: usize| keys[column].get(own.entry as usize);
        if self.leave == Some(tier) {
            let mut own: Vec<u32> = entries.iter().map(|own| own.entry).collect();
            own.sort_unstable();
            (self.give)(Part::Subtree(Subtree { view: self.view as u8, tier, index, entries: own }));
            let range =
                |column| entries.iter().map(|own| Range::of(key(own, column))).fold(Range::default(), Range::join);
            // A top page has no parent that would hold its box.
            return if tier == shape.tiers { Vec::new() } else { (0..codec.columns()).map(range).collect() };
        }
        let (kind, ranges) = if tier == 0 {
            self.bytes.clear();
            let slot = |entry: usize| slots[entries[entry].entry as usize];
            codec.put_leaf(&mut self.bytes, entries.len(), slot, |entry, column| key(&entries[entry], column));
            (PageKind::Leaf, codec.leaf(&self.bytes).map(|leaf| leaf.ranges()))
        } else {
            let mut children = Vec::new();
            self.siblings(tier - 1, index * u32::from(shape.fan_out), entries, &mut children);
            self.bytes.clear();
            codec.put_inner(&mut self.bytes, &children);
            (PageKind::Inner, codec.inner(&self.bytes).map(|inner| inner.ranges()))
        };
        (self.give)(Part::Page {
            kind,
            position: placement.position(shape, self.view, tier, index),
            bytes: &self.bytes,
        });
        ranges.expect("the page was just written")
    }
}
