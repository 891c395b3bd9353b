//! The memory that replies may take, shared by all requests.
//!
//! A reply's size is known only when the search is over. So a search runs within an allowance, and one that outgrows
//! it starts again with a larger one from a pool. It holds nothing while it waits, so requests cannot block each other.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use skyveil_index_format::wire::{self, Ask, Rejected, Reply, Request};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::refusal::Refusal;
use crate::{Error, Node};

/// What every request may use without asking.
const FREE: u64 = 256 << 10;
/// What the larger replies share. One that is larger still takes all of it, and so runs alone.
const POOL: u64 = 16 << 20;
const GROWTH: u64 = 8;
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Budget {
    pool: Arc<Semaphore>,
    max_reply: u64,
}

/// A part of the pool, which goes back when this is dropped.
pub(super) type Share = Option<OwnedSemaphorePermit>;

impl Budget {
    pub(super) fn new(max_reply: u64) -> Self {
        Self { pool: Arc::new(Semaphore::new(POOL as usize)), max_reply }
    }

    /// The encoded reply to an encoded request, and the share to hold until it is sent.
    pub(super) async fn answer(&self, node: &Node, body: &Bytes) -> Result<(Vec<u8>, Share), Refusal> {
        let mut allowance = FREE;
        loop {
            let request = Request::decode(body).map_err(|why| match why {
                Rejected::Garbled => Error::BadRequest("the request cannot be decoded"),
                Rejected::TooMany { .. } => Error::TooManyItems,
            })?;
            if let Ask::Read(reads) = &request.ask {
                allowance = allowance.max(reads.iter().map(|read| u64::from(read.span.len)).sum());
            }
            allowance = allowance.min(self.max_reply);
            let mut share = self.reserve(allowance).await?;
            match node.answer_within(request, allowance).await {
                Err(Error::ReplyTooLarge { .. }) if allowance < self.max_reply => {
                    allowance = allowance.saturating_mul(GROWTH);
                }
                reply => {
                    let reply = encode(&reply?);
                    if let Some(share) = &mut share {
                        drop(share.split(share.num_permits().saturating_sub(reply.len())));
                    }
                    return Ok((reply, share));
                }
            }
        }
    }

    async fn reserve(&self, bytes: u64) -> Result<Share, Refusal> {
        if bytes <= FREE {
            return Ok(None);
        }
        match timeout(PATIENCE, self.pool.clone().acquire_many_owned(bytes.min(POOL) as u32)).await {
            Ok(Ok(share)) => Ok(Some(share)),
            _ => Err(Refusal::Busy("other large replies take up the memory that is set aside for them")),
        }
    }
}

/// A buffer that grew by doubling would take up to three times the reply's size on the way.
fn encode(reply: &Reply) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(wire::encoded_len(reply));
    postcard::to_io(reply, &mut bytes).expect("a vector has room");
    bytes
}
