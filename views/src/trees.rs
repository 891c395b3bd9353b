//! The shape that all views of a run share, and where their top pages lie.

use serde::{Deserialize, Serialize};
use skyveil_index_format::PageKind;

use crate::Census;

/// The most entries in a leaf, and the usual number.
pub const MAX_LEAF_SIZE: usize = 32;
/// The most children of an inner page.
pub(crate) const MAX_FAN_OUT: usize = 2 * MAX_LEAF_SIZE;

/// A view is built in *bins*, which fill about this many pages of the first tier above the leaves: 262,144 entries with
/// full leaves. With smaller leaves, a table has only so many bins before they grow to that size too.
const PAGES_IN_A_BIN: u32 = 128;
const MOST_SMALL_BINS: u32 = 64;

/// How many pages a view has in each tier. Tier 0 is the leaves. Some may be blank, and some not full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// The indexed columns. View `c` is sorted on column `c`, and the view after those is the kd view.
    pub indexed: u8,
    /// The entries that a leaf has room for.
    pub leaf_size: u8,
    /// The children that an inner page has room for.
    pub fan_out: u8,
    /// The tiers of inner pages. The last has several pages, which saves a cold client a round.
    pub tiers: u8,
    /// The most leaves that one view has.
    pub leaves: u32,
    /// The leaves of one view that the shelves have room for. Blank pages fill the rest, so that the store's size does
    /// not tell how many rows share their filter values.
    pub room: u32,
}

impl Shape {
    /// For 1 to `room` entries, and leaves of 2 to [`MAX_LEAF_SIZE`]. All that the provider sees follows from `room`.
    pub fn new(indexed: usize, entries: u32, room: u32, leaf_size: usize) -> Self {
        // The last leaf of a bin may be short, and so may the page above it. How often that happens is not shown.
        let bins = Self::bins(room, leaf_size) as u32;
        let spare = if bins > 1 { bins * (2 * leaf_size as u32 + 1) } else { 0 };
        let [leaves, room] = [entries, room].map(|entries| entries.div_ceil(leaf_size as u32) + spare);
        let fan_out = room.clamp(2, 2 * leaf_size as u32) as u8;
        let mut shape = Self { indexed: indexed as u8, leaf_size: leaf_size as u8, fan_out, tiers: 1, leaves, room };
        while shape.room_in(shape.tiers) > leaf_size as u64 / 2 {
            shape.tiers += 1;
        }
        shape
    }

    /// The bins of each view, with room for so many entries.
    pub fn bins(room: u32, leaf_size: usize) -> usize {
        let leaves = room.div_ceil(leaf_size as u32);
        let in_a_bin = |leaf_size: usize| PAGES_IN_A_BIN * 2 * leaf_size as u32;
        let small = (leaves + in_a_bin(leaf_size) / 2) / in_a_bin(leaf_size);
        let full = leaves / (in_a_bin(MAX_LEAF_SIZE) * (MAX_LEAF_SIZE / leaf_size) as u32);
        small.min(MOST_SMALL_BINS.max(full + 1)).max(1) as usize
    }

    /// The number of views.
    pub fn views(&self) -> usize {
        usize::from(self.indexed) + 1
    }

    /// The pages of one view in a tier.
    pub fn pages_in(&self, tier: u8) -> u32 {
        u64::from(self.leaves).div_ceil(self.leaves_under(tier)) as u32
    }

    /// The pages on the shelf of a kind, with the blank ones.
    pub fn pages(&self, kind: PageKind) -> u64 {
        let tiers = match kind {
            PageKind::Leaf => 0..=0,
            PageKind::Inner => 1..=self.tiers,
        };
        tiers.map(|tier| self.room_in(tier)).sum::<u64>() * self.views() as u64
    }

    fn room_in(&self, tier: u8) -> u64 {
        u64::from(self.room).div_ceil(self.leaves_under(tier))
    }

    pub(crate) fn leaves_under(&self, tier: u8) -> u64 {
        u64::from(self.fan_out).saturating_pow(tier.into())
    }

    /// A page's number among those of its kind, before they are shuffled.
    pub(crate) fn number(&self, view: usize, tier: u8, index: u32) -> usize {
        let before: u32 = (1..tier).map(|tier| self.pages_in(tier)).sum();
        (before + index) as usize * self.views() + view
    }
}

/// What a client must know to begin a search of one run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trees {
    /// Of every view.
    pub shape: Shape,
    /// In each view.
    pub entries: u32,
    /// For each view, the positions of the pages of its last tier.
    pub tops: Vec<Vec<u32>>,
    /// Of its entries.
    pub census: Census,
}

impl Trees {
    /// Whether its numbers agree with one another, and with a run of so many columns.
    pub fn is_sound(&self, columns: usize) -> bool {
        let Shape { indexed, leaf_size, fan_out, tiers, leaves, room } = self.shape;
        (1..=skyveil_stages::MAX_AXES).contains(&indexed.into())
            && (2..=MAX_LEAF_SIZE).contains(&leaf_size.into())
            && (2..=MAX_FAN_OUT).contains(&fan_out.into())
            && (1..=u32::BITS).contains(&tiers.into())
            && (1..=room).contains(&leaves)
            && self.census.is_sound(columns)
            && self.tops.len() == self.shape.views()
            && self.tops.iter().all(|tops| tops.len() == self.shape.pages_in(tiers) as usize)
    }
}
