//! Building the views. [`Splits`] deal each view's entries into bins that fit in memory. A bin is halved at its medians
//! until the halves fill a leaf, and becomes leaves and the tier of pages above them. The few pages above all bins come
//! last.

use std::cmp::Ordering;

use skyveil_index_format::{PageKind, Slot};
use skyveil_stages::MAX_AXES;

use crate::{Census, Codec, CodedColumn, MAX_LEAF_SIZE, Range, Shape, Splits, Trees};

/// With up to this many columns, an entry that is being sorted takes 16 bytes and not 36.
const FEW_AXES: usize = 3;
/// An entry on its way is its slot, and then its [keys](crate::RowKeys).
pub const SLOT_BYTES: usize = size_of::<u32>();

/// The secret order of the pages: for each kind, a permutation of as many numbers as [`Shape::pages`] says.
#[derive(Clone, Debug)]
pub struct Placement {
    /// The position of each leaf.
    pub leaves: Vec<u32>,
    /// The position of each inner page.
    pub inner: Vec<u32>,
}

/// A page, as its parent knows it: its position, and its range in each column.
pub type Child = (u32, Vec<Range>);

/// Takes a finished page: its kind, its place among those of its kind, and its plain bytes.
pub type Give<'a> = &'a mut dyn FnMut(PageKind, u32, &[u8]);

/// The pages that the bins before one have in its view: leaves, and those of the first tier.
#[derive(Clone, Copy, Debug, Default)]
pub struct PagesBefore([u32; 2]);

/// An entry's place in its bin with its ranks beside it, so that splitting reads memory in order.
#[derive(Clone, Copy)]
struct Ranked<const AXES: usize> {
    ranks: [i32; AXES],
    entry: u32,
}

/// All views of one run. The same entries give each page the same entries, whoever builds it and in whatever order they
/// come.
pub struct Forest {
    /// Of every view.
    pub shape: Shape,
    /// Which bin an entry has in each view.
    pub splits: Splits,
    codec: Codec,
    placement: Placement,
}

impl Forest {
    /// Builds nothing yet.
    pub fn new(columns: &[CodedColumn], shape: Shape, splits: Splits, placement: Placement) -> Self {
        Self { codec: Codec::new(&shape, columns), shape, splits, placement }
    }

    /// The memory that each entry takes while a bin of so many columns is halved.
    pub fn bytes_to_split(indexed: usize) -> usize {
        if indexed <= FEW_AXES { size_of::<Ranked<FEW_AXES>>() } else { size_of::<Ranked<MAX_AXES>>() }
    }

    /// The bytes of an entry on its way.
    pub fn entry_len(&self) -> usize {
        SLOT_BYTES + self.splits.layout.row_len()
    }

    /// What a client needs to find its way in.
    pub fn trees(&self, entries: u32, census: Census) -> Trees {
        let shape = self.shape;
        let tops =
            |view: usize| (0..shape.pages_in(shape.tiers)).map(move |index| self.position(view, shape.tiers, index));
        Trees { shape, entries, tops: (0..shape.views()).map(|view| tops(view).collect()).collect(), census }
    }

    fn position(&self, view: usize, tier: u8, index: u32) -> u32 {
        (if tier == 0 { &self.placement.leaves } else { &self.placement.inner })[self.shape.number(view, tier, index)]
    }

    /// For each bin of a view, given the entries of each.
    pub fn pages_before(&self, entries: impl Iterator<Item = u32>) -> Vec<PagesBefore> {
        let mut before = PagesBefore::default();
        let next = |entries: u32| {
            let leaves = entries.div_ceil(self.shape.leaf_size.into());
            let after = PagesBefore([before.0[0] + leaves, before.0[1] + leaves.div_ceil(self.shape.fan_out.into())]);
            std::mem::replace(&mut before, after)
        };
        entries.map(next).collect()
    }

    /// Gives the pages of one bin, whose entries are end to end. Returns those of the first tier, in order.
    pub fn finish_bin(&self, view: usize, before: PagesBefore, entries: &[u8], give: Give<'_>) -> Vec<Child> {
        let mut builder = Builder { forest: self, view, entries, next: before.0, bytes: Vec::new(), give };
        let mut built = Vec::new();
        match self.splits.layout.indexed() {
            _ if entries.is_empty() => {}
            ..=FEW_AXES => builder.siblings(1, &mut self.ranked::<FEW_AXES>(entries), &mut built),
            _ => builder.siblings(1, &mut self.ranked::<MAX_AXES>(entries), &mut built),
        }
        built
    }

    /// Gives the pages above the first tier, from those of all bins of a view, in order.
    pub fn crown(&self, view: usize, mut children: Vec<Child>, give: Give<'_>) {
        let mut builder = Builder { forest: self, view, entries: &[], next: [0; 2], bytes: Vec::new(), give };
        for tier in 2..=self.shape.tiers {
            let groups = (0..).zip(children.chunks(self.shape.fan_out.into()));
            children = groups.map(|(index, own)| builder.inner(tier, index, own)).collect();
        }
    }

