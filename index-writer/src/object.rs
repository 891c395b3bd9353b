//! An object in the making, and what is remembered of it.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::Context;
use skyveil_crypto::{Key, Sealer};
use skyveil_index_format::{Object, ObjectId, Pack, Shard, Span, frame};

use crate::Error;

/// What the manifest needs to know of a finished object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Written {
    Shard {
        number: u32,
        shard: Shard,
        entries: u64,
        /// With padding, the partitions that it has blocks of, and the capacity of their leaves.
        capacities: Vec<(u32, u32)>,
    },
    Pack {
        number: u32,
        pack: Pack,
    },
}

impl Written {
    /// Whether it is a pack, and its number among its kind.
    pub fn place(&self) -> (bool, u32) {
        match *self {
            Self::Shard { number, .. } => (false, number),
            Self::Pack { number, .. } => (true, number),
        }
    }

    pub fn object(&self) -> &Object {
        match self {
            Self::Shard { shard, .. } => &shard.object,
            Self::Pack { pack, .. } => pack,
        }
    }
}

/// An object that is ready to go up.
#[derive(Clone, Debug)]
pub struct Sealed {
    pub written: Written,
    pub bytes: Bytes,
}

/// The bytes of a new object, under a new name and so a new key. Parts are only appended, so no two share a nonce.
pub(crate) struct Draft {
    pub(crate) id: ObjectId,
    pub(crate) bytes: Vec<u8>,
    pub(crate) sealer: Sealer,
}

impl Draft {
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
