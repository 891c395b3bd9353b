//! What every object begins with, and the checksums on objects and their parts.

use crate::{Error, Malformed};

/// The version of everything that is stored.
pub const VERSION: u16 = 1;
/// The bytes of a header: the magic, the kind and the version.
pub const HEADER_LEN: usize = 10;
const MAGIC: &[u8; 7] = b"SKYVEIL";

/// The first 16 bytes of a BLAKE3 hash.
pub type Checksum = [u8; 16];

/// What an object is, as the letter in its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// A snapshot's manifest.
    Manifest = b'M',
    /// Blocks of the index.
    Shard = b'I',
    /// Records of rows.
    Pack = b'R',
    /// A part of an unfinished build's journal.
    Receipt = b'J',
    /// A running writer's notice to `gc`.
    Lease = b'L',
}

/// The start of a new object.
pub fn header(kind: Kind) -> Vec<u8> {
    [&MAGIC[..], &[kind as u8], &VERSION.to_le_bytes()].concat()
}

/// Whether bytes begin as those of an object do, of whatever kind and version.
pub fn has_header(bytes: &[u8]) -> bool {
    bytes.len() >= HEADER_LEN && bytes.starts_with(MAGIC)
}

/// What follows the header of an object.
pub fn body<'a>(kind: Kind, bytes: &'a [u8], object: &str) -> Result<&'a [u8], Error> {
    let Some((&[ref magic @ .., found, low, high], body)) = bytes.split_first_chunk::<HEADER_LEN>() else {
        return Err(Malformed("it is cut short").of(object));
    };
    match u16::from_le_bytes([low, high]) {
        // A later version may have other kinds of object.
        version if magic == MAGIC && version > VERSION => Err(Error::Newer { object: object.to_owned(), version }),
        _ if magic != MAGIC || found != kind as u8 => {
            Err(Malformed("it does not begin as such an object does").of(object))
        }
        0 => Err(Malformed("its format version is 0").of(object)),
        _ => Ok(body),
    }
}

/// The checksum of a whole object.
pub fn checksum(bytes: &[u8]) -> Checksum {
    let mut sum = Checksum::default();
    blake3::Hasher::new().update(bytes).finalize_xof().fill(&mut sum);
    sum
}

/// Ends the part of `bytes` that began at `start` with its CRC-32, so that a node, which has no key, notices damage.
pub fn append_crc(bytes: &mut Vec<u8>, start: usize) {
    bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
}

/// The bytes of a CRC-32.
pub const CRC_LEN: usize = 4;

/// A part without its CRC-32, if that is right.
pub fn strip_crc(part: &[u8]) -> Result<&[u8], Malformed> {
    match part.split_last_chunk::<CRC_LEN>() {
        Some((content, crc)) if crc32fast::hash(content).to_le_bytes() == *crc => Ok(content),
        _ => Err(Malformed("a part of it does not match its checksum")),
    }
}
