//! What a client and a node say to each other.

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{BlockId, Malformed, ShardId, Slot, Span};

/// `GET`: the newest manifest, as stored.
pub const MANIFEST_ROUTE: &str = "/v1/manifest";
/// `POST` a [`Request`], and get a [`Reply`].
pub const QUERY_ROUTE: &str = "/v1/query";

/// The most items that one request may ask for.
pub const MAX_ITEMS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    pub snapshot: u64,
    pub ask: Ask,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ask {
    /// Bytes of shards: pages and leaves under `sealed`, mappings under `mope`. One part for each.
    Read(Vec<Read>),
    /// The leaf that each token leads to, or under `corners` the leaves of the points that it lets through.
    Search(Vec<Probe>),
    /// The record in each slot.
    Rows(Vec<Slot>),
}

impl Ask {
    pub fn len(&self) -> usize {
        match self {
            Self::Read(reads) => reads.len(),
            Self::Search(probes) => probes.len(),
            Self::Rows(slots) => slots.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Leaves the items before `at`, and returns the rest.
    pub fn split_off(&mut self, at: usize) -> Self {
        match self {
            Self::Read(reads) => Self::Read(reads.split_off(at)),
            Self::Search(probes) => Self::Search(probes.split_off(at)),
            Self::Rows(slots) => Self::Rows(slots.split_off(at)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Read {
    pub shard: ShardId,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probe {
    pub block: BlockId,
    pub token: Bytes,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reply {
    /// The newest snapshot that the node knows.
    pub latest: u64,
    /// In the order of the items that they answer.
    pub parts: Vec<Part>,
}

/// Sealed bytes from an object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// The index of the request's item that this answers.
    pub item: u32,
    /// Where the bytes lie in their object, which is what their nonce is made of.
    pub offset: u32,
    pub bytes: Bytes,
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(message).expect("a vector has room")
}

/// The length of [`encode`]'s result.
pub fn encoded_len(message: &impl Serialize) -> usize {
    postcard::serialize_with_flavor(message, postcard::ser_flavors::Size::default()).expect("counting cannot fail")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Malformed> {
    match postcard::take_from_bytes(bytes) {
        Ok((message, [])) => Ok(message),
        _ => Err(Malformed("the message cannot be decoded")),
    }
}
