//! A manifest's section for the rows of one run.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::frame::HEADER_LEN;
use crate::{Object, PackId, Slot, Span, pack};

/// The objects of sealed rows, with one record for each slot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packs {
    /// Slot `s` is record `s % slots_per_pack` of pack `s / slots_per_pack`.
    pub slots_per_pack: u32,
    /// In format 1 each record is sealed on its own, behind a [directory](pack).
    pub chunks: Option<Chunks>,
    /// By [`PackId`].
    pub objects: Vec<Object>,
}

/// Packs that are nothing but sealed chunks of one length: first the *home* of each few slots, and then the *overflow*,
/// with all that their records had no room for there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chunks {
    /// The bytes of a chunk, with its tag.
    pub len: u32,
    /// The slots that share a home.
    pub slots: u32,
}

impl Chunks {
    /// The most slots that can share a home.
    pub const MAX_SLOTS: u32 = 16;

    /// Where some neighbouring chunks of a pack lie, unless that is beyond what an object can hold.
    pub fn span(self, chunks: Range<usize>) -> Option<Span> {
        let offset = |chunk: usize| chunk.checked_mul(self.len as usize)?.checked_add(HEADER_LEN);
        Span::of(offset(chunks.start)?..offset(chunks.end)?)
    }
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

    pub(crate) fn is_sound(&self) -> bool {
        (1..=pack::MAX_SLOTS).contains(&self.slots_per_pack)
            && u32::try_from(self.objects.len() as u64 * u64::from(self.slots_per_pack)).is_ok()
            && self.chunks.is_none_or(|Chunks { len, slots }| {
                let homes = u64::from(self.slots_per_pack / slots.max(1));
                let whole = |pack: &Object| parts_in(pack, len).is_some_and(|chunks| u64::from(chunks) >= homes);
                (1..=Chunks::MAX_SLOTS).contains(&slots)
                    && self.slots_per_pack.is_multiple_of(slots)
                    && self.objects.iter().all(whole)
            })
    }
}

/// How many parts of one length follow an object's header, if they fill it.
pub(crate) fn parts_in(object: &Object, len: u32) -> Option<u32> {
    let body = object.len.checked_sub(HEADER_LEN as u32)?;
    body.checked_div(len).filter(|parts| parts * len == body)
}
