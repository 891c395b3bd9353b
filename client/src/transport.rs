//! The way to a node, which may be in this process.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use skyveil_index_format::wire::{Reply, Request};
use skyveil_query_node::{self as node, Node};
use skyveil_store::Store;

use crate::{Error, ErrorKind, give_up};

/// How stale a client on a store may be. It is what a server's default is, too.
const REFRESH: Duration = Duration::from_secs(1);

/// Nothing that comes through a transport is trusted.
pub trait Transport: Send + Sync {
    /// The newest manifest, as stored.
    fn manifest(&self) -> Result<Bytes, Error>;

    /// The manifest of an earlier snapshot, as stored, unless it is not to be had.
    fn earlier(&self, _number: u64) -> Result<Option<Bytes>, Error> {
        Ok(None)
    }

    /// Fails with [`ErrorKind::TooLarge`] where asking for less at a time may help.
    ///
    /// A true reply has at most `most_parts` parts. A transport that decodes one makes room for no more.
    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error>;

    /// Whether it leads to two providers. If so, nothing that depends on a query may go through [`Transport::ask`].
    fn is_private(&self) -> bool {
        false
    }

    /// What users should know of the way to the nodes.
    fn warning(&self) -> Option<&str> {
        None
    }

    /// Sends each of the two providers its half of a private read, and returns their replies.
    fn ask_both(&self, _requests: &[Vec<u8>; 2]) -> Result<[Vec<u8>; 2], Error> {
        Err(Error::new(ErrorKind::Unsupported, "private reads need two nodes"))
    }

    /// The nodes that can be turned to when one gives a bad reply.
    fn nodes(&self) -> usize {
        1
    }

    /// A count that moves whenever it turns to another node.
    fn turn(&self) -> usize {
        0
    }

    /// Turns to the next node, unless it has turned since `turn` was read. So queries that fail on one node at the same
    /// time move on by one, and not by one each.
    fn fail_over(&self, _turn: usize) {}
}

/// A node in this process.
pub struct Local {
    node: Node,
    refreshed: Mutex<Instant>,
}

impl Local {
    /// Reads nothing yet.
    pub fn new(store: Store, cache_bytes: u64) -> Self {
        Self { node: Node::new(store, cache_bytes, u64::MAX), refreshed: Instant::now().into() }
    }
}

impl Transport for Local {
    fn manifest(&self) -> Result<Bytes, Error> {
        Ok(block_on(self.node.refresh())?.map_err(of_node)?.bytes().clone())
    }

    fn earlier(&self, number: u64) -> Result<Option<Bytes>, Error> {
        match block_on(self.node.stored_manifest(number))? {
            Err(node::Error::Gone(_)) => Ok(None),
            bytes => bytes.map(Some).map_err(of_node),
        }
    }

    fn ask(&self, request: &Request, _: usize) -> Result<Reply, Error> {
        let due = {
            let mut refreshed = self.refreshed.lock().unwrap_or_else(PoisonError::into_inner);
            (refreshed.elapsed() > REFRESH).then(|| *refreshed = Instant::now())
        };
        if due.is_some() {
            self.manifest()?;
        }
        block_on(self.node.answer(request.clone()))?.map_err(of_node)
    }
}

fn block_on<T>(answer: impl Future<Output = T>) -> Result<T, Error> {
    give_up::block_on(answer).map_err(|error| Error::of(ErrorKind::Unavailable, error))
}

fn of_node(error: node::Error) -> Error {
    match error {
        node::Error::Store(error) => Error::of_store(error),
        error => Error::of(ErrorKind::Unavailable, error),
    }
}
