//! Nodes over HTTP, with failover.

mod agent;
mod pair;
mod proxy;
mod remote;
mod trust;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::wire::{self, Reply, Request};
use skyveil_query_node::protocol::MAX_BODY;

pub(crate) use self::pair::Pair;
use self::remote::{Call, Failure, Remote};
use crate::transport::Transport;
use crate::{Connection, Error, ErrorKind, give_up};

/// The pauses before the nodes that are busy or away are asked again, in milliseconds. The last is repeated.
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
        let first = self.current.load(Relaxed);
        let count = self.nodes.len();
        let mut failures: Vec<Option<Failure>> = self.nodes.iter().map(|_| None).collect();
        let mut pauses = BACK_OFF.into_iter().chain(std::iter::repeat(BACK_OFF[BACK_OFF.len() - 1]));
        let mut first_failed = None;
        loop {
            for (turn, at) in (first..first + count).map(|turn| (turn, turn % count)) {
                if matches!(failures[at], Some(Failure::Down(..))) {
                    continue;
                }
                let outcome = ask(&self.nodes[at]);
                if matches!(outcome, Ok(_) | Err(Failure::Final(..))) && turn != first {
                    // Unless another thread has moved on meanwhile.
                    _ = self.current.compare_exchange(first, turn, Relaxed, Relaxed);
                }
                match outcome {
                    Ok(answer) => return Ok(answer),
                    Err(Failure::Final(kind, why)) => return Err(Error::new(kind, self.nodes[at].says(&why))),
                    Err(failure) => failures[at] = Some(failure),
                }
            }
            let waited = first_failed.get_or_insert_with(Instant::now).elapsed();
            let may_answer =
                |failure: &Option<Failure>| matches!(failure, Some(Failure::Busy(_, patience)) if waited < *patience);
            if !failures.iter().any(may_answer) || give_up::check().is_err() {
                break;
            }
            thread::sleep(Duration::from_millis(pauses.next().unwrap_or_default()));
        }
        let tried = self.nodes.iter().zip(failures.iter().flatten()).map(|(node, failure)| node.says(failure.why()));
        let error =
            Error::new(ErrorKind::Unavailable, format!("no node could answer: {}", Vec::from_iter(tried).join("; ")));
        match failures.into_iter().flatten().find_map(Failure::into_source) {
            Some(source) => Err(error.with_source(source)),
            None => Err(error),
        }
    }
}

impl Transport for Http {
    fn manifest(&self) -> Result<Bytes, Error> {
        self.first_answer(|node| node.call(Call::Manifest)).map(Bytes::from)
    }

    fn earlier(&self, number: u64) -> Result<Option<Bytes>, Error> {
        Ok(self.first_answer(|node| node.earlier(number))?.map(Bytes::from))
    }

    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error> {
        let body = wire::encode(request);
        if body.len() > MAX_BODY {
            return Err(Error::new(ErrorKind::TooLarge, format!("a node takes requests of at most {MAX_BODY} bytes")));
        }
        self.first_answer(|node| {
            let reply = Bytes::from(node.call(Call::Query(&body))?);
            // Parts beyond one for each item are sealed leaves. So a part's place in memory is paid for in bytes.
            let most_parts = most_parts.min(request.ask.len() + reply.len() / TAG_LEN);
            let rejected = |why| Failure::Final(ErrorKind::Integrity, format!("its reply is not taken: {why}"));
            Reply::decode(&reply, most_parts).map_err(rejected)
        })
    }

    fn nodes(&self) -> usize {
        self.nodes.len()
    }

    fn turn(&self) -> usize {
        self.current.load(Relaxed)
    }

