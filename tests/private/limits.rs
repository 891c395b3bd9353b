//! What a node lets private reads cost.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use skyveil_client::internal::transport;
use skyveil_client::{Connection, ErrorKind};
use skyveil_index_format::wire::{Ask, Read, Request};
use skyveil_index_format::{Envelope, ObjectNumber, Span};
use skyveil_pir::{Batch, Cells, ROUTE, Region, Subject};
use skyveil_query_node::{ServeOptions, Server};
use skyveil_store::block_on;

use super::nodes::built;
use super::rig::{FIRST, near, open, paired, serve, serve_with, store};

/// Sends a private read's headers, and returns the connection with the first status on it.
fn post(node: &Server, headers: &str, body: &[u8]) -> (TcpStream, u16) {
    let mut socket = TcpStream::connect(node.url().trim_start_matches("http://")).unwrap();
    let head = format!("POST {ROUTE} HTTP/1.1\r\nHost: node\r\n{headers}\r\n\r\n");
    socket.write_all(&[head.as_bytes(), body].concat()).unwrap();
    let mut line = String::new();
    BufReader::new(&socket).read_line(&mut line).unwrap();
    (socket, line.split(' ').nth(1).unwrap().parse().unwrap())
}

/// The status of a private read of a snapshot's rows.
fn read_rows(node: &Server, snapshot: &Envelope) -> u16 {
    let grid = Cells::of(&snapshot.manifest, Region::Rows).grid;
    let (_, [body, _]) = Batch::new(Subject::new(snapshot, Region::Rows), grid, 1, &[], rand::random);
    post(node, &format!("Content-Length: {}", body.len()), &body).1
}

#[test]
fn asking_for_two_snapshots_in_turn_loads_neither_again_and_the_older_gives_way_if_both_do_not_fit() {
    for (room, older) in [(2.5, 200), (1.5, 403)] {
        let sandbox = built();
        sandbox.ok(&format!("update {FIRST} --rebuild"));
        let snapshots = [1, 2].map(|number| block_on(store(&sandbox, "store").manifest(number)).unwrap());
        let private_memory = (room * snapshots[0].total_bytes() as f64) as u64;
        let node = serve_with(&sandbox, "store", ServeOptions { private_memory, ..ServeOptions::loopback() });
        let in_turn = || snapshots.each_ref().map(|snapshot| read_rows(&node, snapshot));
        assert_eq!(in_turn(), [200, 200]);
        // From here on, a load would fail.
        std::fs::remove_dir_all(sandbox.path("store/objects")).unwrap();
        assert_eq!([in_turn(), in_turn()], [[older, 200]; 2]);
    }
}

#[test]
fn after_rekey_and_gc_a_node_gives_nothing_of_the_old_snapshot_from_its_memory() {
    let sandbox = built();
    let node = serve(&sandbox, "store");
    let old = block_on(store(&sandbox, "store").latest()).unwrap();
    let transport = transport(&Connection::servers([node.url()])).unwrap();
    let read = Read { object: ObjectNumber(0), span: Span { offset: 10, len: 20 } };
    let plain = || transport.ask(&Request { snapshot: 1, ask: Ask::Read(vec![read; 2000]) }, 2000);
    sandbox.ok("keygen --out next");
    sandbox.ok(&format!("rekey {FIRST} --new-key next"));
    // This makes the node look at its store.
    transport.manifest().unwrap();
    assert!(plain().is_ok() && read_rows(&node, &old) == 200);
    sandbox.ok("gc --store store --keep 1");
    transport.manifest().unwrap();
    assert_eq!(read_rows(&node, &old), 410);
    assert!(plain().unwrap_err().to_string().contains("snapshot 1 is not in the store"));
}

#[test]
fn a_full_queue_of_private_reads_refuses_more_and_leaves_plain_reads_alone() {
    let sandbox = built();
    let options = ServeOptions { max_requests: 2, max_private_requests: 2, ..ServeOptions::loopback() };
    let node = serve_with(&sandbox, "store", options);
    // The node asks for a body only once the request has its place.
    let waiting = [(); 3].map(|()| post(&node, "Content-Length: 100\r\nExpect: 100-continue", b""));
    assert_eq!(waiting.each_ref().map(|(_, status)| *status), [100, 100, 503]);
    open(&sandbox, &Connection::servers([node.url()])).unwrap().ask(&near(&[0, 0])).unwrap();
}

#[test]
fn a_request_that_does_not_fit_its_region_is_refused_before_any_pass() {
    let sandbox = built();
    let node = serve(&sandbox, "store");
    let snapshot = block_on(store(&sandbox, "store").latest()).unwrap();
    let subject = Subject::new(&snapshot, Region::Rows);
    let grid = Cells::of(&snapshot.manifest, Region::Rows).grid;
    let (_, [good, _]) = Batch::new(subject, grid, grid.most_reads(), &[], rand::random);
    let status = |body: &[u8]| post(&node, &format!("Content-Length: {}", body.len()), body).1;
    let with = |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    let width = u16::from_le_bytes([good[25], good[26]]);
    let one_wider = [with(25, &(width + 1).to_le_bytes()), vec![0; 3 * 32]].concat();
    assert_eq!(status(&good), 200);
    for bad in [&good[..10], &good[..good.len() - 1], &with(24, &[3]), &with(25, &[0, 0])[..43], &one_wider] {
        assert_eq!(status(bad), 400);
    }
    assert_eq!([status(&with(0, &[9])), status(&with(8, &[0; 16]))], [410, 409]);
}

#[test]
fn a_node_refuses_a_snapshot_or_a_reply_above_its_limits() {
    let sandbox = built();
    for (options, kind, flag) in [
        (ServeOptions { private_memory: 0, ..ServeOptions::loopback() }, ErrorKind::Refused, "--private-memory"),
        (ServeOptions { max_reply: 1000, ..ServeOptions::loopback() }, ErrorKind::TooLarge, "--max-reply"),
    ] {
        let nodes = [serve(&sandbox, "store"), serve_with(&sandbox, "store", options)];
        let error = open(&sandbox, &paired(&nodes)).unwrap().ask(&near(&[0, 0])).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(flag), "{error}");
    }
}
