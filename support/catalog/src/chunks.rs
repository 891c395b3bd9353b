//! The plain bytes of a pack in chunks.
//!
//! A few slots share a *home* chunk. It begins with the length of each one's record, and with where its part of the
//! pack's *overflow* begins. The records follow end to end, and what the home has no room for lies in the overflow,
//! which is cut into chunks of the same length. So no part's length tells of a record's, and no directory is needed.

use std::ops::Range;

use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{Chunks, Malformed};

const GARBLED: Malformed = Malformed("a chunk of rows cannot be decoded");
/// The most bytes of a `u32` as a `var`.
const MAX_VAR_LEN: usize = 5;

/// Cuts records into chunks, and finds them there.
#[derive(Clone, Copy, Debug)]
pub struct ChunkCodec {
    /// The plain bytes of a chunk.
    room: usize,
    slots: usize,
}

/// Where one record lies. Both parts are empty if its slot is free.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecordParts {
    /// Its beginning, in its home.
    pub at_home: Range<usize>,
    /// The rest, in the pack's overflow.
    pub overflow: Range<usize>,
}

impl ChunkCodec {
    /// For chunks that [have room](ChunkCodec::has_room).
    pub fn new(chunks: Chunks) -> Self {
        Self { room: chunks.len as usize - TAG_LEN, slots: chunks.slots as usize }
    }

    /// The bytes that a home of so many slots needs at least, with its tag.
    pub fn least_len(slots: u32) -> usize {
        TAG_LEN + size_of::<u32>() + slots as usize * MAX_VAR_LEN
    }

    /// Whether a home can hold the lengths of its records.
    pub fn has_room(chunks: Chunks) -> bool {
        chunks.len as usize >= Self::least_len(chunks.slots)
    }

    /// The bytes of a chunk, with its tag, that has just the room for records of these lengths.
    pub fn len_for(lengths: impl Iterator<Item = usize>) -> usize {
        let with_length = |length: usize| length + length.max(1).ilog2() as usize / 7 + 1;
        TAG_LEN + size_of::<u32>() + lengths.map(with_length).sum::<usize>()
    }

    /// The plain bytes of a chunk.
    pub fn room(self) -> usize {
        self.room
    }

    /// The plain chunks of a pack, end to end. Each record is padded to a multiple of `unit`. `None` past 4 GiB.
    pub fn cut(self, records: &[&[u8]], unit: usize) -> Option<Vec<u8>> {
        let mut chunks = Vec::with_capacity(records.len() / self.slots * self.room);
        let mut overflow = Vec::new();
        for own in records.chunks(self.slots) {
            let end = chunks.len() + self.room;
            chunks.extend(u32::try_from(overflow.len()).ok()?.to_le_bytes());
            for record in own {
                postcard::to_io(&u32::try_from(record.len().next_multiple_of(unit)).ok()?, &mut chunks).ok()?;
            }
            for record in own {
                chunks.extend_from_slice(record);
                chunks.resize(chunks.len() + record.len().next_multiple_of(unit) - record.len(), 0);
            }
            overflow.extend_from_slice(chunks.get(end..).unwrap_or_default());
            chunks.resize(end, 0);
        }
        chunks.append(&mut overflow);
        chunks.resize(chunks.len().next_multiple_of(self.room), 0);
        Some(chunks)
    }

    /// Where the record of each slot of a home lies.
    pub fn records(self, home: &[u8]) -> Result<impl Iterator<Item = RecordParts> + use<>, Malformed> {
        let (first, mut rest) = home.split_first_chunk().filter(|_| home.len() == self.room).ok_or(GARBLED)?;
        let mut lengths = [0_u32; Chunks::MAX_SLOTS as usize];
        for length in &mut lengths[..self.slots] {
            (*length, rest) = postcard::take_from_bytes(rest).map_err(|_| GARBLED)?;
        }
        let first = u32::from_le_bytes(*first) as usize;
        let mut end = self.room - rest.len();
        Ok(lengths.into_iter().take(self.slots).map(move |length| {
            let start = end;
            end = start.saturating_add(length as usize);
            let beyond = |at: usize| first.saturating_add(at.saturating_sub(self.room));
            RecordParts { at_home: start.min(self.room)..end.min(self.room), overflow: beyond(start)..beyond(end) }
        }))
    }

    /// The chunks of the overflow, counted from its first, that hold some of its bytes.
    pub fn chunks_of(self, overflow: &Range<usize>) -> Range<usize> {
        overflow.start / self.room..overflow.end.div_ceil(self.room)
    }
}
