//! A pack of format 1: a directory, then one sealed record for each slot. An empty slot has an empty record.

use crate::frame::{self, CRC_LEN, HEADER_LEN, Kind};
use crate::{Malformed, Span, packed};

/// The most slots that a pack can have.
pub const MAX_SLOTS: u32 = 1 << 16;

/// Where the directory lies, with its checksum.
pub fn directory(slots: u32) -> Span {
    Span { offset: HEADER_LEN as u32, len: 4 * (slots + 1) + CRC_LEN as u32 }
}

/// The start of a pack whose records will have these lengths.
pub fn begin(lengths: impl ExactSizeIterator<Item = usize>) -> Vec<u8> {
    let mut bytes = frame::header(Kind::Pack);
    let mut offset = directory(lengths.len() as u32).end() as usize;
    for length in lengths.chain([0]) {
        bytes.extend((offset as u32).to_le_bytes());
        offset += length;
    }
    frame::append_crc(&mut bytes, HEADER_LEN);
    bytes
}

/// Where a record lies, from a directory whose checksum has been checked and removed.
pub fn record(directory: &[u8], index: u32) -> Result<Span, Malformed> {
    let bound = |index: usize| packed::u32_at(directory, index).map(|offset| offset as usize);
    let span = || Span::of(bound(index as usize)?..bound(index as usize + 1)?);
    span().ok_or(Malformed("its directory of rows is out of order"))
}
