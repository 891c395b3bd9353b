//! The shape that all views of a run share, and where their top pages lie.

use serde::{Deserialize, Serialize};
use skyveil_index_format::PageKind;

/// The most entries in a leaf, and the usual number.
pub const MAX_LEAF_SIZE: usize = 32;
/// The most children of an inner page.
pub(crate) const MAX_FAN_OUT: usize = 2 * MAX_LEAF_SIZE;

/// How many pages a view has in each tier. Tier 0 is the leaves. Every page but the last of a tier was built full.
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
    /// The leaves of one view.
    pub leaves: u32,
}

impl Shape {
    /// For at least one entry, and leaves of 2 to [`MAX_LEAF_SIZE`].
    pub fn new(indexed: usize, entries: u32, leaf_size: usize) -> Self {
        let leaves = entries.div_ceil(leaf_size as u32);
        let fan_out = leaves.clamp(2, 2 * leaf_size as u32) as u8;
        let mut shape = Self { indexed: indexed as u8, leaf_size: leaf_size as u8, fan_out, tiers: 1, leaves };
        while shape.pages_in(shape.tiers) as usize > leaf_size / 2 {
            shape.tiers += 1;
        }
        shape
    }

    /// The number of views.
    pub fn views(&self) -> usize {
        usize::from(self.indexed) + 1
    }

    /// The pages of one view in a tier.
    pub fn pages_in(&self, tier: u8) -> u32 {
        u64::from(self.leaves).div_ceil(self.leaves_under(tier)) as u32
    }

    /// The pages of a kind in all views.
    pub fn pages(&self, kind: PageKind) -> u64 {
        let of_one = match kind {
            PageKind::Leaf => self.leaves.into(),
            PageKind::Inner => (1..=self.tiers).map(|tier| u64::from(self.pages_in(tier))).sum::<u64>(),
        };
        of_one * self.views() as u64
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
}

impl Trees {
    /// Whether its numbers agree with one another.
    pub fn is_sound(&self) -> bool {
        let Shape { indexed, leaf_size, fan_out, tiers, leaves } = self.shape;
        (1..=skyveil_stages::MAX_AXES).contains(&indexed.into())
            && (2..=MAX_LEAF_SIZE).contains(&leaf_size.into())
            && (2..=MAX_FAN_OUT).contains(&fan_out.into())
            && (1..=u32::BITS).contains(&tiers.into())
            && leaves > 0
            && self.tops.len() == self.shape.views()
            && self.tops.iter().all(|tops| tops.len() == self.shape.pages_in(tiers) as usize)
    }
}