    fn ranked<const AXES: usize>(&self, entries: &[u8]) -> Vec<Ranked<AXES>> {
        let Splits { layout, .. } = &self.splits;
        let rank = |entry: &[u8], axis: usize| {
            if axis < layout.indexed() { self.splits.rank(axis, layout.get(&entry[SLOT_BYTES..], axis)) } else { 0 }
        };
        let numbered = entries.chunks_exact(self.entry_len()).zip(0..);
        numbered.map(|(own, entry)| Ranked { ranks: std::array::from_fn(|axis| rank(own, axis)), entry }).collect()
    }
}

struct Builder<'a> {
    forest: &'a Forest,
    view: usize,
    entries: &'a [u8],
    /// The index of the next page in each of the first two tiers.
    next: [u32; 2],
    bytes: Vec<u8>,
    give: Give<'a>,
}

impl<'a> Builder<'a> {
    #[inline]
    fn entry<const AXES: usize>(&self, own: &Ranked<AXES>) -> &'a [u8] {
        let len = self.forest.entry_len();
        &self.entries[own.entry as usize * len..][..len]
    }

    /// Builds as many neighbouring pages of a tier as `entries` fill. All but the last are full.
    fn siblings<const AXES: usize>(&mut self, tier: u8, entries: &mut [Ranked<AXES>], built: &mut Vec<Child>) {
        let shape = &self.forest.shape;
        let each = shape.leaves_under(tier) as usize * usize::from(shape.leaf_size);
        let left = entries.len().div_ceil(each) / 2;
        if left == 0 {
            return built.push(self.page(tier, entries));
        }
        let axis = self.axis(entries);
        // No two entries tie, so the halves do not depend on the order in which the entries came.
        entries.select_nth_unstable_by(left * each, |a, b| {
            if a.ranks[axis] == b.ranks[axis] { self.break_tie(a, b) } else { a.ranks[axis].cmp(&b.ranks[axis]) }
        });
        let (lower, upper) = entries.split_at_mut(left * each);
        self.siblings(tier, lower, built);
        self.siblings(tier, upper, built);
    }

    /// Out of line, so that the loop over entries that differ has no branch to miss.
    #[inline(never)]
    fn break_tie<const AXES: usize>(&self, a: &Ranked<AXES>, b: &Ranked<AXES>) -> Ordering {
        a.ranks.cmp(&b.ranks).then_with(|| self.entry(a).cmp(self.entry(b)))
    }

    /// The view's own column, unless it has none or the entries are all tied on it; then the widest in ranks.
    fn axis<const AXES: usize>(&self, entries: &[Ranked<AXES>]) -> usize {
        let indexed = usize::from(self.forest.shape.indexed);
        if self.view < indexed && entries.iter().any(|own| own.ranks[self.view] != entries[0].ranks[self.view]) {
            return self.view;
        }
        let mut least = [i32::MAX; AXES];
        let mut greatest = [0; AXES];
        for own in entries {
            for axis in 0..AXES {
                least[axis] = least[axis].min(own.ranks[axis]);
                greatest[axis] = greatest[axis].max(own.ranks[axis]);
            }
        }
        self.forest.splits.widest(&least, &greatest)
    }

    /// Builds one page of the first two tiers, and all under it.
    fn page<const AXES: usize>(&mut self, tier: u8, entries: &mut [Ranked<AXES>]) -> Child {
        let index = self.next[usize::from(tier)];
        self.next[usize::from(tier)] += 1;
        if tier > 0 {
            let mut children = Vec::new();
            self.siblings(0, entries, &mut children);
            return self.inner(tier, index, &children);
        }
        let Forest { codec, splits, .. } = self.forest;
        let mut own = [&[][..]; MAX_LEAF_SIZE];
        own.iter_mut().zip(&*entries).for_each(|(own, ranked)| *own = self.entry(ranked));
        let slot = |entry: usize| Slot(u32::from_le_bytes(own[entry].as_chunks().0[0]));
        let key = |entry: usize, column: usize| splits.layout.get(&own[entry][SLOT_BYTES..], column);
        self.bytes.clear();
        codec.put_leaf(&mut self.bytes, entries.len(), slot, key);
        let position = self.forest.position(self.view, 0, index);
        (self.give)(PageKind::Leaf, position, &self.bytes);
        (position, codec.leaf(&self.bytes).expect("it was just written").ranges())
    }

    fn inner(&mut self, tier: u8, index: u32, children: &[Child]) -> Child {
        let codec = &self.forest.codec;
        self.bytes.clear();
        codec.put_inner(&mut self.bytes, children);
        let position = self.forest.position(self.view, tier, index);
        (self.give)(PageKind::Inner, position, &self.bytes);
        (position, codec.inner(&self.bytes).expect("it was just written").ranges())
    }
}
