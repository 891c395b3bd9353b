//! Nodes over HTTP, with failover.

mod agent;
mod remote;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use bytes::Bytes;
use skyveil_index_format::wire::{self, Reply, Request};
use skyveil_query_node::protocol::MAX_BODY;

use self::remote::{Failure, Remote};
use crate::transport::Transport;
use crate::{Connection, Error, ErrorKind};

/// The pauses before the nodes that said they were busy are asked again, in milliseconds.
const BACK_OFF: [u64; 5] = [5, 20, 75, 250, 650];

pub(crate) struct Http {
    nodes: Vec<Remote>,
    /// The node that answered last, modulo their number. Staying with it keeps its cache and its connections warm.
    current: AtomicUsize,
}

impl Http {
    pub(crate) fn new(connection: &Connection) -> Result<Self, Error> {
        if connection.servers.is_empty() {
            return Err(Error::new(ErrorKind::Unavailable, "no server was given; name at least one node's URL"));
        }
        let nodes = connection.servers.iter().map(|url| Remote::new(url, connection)).collect::<Result<_, _>>()?;
        Ok(Self { nodes, current: 0.into() })
    }

    /// Asks the nodes in turn. No request changes anything, so any may be sent twice.
    fn first_answer<T>(&self, ask: impl Fn(&Remote) -> Result<T, Failure>) -> Result<T, Error> {
        let (first, count) = (self.current.load(Relaxed), self.nodes.len());
        let mut failures: Vec<Option<Failure>> = vec![None; count];
        let mut pauses = BACK_OFF.into_iter();
        loop {
            for at in (first..first + count).map(|at| at % count) {
                if matches!(failures[at], Some(Failure::Down(_))) {
                    continue;
                }
                let outcome = ask(&self.nodes[at]);
                if matches!(outcome, Ok(_) | Err(Failure::Final(..))) && at != first % count {
                    // Unless another thread has moved on meanwhile.
                    _ = self.current.compare_exchange(first, at, Relaxed, Relaxed);
                }
                match outcome {
                    Ok(answer) => return Ok(answer),
                    Err(Failure::Final(kind, why)) => return Err(Error::new(kind, self.nodes[at].says(&why))),
                    Err(failure) => failures[at] = Some(failure),
                }
            }
            match pauses.next().filter(|_| failures.iter().any(|failure| matches!(failure, Some(Failure::Busy(_))))) {
                Some(millis) => thread::sleep(Duration::from_millis(millis)),
                None => break,
            }
        }
        let tried = self.nodes.iter().zip(failures.iter().flatten()).map(|(node, failure)| node.says(failure.why()));
        Err(Error::new(ErrorKind::Unavailable, format!("no node could answer: {}", Vec::from_iter(tried).join("; "))))
    }
}

impl Transport for Http {
    fn manifest(&self) -> Result<Bytes, Error> {
        self.first_answer(|node| node.call(None)).map(Bytes::from)
    }

    fn ask(&self, request: &Request) -> Result<Reply, Error> {
        let body = wire::encode(request);
        if body.len() > MAX_BODY {
            return Err(Error::new(ErrorKind::TooLarge, format!("a node takes requests of at most {MAX_BODY} bytes")));
        }
        self.first_answer(|node| {
            let garbled = |_| Failure::Final(ErrorKind::Integrity, "its reply cannot be decoded".to_owned());
            wire::decode(&node.call(Some(&body))?).map_err(garbled)
        })
    }

    fn nodes(&self) -> usize {
        self.nodes.len()
    }

    fn fail_over(&self) {
        self.current.fetch_add(1, Relaxed);
    }
}