    fn fail_over(&self, turn: usize) {
        _ = self.current.compare_exchange(turn, turn + 1, Relaxed, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::io::{BufRead, BufReader, Write};

    use skyveil_index_format::BlockId;
    use skyveil_index_format::wire::{Ask, Probe};
    use skyveil_query_node::{ServeOptions, Server};
    use skyveil_store::Store;
    use tempfile::TempDir;

    use super::*;

    /// A node on an empty store, and the folder with its `chain.pem` and `key.pem`.
    fn node_certified_as(host: &str) -> (Server, TempDir) {
        let folder = TempDir::new().unwrap();
        let made = rcgen::generate_simple_self_signed([host.into()]).unwrap();
        let [chain, key] = ["chain.pem", "key.pem"].map(|name| folder.path().join(name));
        fs::write(&chain, made.cert.pem()).and_then(|()| fs::write(&key, made.signing_key.serialize_pem())).unwrap();
        let options = ServeOptions { tls_cert: Some(chain), tls_key: Some(key), ..ServeOptions::loopback() };
        (Server::start(Store::open(folder.path().to_str().unwrap()).unwrap(), &options).unwrap(), folder)
    }

    /// What comes of a request of about that many bytes.
    fn outcome(connection: &Connection, bytes: usize) -> String {
        let request =
            Request { snapshot: 7, ask: Ask::Search(vec![Probe { block: BlockId(0), token: vec![0; bytes].into() }]) };
        format!("{:?}", Http::new(connection).and_then(|http| http.ask(&request, 1)).unwrap_err())
    }

    /// A proxy that answers one request with each status in turn.
    fn proxy(statuses: Vec<u16>) -> Http {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let url = listener.local_addr().unwrap().to_string();
        thread::spawn(move || {
            for (status, socket) in statuses.into_iter().zip(listener.incoming()) {
                let socket = socket.unwrap();
                BufReader::new(&socket).lines().take_while(|line| !line.as_ref().unwrap().is_empty()).for_each(drop);
                write!(&socket, "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: 0\r\n\r\n").unwrap();
            }
        });
        Http::new(&Connection::servers([url])).unwrap()
    }

    #[test]
    fn a_node_that_is_away_behind_a_proxy_is_asked_again_for_longer_than_one_that_is_busy() {
        let http = proxy([vec![200], [502, 503, 504].repeat(2), vec![200]].concat());
        assert!(http.manifest().is_ok() && http.manifest().is_ok());
        let http = proxy([vec![200], vec![429; 7], vec![200]].concat());
        assert!(http.manifest().is_ok() && http.manifest().is_err());
    }

    #[test]
    fn a_first_private_read_waits_for_a_node_that_is_loading() {
        let http = proxy([vec![504; 7], vec![200]].concat());
        assert!(http.first_answer(|node| node.call(Call::Private(&[]))).is_ok());
    }

    #[test]
    fn a_request_of_any_allowed_size_reaches_a_trusted_node_over_tls() {
        let (node, folder) = node_certified_as("127.0.0.1");
        let connection = Connection::servers([node.url()]).ca_file(folder.path().join("chain.pem"));
        assert!(node.url().starts_with("https://"));
        for (bytes, words) in [(1, "snapshot 7 is not"), (MAX_BODY - 16, "snapshot 7 is not"), (MAX_BODY, "TooLarge")] {
            let outcome = outcome(&connection, bytes);
            assert!(outcome.contains(words), "{outcome}");
        }
    }

    #[test]
    fn a_node_whose_certificate_is_not_trusted_or_is_another_hosts_is_not_asked() {
        let [(node, folder), (misnamed, its_folder)] = ["127.0.0.1", "another.invalid"].map(node_certified_as);
        let to_node = Connection::servers([node.url()]);
        let its_chain = its_folder.path().join("chain.pem");
        for (connection, words) in [
            (to_node.clone(), "certificate"),
            (to_node.clone().ca_file(&its_chain), "invalid peer certificate"),
            (to_node.ca_file(folder.path().join("key.pem")), "no PEM certificate"),
            (Connection::servers([misnamed.url()]).ca_file(&its_chain), "not valid for name"),
            (Connection::servers([node.url().replace("https", "http")]), "need https://"),
        ] {
            let outcome = outcome(&connection, 1);
            assert!(outcome.contains("Unavailable") && outcome.contains(words), "{outcome}");
        }
    }
}
