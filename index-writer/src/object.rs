//! An object in the making, and what is remembered of it.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::Context;
use skyveil_crypto::{Key, Sealer, TAG_LEN};
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::{Object, ObjectId, Place, Shard, ShardId, Span};

use crate::Error;

/// What the manifest and the catalog need to know of a finished object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Written {
    /// Blocks of the precomputed index.
    Shard(WrittenShard),
    /// Rows, or pages of views.
    OfRun {
        /// Which object it is.
        place: Place,
        /// Its name, length and checksum.
        object: Object,
    },
}

/// A finished shard.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WrittenShard {
    /// Which shard it is.
    pub number: ShardId,
    /// Its object and blocks.
    pub shard: Shard,
    /// The points in its leaves.
    pub entries: u64,
    /// The corners in its blocks.
    pub corners: u64,
    /// For each of its blocks whose leaves are padded.
    pub capacities: Vec<Capacity>,
}

/// The room that a partition's leaves have, or need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Capacity {
    /// The partition's number.
    pub partition: u32,
    /// In each leaf.
    pub points: u32,
}

impl Written {
    /// Where it goes in the snapshot.
    pub fn place(&self) -> Place {
        match self {
            Self::Shard(written) => Place::Shard(written.number),
            Self::OfRun { place, .. } => *place,
        }
    }

    /// Its name, length and checksum.
    pub fn object(&self) -> &Object {
        match self {
            Self::Shard(written) => &written.shard.object,
            Self::OfRun { object, .. } => object,
        }
    }

    /// What is known of it as a shard, if it is one.
    pub fn shard(&self) -> Option<&WrittenShard> {
        match self {
            Self::Shard(written) => Some(written),
            Self::OfRun { .. } => None,
        }
    }
}

/// An object that is ready to go up.
#[derive(Clone, Debug)]
pub struct Sealed {
    /// What is remembered of it.
    pub written: Written,
    /// All of it.
    pub bytes: Bytes,
}

/// The bytes of a new object, under a new name and so a new key. Parts are only appended, so no two share a nonce.
pub(crate) struct ObjectWriter {
    pub(crate) id: ObjectId,
    pub(crate) bytes: Vec<u8>,
    pub(crate) sealer: Sealer,
}

impl ObjectWriter {
    pub(crate) fn new(key: &Key, beginning: Vec<u8>) -> Self {
        let id = ObjectId(skyveil_crypto::random());
        Self { id, bytes: beginning, sealer: key.sealer(&id.0) }
    }

    /// An object that is `plain`, cut into parts of `len` bytes and sealed.
    pub(crate) fn of_parts(key: &Key, kind: Kind, plain: &[u8], len: usize, context: impl Fn(u32) -> Context) -> Self {
        let mut writer = Self::new(key, frame::header(kind));
        writer.bytes.reserve_exact(plain.len() + plain.len() / len * TAG_LEN);
        for (number, part) in (0..).zip(plain.chunks(len)) {
            writer.seal(context(number), |bytes| bytes.extend_from_slice(part));
        }
        writer
    }

    /// Appends what `plain` writes, sealed.
    pub(crate) fn seal(&mut self, context: Context, plain: impl FnOnce(&mut Vec<u8>)) -> Range<usize> {
        let start = self.bytes.len();
        plain(&mut self.bytes);
        self.sealer.seal(&mut self.bytes, start, &context.bytes());
        start..self.bytes.len()
    }

    pub(crate) fn finish(self, written: impl FnOnce(Object) -> Written) -> Result<Sealed, Error> {
        let object =
            Object { id: self.id, len: span(0..self.bytes.len())?.len, checksum: frame::checksum(&self.bytes) };
        Ok(Sealed { written: written(object), bytes: self.bytes.into() })
    }
}

pub(crate) fn span(range: Range<usize>) -> Result<Span, Error> {
    Span::of(range).ok_or(Error::ObjectTooLarge)
}
