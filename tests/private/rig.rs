//! Nodes on loopback, and a client whose traffic with them can be watched and changed.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use skyveil_client::internal::{Internal, Transport, transport};
use skyveil_client::{Answer, Client, Connection, Error, Key, Query};
use skyveil_index_format::wire::{Reply, Request};
use skyveil_query_node::{ServeOptions, Server};
use skyveil_store::Store;

use crate::common::Sandbox;

pub(super) const FIRST: &str = "--store store --key key";

pub(super) fn store(sandbox: &Sandbox, folder: &str) -> Store {
    Store::open(sandbox.path(folder).to_str().unwrap()).unwrap()
}

pub(super) fn serve(sandbox: &Sandbox, folder: &str) -> Server {
    serve_with(sandbox, folder, ServeOptions::loopback())
}

pub(super) fn serve_with(sandbox: &Sandbox, folder: &str, options: ServeOptions) -> Server {
    Server::start(store(sandbox, folder), &options).unwrap()
}

/// A node on `store`, and one on its mirror `copy`.
pub(super) fn two_nodes(sandbox: &Sandbox) -> [Server; 2] {
    sandbox.ok("mirror --from store --to copy");
    ["store", "copy"].map(|folder| serve(sandbox, folder))
}

pub(super) fn paired([first, second]: &[Server; 2]) -> Connection {
    Connection::servers([first.url()]).private_with([second.url()])
}

pub(super) fn open(sandbox: &Sandbox, connection: &Connection) -> Result<Client, Error> {
    connection.open(&Key::load(sandbox.path("key")).unwrap())
}

pub(super) fn near(values: &[u64]) -> Query {
    (1..).zip(values).fold(Query::new(), |query, (column, value)| query.at(format!("c{column}"), value.to_string()))
}

pub(super) fn numbers(answer: &Answer) -> Vec<u64> {
    answer.rows().iter().map(|row| row.number()).collect()
}

/// What the nodes were sent.
#[derive(Default)]
pub(super) struct Traffic {
    pub(super) plain: Vec<Request>,
    pub(super) private: Vec<[Vec<u8>; 2]>,
    /// Which private reply of the second node to change, and which of its bytes, counted from the end.
    pub(super) lie: Option<(usize, usize)>,
}

struct Watched(Box<dyn Transport>, Arc<Mutex<Traffic>>);

impl Transport for Watched {
    fn manifest(&self) -> Result<Bytes, Error> {
        self.0.manifest()
    }

    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error> {
        self.1.lock().unwrap().plain.push(request.clone());
        self.0.ask(request, most_parts)
    }

    fn is_private(&self) -> bool {
        self.0.is_private()
    }

    fn ask_both(&self, requests: &[Vec<u8>; 2]) -> Result<[Vec<u8>; 2], Error> {
        let [first, mut second] = self.0.ask_both(requests)?;
        let mut traffic = self.1.lock().unwrap();
        if let Some((_, byte)) = traffic.lie.filter(|&(reply, _)| reply == traffic.private.len()) {
            let at = second.len() - 1 - byte % (second.len() - size_of::<u64>());
            second[at] ^= 1;
        }
        traffic.private.push(requests.clone());
        Ok([first, second])
    }
}

pub(super) struct Spy {
    client: Client,
    traffic: Arc<Mutex<Traffic>>,
}

impl Spy {
    pub(super) fn new(sandbox: &Sandbox, nodes: &[Server; 2]) -> Self {
        let traffic = Arc::default();
        let key = skyveil_crypto::Key::load(&sandbox.path("key")).unwrap();
        let watched = Watched(transport(&paired(nodes)).unwrap(), Arc::clone(&traffic));
        Self { client: Client::over(watched, &key).unwrap(), traffic }
    }

    pub(super) fn ask(&self, query: &Query, lie: Option<(usize, usize)>) -> (Result<Answer, Error>, Traffic) {
        self.traffic.lock().unwrap().lie = lie;
        (self.client.ask(query), std::mem::take(&mut *self.traffic.lock().unwrap()))
    }
}
