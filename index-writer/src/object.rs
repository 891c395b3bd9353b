//! An object in the making, and what is remembered of it.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::Context;
use skyveil_crypto::{Key, Sealer};
use skyveil_index_format::{Object, ObjectId, PackId, Shard, ShardId, Span, frame};

use crate::Error;

/// What the manifest and the catalog need to know of a finished object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Written {
    /// Blocks of the precomputed index.
    Shard(WrittenShard),
    /// Records of rows.
    Pack {
        /// Which pack it is.
        number: PackId,
        /// Its object.
        pack: Object,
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

/// Which of a snapshot's objects something is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// That shard.
    Shard(ShardId),
    /// That pack.
    Pack(PackId),
}

impl Written {
    /// Where it goes in the snapshot.
    pub fn place(&self) -> Place {
        match self {
            Self::Shard(written) => Place::Shard(written.number),
            Self::Pack { number, .. } => Place::Pack(*number),
        }
    }

    /// Its name, length and checksum.
    pub fn object(&self) -> &Object {
        match self {
            Self::Shard(written) => &written.shard.object,
            Self::Pack { pack, .. } => pack,
        }
    }

    /// What is known of it as a shard, if it is one.
    pub fn shard(&self) -> Option<&WrittenShard> {
        match self {
            Self::Shard(written) => Some(written),
            Self::Pack { .. } => None,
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
