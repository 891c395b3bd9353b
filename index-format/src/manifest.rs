//! The public part of a manifest: what tells a node where things are.

use serde::{Deserialize, Serialize};

use crate::{Object, PackId, Precomputed, Slot, pack};

/// All that the provider is told about a snapshot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
    /// The snapshot's, from 1.
    pub number: u64,
    /// The salt of the catalog's key.
    pub salt: [u8; 16],
    /// Where the index is.
    pub index: Precomputed,
    /// Where the rows are.
    pub packs: Packs,
}

impl Manifest {
    /// Every object of the snapshot: the index's, and then the packs.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.index.blocks().objects().chain(&self.packs.objects)
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.index.is_sound() && (1..=pack::MAX_SLOTS).contains(&self.packs.slots_per_pack)
    }
}

/// The objects of sealed rows, with one record for each slot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packs {
    /// Slot `s` is record `s % slots_per_pack` of pack `s / slots_per_pack`.
    pub slots_per_pack: u32,
    /// By [`PackId`].
    pub objects: Vec<Object>,
}

impl Packs {
    /// The pack that a slot belongs in, which need not exist yet.
    pub fn pack_of(&self, slot: Slot) -> PackId {
        PackId(slot.0 / self.slots_per_pack)
    }

    /// Which of its pack's records a slot is.
    pub fn place_in_pack(&self, slot: Slot) -> u32 {
        slot.0 % self.slots_per_pack
    }

    /// The slots of a pack, in order.
    pub fn slots(&self, pack: PackId) -> impl Iterator<Item = Slot> + use<> {
        (pack.0 * self.slots_per_pack..).take(self.slots_per_pack as usize).map(Slot)
    }

    /// A pack's object, if the snapshot has that pack.
    pub fn get(&self, pack: PackId) -> Option<&Object> {
        self.objects.get(pack.index())
    }
}
