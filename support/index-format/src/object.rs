//! An object in a store, and a range of its bytes.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::frame::Checksum;

/// An object's random name, which is also the salt of its keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectId(pub [u8; 16]);

impl fmt::Display for ObjectId {
    /// The object's path in the store.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", crate::OBJECTS, hex::encode(self.0))
    }
}

/// A range of bytes in an object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span {
    /// From the start of the object.
    #[serde(with = "postcard::fixint::le")]
    pub offset: u32,
    /// In bytes.
    #[serde(with = "postcard::fixint::le")]
    pub len: u32,
}

impl Span {
    /// `None` for a range that runs backwards or ends beyond 4 GiB.
    pub fn of(range: Range<usize>) -> Option<Self> {
        let offset = u32::try_from(range.start).ok()?;
        let end = u32::try_from(range.end).ok()?;
        Some(Self { offset, len: end.checked_sub(offset)? })
    }

    /// One past its last byte.
    pub fn end(self) -> u64 {
        u64::from(self.offset) + u64::from(self.len)
    }

    /// As an index into the object's bytes.
    pub fn range(self) -> Range<usize> {
        self.offset as usize..self.end() as usize
    }
}

/// What a manifest says of an object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    /// Its name.
    pub id: ObjectId,
    /// In bytes.
    pub len: u32,
    /// Of all its bytes.
    pub checksum: Checksum,
}

impl Object {
    /// Whether a range lies inside it.
    pub fn holds(&self, span: Span) -> bool {
        span.end() <= u64::from(self.len)
    }
}
