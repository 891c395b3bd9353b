//! What every object begins with, and the checksums on objects and their parts.

use crate::{Error, Malformed};

/// The bytes of a header: the magic, the kind and the version.
pub const HEADER_LEN: usize = 10;
const MAGIC: &[u8; 7] = b"SKYVEIL";

/// The first 16 bytes of a BLAKE3 hash.
pub type Checksum = [u8; 16];

/// The version of a snapshot's stored form, which its manifest's header gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Format {
    /// Tiles or corners, and a record for each point.
    One = 1,
    /// Views and runs besides, and rows in chunks.
    Two = 2,
}

impl Format {
    /// What a new store gets.
    pub const NEWEST: Self = Self::Two;

    /// The format of a version number, if this release has it.
    pub fn of(version: u16) -> Option<Self> {
        [Self::One, Self::Two].into_iter().find(|format| format.version() == version)
    }

    /// Its number, in headers and for users.
    pub fn version(self) -> u16 {
        self as u16
    }
}

/// What an object is, as the letter in its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// A snapshot's manifest.
    Manifest = b'M',
    /// Blocks of the index.
    Shard = b'I',
    /// Rows, as a record for each slot.
    Pack = b'R',
    /// Rows, in chunks of one length.
    Chunks = b'C',
    /// Pages of views.
    Pages = b'V',
    /// A part of an unfinished build's journal.
    Receipt = b'J',
    /// A running writer's notice to `gc`.
    Lease = b'L',
}

impl Kind {
    /// The format in which it first appeared. Only a manifest's form has changed since.
    fn since(self) -> Format {
        match self {
            Self::Manifest | Self::Shard | Self::Pack | Self::Receipt | Self::Lease => Format::One,
            Self::Chunks | Self::Pages => Format::Two,
        }
    }
}

/// The start of a new object other than a manifest.
pub fn header(kind: Kind) -> Vec<u8> {
    header_in(kind, kind.since())
}

pub(crate) fn header_in(kind: Kind, format: Format) -> Vec<u8> {
    [&MAGIC[..], &[kind as u8], &format.version().to_le_bytes()].concat()
}

/// Whether bytes begin as those of an object do, of whatever kind and version.
pub fn has_header(bytes: &[u8]) -> bool {
    bytes.len() >= HEADER_LEN && bytes.starts_with(MAGIC)
}

/// What follows the header of an object.
pub fn body<'a>(kind: Kind, bytes: &'a [u8], object: &str) -> Result<&'a [u8], Error> {
    Ok(format_and_body(kind, bytes, object)?.1)
}

pub(crate) fn format_and_body<'a>(kind: Kind, bytes: &'a [u8], object: &str) -> Result<(Format, &'a [u8]), Error> {
    let Some((&[ref magic @ .., found, low, high], body)) = bytes.split_first_chunk::<HEADER_LEN>() else {
        return Err(Malformed("it is cut short").of(object));
    };
    let version = u16::from_le_bytes([low, high]);
    match Format::of(version) {
        // A later version may have other kinds of object.
        None if magic == MAGIC && version > 0 => Err(Error::Newer { object: object.to_owned(), version }),
        _ if magic != MAGIC || found != kind as u8 => {
            Err(Malformed("it does not begin as such an object does").of(object))
        }
        None => Err(Malformed("its format version is 0").of(object)),
        Some(format) => Ok((format, body)),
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
