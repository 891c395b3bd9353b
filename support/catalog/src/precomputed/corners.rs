//! What a catalog says of corners: their settings, and which block holds which slots.

use std::fmt;

use serde::{Deserialize, Serialize};
use skyveil_index_format::{CornerSection, Layout, Scheme, ShardId, Slot};
use skyveil_stages::Ruler;

use crate::{Drift, foreign};

/// The sealed counterpart of [`CornerSection`]. Each shard is one block, with the points of neighbouring slots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CornerCatalog {
    /// Updates keep to them.
    pub settings: CornerSettings,
    /// For each axis, the quantiles by which corners are ranked for how much they cover.
    #[serde(with = "foreign::rulers")]
    pub rulers: Vec<Ruler>,
    /// How many slots those are.
    pub slots_per_block: u32,
    /// For each shard, its corners.
    pub corners: Vec<u64>,
    /// Since the rulers were made.
    pub drift: Drift,
}

impl CornerCatalog {
    /// The shard that a slot's point belongs in.
    pub fn shard_of(&self, slot: Slot) -> ShardId {
        ShardId(slot.0 / self.slots_per_block)
    }

    /// The slots of a shard, in order.
    pub fn slots(&self, shard: ShardId) -> impl Iterator<Item = Slot> + use<> {
        (shard.0 * self.slots_per_block..).take(self.slots_per_block as usize).map(Slot)
    }

    pub(crate) fn fits(&self, public: &CornerSection) -> bool {
        self.slots_per_block > 0 && self.corners.len() == public.blocks.shards.len()
    }
}

/// The settings of `corners`. They display as the flags that ask for exactly them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CornerSettings {
    /// How sites and corners are encrypted. It is never `sealed`.
    pub scheme: Scheme,
    /// The most that are kept in each orthant of a point.
    pub max_corners: Option<u32>,
    /// Whether rows are padded to the longest.
    pub pad: bool,
}

impl CornerSettings {
    /// [`CornerSettings::max_corners`], as a bound on a list's length.
    pub fn most_in_orthant(&self) -> usize {
        self.max_corners.map_or(usize::MAX, |most| most as usize)
    }
}

impl fmt::Display for CornerSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags =
            [self.max_corners.map(|most| format!("--max-corners {most}")), self.pad.then(|| "--pad".to_owned())];
        write!(f, "--layout {} --scheme {}", Layout::Corners, self.scheme)?;
        flags.iter().flatten().try_for_each(|flag| write!(f, " {flag}"))
    }
}
