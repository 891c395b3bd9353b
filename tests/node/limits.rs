//! Each stated limit, and requests that make no sense.

use std::fs;

use skyveil_client::ErrorKind;
use skyveil_index_format::wire::{self, Ask, MAX_ITEMS, Probe, Read, Request};
use skyveil_index_format::{BlockId, Envelope, ObjectNumber, Slot, Span, snapshot_name};
use skyveil_query_node::protocol::MAX_BODY;

use super::harness::{AT, Site, assert_fails, check, eventually};
use super::socket::{first_byte, request};

fn read(object: u32, offset: u32, len: u32) -> Read {
    Read { object: ObjectNumber(object), span: Span { offset, len } }
}

fn first_shard_len(site: &Site) -> u32 {
    let bytes = fs::read(site.path("store").join(snapshot_name(1))).unwrap();
    Envelope::decode(bytes.into(), "the manifest").unwrap().manifest.objects().next().unwrap().len
}

#[test]
fn a_body_that_is_too_large_is_refused_however_it_comes() {
    let site = Site::built();
    let node = site.serve("");
    let limit = MAX_BODY.to_string();
    node.connect().announce(MAX_BODY + 1, "").receive().is(413, &limit);
    node.connect().post(&vec![0; 16 * MAX_BODY]).is(413, &limit);
    let chunked = format!("POST /v1/query HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n{:x}\r\n", MAX_BODY + 1);
    node.connect().send(chunked).send(vec![0; MAX_BODY + 1]).receive().is(413, &limit);
    node.connect().post(&vec![0; MAX_BODY]).is(400, "cannot be decoded");
    node.get(&format!("/{}", "x".repeat(20_000))).is(431, "");
}

#[test]
fn a_request_may_have_as_many_items_as_stated_and_no_more() {
    let site = Site::built();
    let node = site.serve("");
    let items = |count| node.connect().post(&request(Ask::Read(vec![read(0, 0, 1); count])));
    items(MAX_ITEMS).is(200, "");
    items(MAX_ITEMS + 1).is(413, "4096 items");
}

#[test]
fn a_client_asks_for_less_at_a_time_of_a_node_that_limits_its_replies() {
    let site = Site::empty();
    site.publish(1, "--layout groups --scheme pore -l 5");
    let node = site.serve("--max-reply 400");
    node.connect().post(&request(Ask::Read(vec![read(0, 0, 1); 400]))).is(200, "");
    check(&site.open(node.connection()).unwrap());
    assert!(node.metric(r#"requests_total{route="query",status="413"}"#) > 0.0);
    node.connect().post(&request(Ask::Read(vec![read(0, 0, 1); 401]))).is(413, "--max-reply");

    let node = site.serve("--max-reply 1");
    assert_fails(site.open(node.connection()).unwrap().query(&AT), ErrorKind::TooLarge, "--max-reply");
}

#[test]
fn a_request_beyond_those_in_flight_is_told_to_come_back() {
    let site = Site::built();
    let node = site.serve("--max-requests 1");
    let body = request(first_byte());
    let mut first = node.connect().begin(&body);
    node.connect().post(&body).is(503, "--max-requests").is(503, "retry-after: 1");
    node.get("/healthz").is(200, "ok");
    first.send(&body).receive().is(200, "");
    first.post(&body).is(200, "");
}

#[test]
fn a_connection_beyond_the_limit_is_told_to_come_back() {
    let site = Site::built();
    let node = site.serve("--max-connections 1");
    let mut first = node.connect();
    first.get("/v1/manifest").is(200, "");
    node.get("/v1/manifest").is(503, "--max-connections").is(503, "retry-after: 1");
    node.get("/healthz").is(200, "connection: close");
    drop(first);
    eventually("the place to be free", || node.get("/v1/manifest").head.contains(" 200 ").then_some(()));
}

#[test]
fn a_client_that_is_slow_to_ask_is_cut_off() {
    let site = Site::built();
    let node = site.serve("--client-timeout 1s");
    let [mut idle, mut headers, mut body] = [(); 3].map(|()| node.connect());
    headers.send("POST /v1/query HTTP/1.1\r\nhost: no");
    body.announce(10, "").send("half");
    headers.receive().is(408, "--client-timeout");
    body.receive().is(408, "--client-timeout");
    assert_eq!(idle.rest(), b"");
}

#[test]
fn a_client_that_does_not_read_its_reply_is_cut_off() {
    let site = Site::empty();
    site.publish(1, "--layout groups -l 20 -m 100000 -k 0");
    let node = site.serve("--client-timeout 1s");
    // More than the sockets' buffers hold.
    let len = first_shard_len(&site);
    let items = (32 << 20) / len as usize + 1;
    let body = request(Ask::Read(vec![read(0, 0, len); items]));
    let mut socket = node.connect();
    let head = socket.announce(body.len(), "").send(&body).head();
    assert!(head.starts_with("http/1.1 200"), "{items} reads of {len} bytes: {head}");
    eventually("the node to give up", || (node.metric("requests_in_flight") == 0.0).then_some(()));
    assert!(socket.rest().len() < items * len as usize);
}

#[test]
fn no_request_reads_outside_the_snapshot() {
    let site = Site::built();
    let node = site.serve("");
    let len = first_shard_len(&site);
    let mut socket = node.connect();
    for ask in [
        Ask::Read(vec![read(0, len, 1)]),
        Ask::Read(vec![read(0, 0, len + 1)]),
        Ask::Read(vec![read(0, u32::MAX, u32::MAX)]),
        Ask::Read(vec![read(u32::MAX, 0, 1)]),
        Ask::Search(vec![Probe { block: BlockId(u32::MAX), token: Default::default() }]),
    ] {
        socket.post(&request(ask)).is(400, "outside the snapshot");
    }
    socket.post(&request(Ask::Rows(vec![Slot(0)]))).is(400, "only a key holder");
    socket.post(&wire::encode(&Request { snapshot: 7, ask: Ask::Rows(vec![Slot(0)]) })).is(410, "snapshot 7");
    socket.get("/v1/manifest/../../key").is(404, "no such route");
    socket.get("/v1/query").is(405, "allow: post");
    assert_eq!(node.metric("store_reads_total"), 0.0);
    socket.post(&request(Ask::Read(vec![read(0, len - 1, 1)]))).is(200, "");
}

#[test]
fn on_format_1_no_request_for_rows_reads_outside_the_snapshot() {
    let site = Site::empty();
    site.publish(1, "--format-version 1");
    let node = site.serve("");
    node.connect().post(&request(Ask::Rows(vec![Slot(u32::MAX)]))).is(400, "outside the snapshot");
    node.connect().post(&request(Ask::Rows(vec![Slot(0)]))).is(200, "");
}
