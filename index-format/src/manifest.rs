//! A snapshot's manifest: the public part that tells a node where things are, around the sealed catalog.

use std::fmt;
use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::frame::{self, Checksum, Kind};
use crate::{Error, Malformed, Order};

/// How regions are divided among partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    Groups,
    Corners,
    Shapes,
}

/// How a tree is encrypted, and so who walks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    Mope,
    Pore,
    Sealed,
}

/// Gives a stored enum the names that flags, job files and reports use for it.
#[macro_export]
macro_rules! named {
    ($type:ident { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl $type {
            pub const NAMES: &[&str] = &[$($name),+];
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $type {
            type Err = String;

            fn from_str(name: &str) -> Result<Self, String> {
                match name {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!("expected one of {}", Self::NAMES.join(", "))),
                }
            }
        }
    };
}

named!(Layout { Groups => "groups", Corners => "corners", Shapes => "shapes" });
named!(Scheme { Mope => "mope", Pore => "pore", Sealed => "sealed" });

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
    #[serde(with = "postcard::fixint::le")]
    pub offset: u32,
    #[serde(with = "postcard::fixint::le")]
    pub len: u32,
}

impl Span {
    /// `None` for a range that runs backwards or ends beyond 4 GiB.
    pub fn of(range: Range<usize>) -> Option<Self> {
        let (offset, end) = (u32::try_from(range.start).ok()?, u32::try_from(range.end).ok()?);
        Some(Self { offset, len: end.checked_sub(offset)? })
    }

    pub fn end(self) -> u64 {
        u64::from(self.offset) + u64::from(self.len)
    }

    pub fn range(self) -> Range<usize> {
        self.offset as usize..self.end() as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    pub id: ObjectId,
    pub len: u32,
    pub checksum: Checksum,
}

impl Object {
    pub fn holds(&self, span: Span) -> bool {
        span.end() <= u64::from(self.len)
    }
}

/// One encrypted tree, or one run of points with their corners.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub leaves: u32,
    /// A tree's root page, its only leaf, or the head of a run of corners.
    pub root: Span,
    /// Under `mope`, the sealed mapping from values to ranks.
    pub mapping: Span,
}

/// An object of the index: one block, or several small ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub object: Object,
    pub blocks: Vec<Block>,
}

/// An object of sealed rows, one record for each slot.
pub type Pack = Object;

/// All that the provider is told about a snapshot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
    pub number: u64,
    /// The salt of the catalog's key.
    pub salt: [u8; 16],
    pub layout: Layout,
    pub order: Order,
    pub partitions: u32,
    /// Block `b` is block `b % blocks_per_shard` of shard `b / blocks_per_shard`.
    pub blocks_per_shard: u32,
    pub shards: Vec<Shard>,
    /// Slot `s` is record `s % slots_per_pack` of pack `s / slots_per_pack`.
    pub slots_per_pack: u32,
    pub packs: Vec<Pack>,
}

impl Manifest {
    /// A block, with the number of its shard.
    pub fn block(&self, number: u32) -> Option<(u32, &Block)> {
        let shard = number / self.blocks_per_shard;
        Some((shard, self.shards.get(shard as usize)?.blocks.get((number % self.blocks_per_shard) as usize)?))
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.shards.iter().flat_map(|shard| &shard.blocks)
    }

    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.shards.iter().map(|shard| &shard.object).chain(&self.packs)
    }

    /// The bytes that the catalog follows and authenticates.
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, frame::header(Kind::Manifest)).expect("a vector has room")
    }

    fn check(&self) -> Result<(), Malformed> {
        self.order.check()?;
        let full = |shard: &Shard| shard.blocks.len() == self.blocks_per_shard as usize;
        let inside =
            |shard: &Shard| shard.blocks.iter().all(|b| shard.object.holds(b.root) && shard.object.holds(b.mapping));
        let sound = self.blocks_per_shard > 0
            && (1..=crate::pack::MAX_SLOTS).contains(&self.slots_per_pack)
            && self.shards.iter().rev().skip(1).all(full)
            && self.shards.last().is_none_or(|last| last.blocks.len() <= self.blocks_per_shard as usize)
            && self.shards.iter().all(inside)
            && (self.layout, self.order.scheme) != (Layout::Corners, Scheme::Sealed);
        if sound { Ok(()) } else { Err(Malformed("its parts do not fit together")) }
    }
}

/// A manifest as it is stored.
#[derive(Clone, Debug)]
pub struct Envelope {
    pub manifest: Manifest,
    bytes: Bytes,
    catalog: Range<usize>,
}

impl Envelope {
    /// Ends an encoded manifest and its sealed catalog with their checksum.
    pub fn close(mut bytes: Vec<u8>) -> Bytes {
        bytes.extend(frame::checksum(&bytes));
        bytes.into()
    }

    pub fn decode(bytes: Bytes, object: &str) -> Result<Self, Error> {
        let end = bytes.len().saturating_sub(size_of::<Checksum>()).max(frame::HEADER_LEN);
        let ours = || frame::checksum(&[&frame::header(Kind::Manifest), &bytes[frame::HEADER_LEN..end]].concat());
        let body = match frame::body(Kind::Manifest, &bytes, object) {
            // No upgrade would help with a manifest whose checksum was made for this version.
            Err(Error::Newer { .. }) if bytes[end..] == ours() => {
                Err(Malformed("it claims a newer format version, but has the checksum of this one").of(object))
            }
            body => body,
        }?;
        if bytes[end..] != frame::checksum(&bytes[..end]) {
            return Err(Malformed("it does not match its checksum").of(object));
        }
        let (manifest, catalog) = postcard::take_from_bytes::<Manifest>(&body[..end - frame::HEADER_LEN])
            .map_err(|_| Malformed("it cannot be decoded").of(object))?;
        manifest.check().map_err(|why| why.of(object))?;
        Ok(Self { manifest, catalog: end - catalog.len()..end, bytes })
    }

    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The public part as encoded, and the sealed catalog.
    pub fn parts(&self) -> (&[u8], &[u8]) {
        (&self.bytes[..self.catalog.start], &self.bytes[self.catalog.clone()])
    }

    /// The size of the whole snapshot.
    pub fn total_bytes(&self) -> u64 {
        self.bytes.len() as u64 + self.manifest.objects().map(|object| u64::from(object.len)).sum::<u64>()
    }

    /// What a user downloads once: the manifest, and under `mope` each block's mapping.
    pub fn setup_bytes(&self) -> u64 {
        self.bytes.len() as u64 + self.manifest.blocks().map(|block| u64::from(block.mapping.len)).sum::<u64>()
    }
}
