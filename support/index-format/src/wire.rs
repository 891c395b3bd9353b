//! What a client and a node say to each other.

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{BlockId, Malformed, ObjectNumber, Slot, Span};

/// `GET`: the newest manifest, as stored.
pub const MANIFEST_ROUTE: &str = "/v1/manifest";
/// `POST` a [`Request`], and get a [`Reply`].
pub const QUERY_ROUTE: &str = "/v1/query";

/// The most items that one request may ask for.
pub const MAX_ITEMS: usize = 4096;

/// What a client asks of a node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Request {
    /// The number of the snapshot to answer from.
    pub snapshot: u64,
    /// The items.
    pub ask: Ask,
}

/// A request's items, which are all of one kind.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub enum Ask {
    /// Bytes of objects, with one part for each. In format 1 those can only be shards.
    Read(Vec<Read>),
    /// The leaf that each token leads to, or under `corners` the leaves of the points that it lets through.
    Search(Vec<Probe>),
    /// In format 1, the record in each slot.
    Rows(Vec<Slot>),
}

impl Ask {
    /// The number of items.
    pub fn len(&self) -> usize {
        match self {
            Self::Read(reads) => reads.len(),
            Self::Search(probes) => probes.len(),
            Self::Rows(slots) => slots.len(),
        }
    }

    /// Whether there are no items.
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

/// A range of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Read {
    /// The object.
    pub object: ObjectNumber,
    /// The range.
    pub span: Span,
}

/// A search of one block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Probe {
    /// The block.
    pub block: BlockId,
    /// The query, written as the block's own values are.
    pub token: Bytes,
}

/// A node's answer to a [`Request`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Reply {
    /// The newest snapshot that the node knows.
    pub latest: u64,
    /// In the order of the items that they answer.
    pub parts: Vec<Part>,
}

/// Sealed bytes from an object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Part {
    /// The index of the request's item that this answers.
    pub item: u32,
    /// Where the bytes lie in their object, which is what their nonce is made of.
    pub offset: u32,
    /// The bytes, as stored.
    pub bytes: Bytes,
}

/// A message as it is sent.
pub fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(message, Vec::with_capacity(encoded_len(message))).expect("a vector has room")
}

/// The length of [`encode`]'s result.
pub fn encoded_len(message: &impl Serialize) -> usize {
    postcard::serialize_with_flavor(message, postcard::ser_flavors::Size::default()).expect("counting cannot fail")
}

/// Reads what another process of the same owner sent. It sets no limit on counts, as [`Request::decode`] and
/// [`Reply::decode`] do for strangers.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Malformed> {
    match postcard::take_from_bytes(bytes) {
        Ok((message, [])) => Ok(message),
        _ => Err(Malformed("the message cannot be decoded")),
    }
}

/// Why bytes are not taken for a request or a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejected {
    /// They do not follow the format.
    #[error("it cannot be decoded")]
    Garbled,
    /// They claim more items or parts than may come.
    #[error("it has {count} parts, where at most {most} can be")]
    TooMany {
        /// How many they claim.
        count: u64,
        /// How many may come.
        most: usize,
    },
}

impl Request {
    /// Reads a request of at most [`MAX_ITEMS`] items. Its tokens are slices of `bytes`.
    pub fn decode(bytes: &Bytes) -> Result<Self, Rejected> {
        let mut rest = Unread(bytes);
        let snapshot = rest.take()?;
        // A variant travels as its place in the declaration.
        let ask = match rest.take::<u32>()? {
            0 => Ask::Read(rest.last_list(MAX_ITEMS, |read| read)?),
            1 => {
                Ask::Search(rest.last_list(MAX_ITEMS, |(block, token)| Probe { block, token: bytes.slice_ref(token) })?)
            }
            2 => Ask::Rows(rest.last_list(MAX_ITEMS, |slot| slot)?),
            _ => return Err(Rejected::Garbled),
        };
        Ok(Self { snapshot, ask })
    }
}

impl Reply {
    /// Reads a reply of at most `most_parts` parts, which are slices of `bytes`.
    pub fn decode(bytes: &Bytes, most_parts: usize) -> Result<Self, Rejected> {
        let mut rest = Unread(bytes);
        let part = |(item, offset, sealed)| Part { item, offset, bytes: bytes.slice_ref(sealed) };
        Ok(Self { latest: rest.take()?, parts: rest.last_list(most_parts, part)? })
    }
}

/// The rest of a message.
struct Unread<'a>(&'a [u8]);

impl<'a> Unread<'a> {
    fn take<T: Deserialize<'a>>(&mut self) -> Result<T, Rejected> {
        let value;
        (value, self.0) = postcard::take_from_bytes(self.0).map_err(|_| Rejected::Garbled)?;
        Ok(value)
    }

    /// The list that ends the message. Room is made for it only once its length is known to be allowed and possible.
    fn last_list<S: Deserialize<'a>, T>(mut self, most: usize, make: impl Fn(S) -> T) -> Result<Vec<T>, Rejected> {
        let count: u64 = self.take()?;
        if count > self.0.len() as u64 {
            return Err(Rejected::Garbled);
        } else if count > most as u64 {
            return Err(Rejected::TooMany { count, most });
        }
        let mut list = Vec::with_capacity(count as usize);
        for _ in 0..count {
            list.push(make(self.take()?));
        }
        if self.0.is_empty() { Ok(list) } else { Err(Rejected::Garbled) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_is_judged_before_any_item_is_read() {
        // No item could be read from these bytes.
        let message = |head: &[u8], count: usize| Bytes::from([head, &encode(&count), &vec![0xff; count]].concat());
        let too_many = Rejected::TooMany { count: MAX_ITEMS as u64 + 1, most: MAX_ITEMS };
        for kind in 0..3 {
            assert_eq!(Request::decode(&message(&[1, kind], MAX_ITEMS + 1)), Err(too_many));
            assert_eq!(Request::decode(&message(&[1, kind], MAX_ITEMS)), Err(Rejected::Garbled));
        }
        assert_eq!(Reply::decode(&message(&[1], MAX_ITEMS + 1), MAX_ITEMS), Err(too_many));
        assert_eq!(Reply::decode(&encode(&(1u64, u64::MAX >> 1)).into(), usize::MAX), Err(Rejected::Garbled));
    }

    #[test]
    fn a_replys_parts_lie_in_the_bytes_that_it_came_in() {
        let reply = Reply { latest: 3, parts: vec![Part { item: 1, offset: 900, bytes: vec![7; 300].into() }; 2] };
        let bytes = Bytes::from(encode(&reply));
        let decoded = Reply::decode(&bytes, 2).unwrap();
        assert!(
            decoded == reply && decoded.parts.iter().all(|part| bytes.as_ptr_range().contains(&part.bytes.as_ptr()))
        );
    }
}
