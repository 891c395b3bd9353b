//! A node from its start to its stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use skyveil_client::ErrorKind;
use skyveil_index_format::wire::Reply;

use super::harness::{Site, assert_fails, check, eventually};
use super::socket::{first_byte, request};

#[test]
fn a_node_on_an_empty_store_is_alive_and_becomes_ready_with_the_first_snapshot() {
    let site = Site::empty();
    let node = site.serve("--refresh 10ms");
    node.get("/healthz").is(200, "ok");
    node.get("/readyz").is(503, "no snapshot");
    assert_fails(site.open(node.connection()), ErrorKind::Unavailable, "holds no index");
    site.publish(1, "");
    eventually("readiness", || (node.get("/readyz").text() == "ready\n").then_some(()));
    check(&site.open(node.connection()).unwrap());
}

#[test]
fn clients_follow_new_snapshots_of_any_kind_without_a_failed_query() {
    /// Lets the clients go even if a build fails.
    struct Done<'a>(&'a AtomicBool);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }

    let site = Site::built();
    let node = site.serve("--refresh 10ms");
    let client = site.open(node.connection()).unwrap();
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let mut seen = 1;
                while !done.load(Relaxed) {
                    let snapshot = check(&client);
                    assert!(snapshot >= seen);
                    seen = snapshot;
                }
            });
        }
        let _done = Done(&done);
        for (edition, flags) in (2..).zip(["--scheme sealed", "--scheme mope", "--scheme pore --layout corners"]) {
            site.publish(edition, flags);
            site.ok("gc --store store --keep 1");
            eventually("the new snapshot", || (check(&client) == edition).then_some(()));
        }
    });
    assert_eq!(node.metric("snapshot"), 4.0);
}

#[test]
fn a_signal_to_stop_lets_the_request_in_flight_finish() {
    let site = Site::built();
    let body = request(first_byte());
    for signal in ["TERM", "INT"] {
        let mut node = site.serve("");
        let mut busy = node.connect().begin(&body);
        let mut idle = node.connect();
        idle.get("/healthz").is(200, "ok");
        node.signal(signal, "stopping");
        assert_eq!(idle.rest(), b"");
        let response = busy.send(&body).receive();
        assert_eq!(Reply::decode(&response.is(200, "").body.clone().into(), 1).unwrap().parts.len(), 1);
        assert!(node.exit().success(), "{}", node.log());
    }
}

#[test]
fn a_second_signal_stops_a_node_at_once() {
    let site = Site::empty();
    let mut node = site.serve("--client-timeout 1h");
    let _busy = node.connect().begin(b"never sent");
    node.signal("TERM", "stopping");
    node.signal("TERM", "second signal");
    assert_eq!(node.exit().code(), Some(1));
}

#[test]
fn the_metrics_count_what_was_asked_and_the_log_stays_quiet() {
    let site = Site::empty();
    site.publish(1, "--scheme pore");
    let node = site.serve("--cache 1MB");
    let log = node.log();
    let client = site.open(node.connection()).unwrap();
    assert_eq!([node.metric("snapshot"), node.metric("store_reads_total")], [1.0, 0.0]);
    check(&client);
    check(&client);
    let requests = node.metric(r#"requests_total{route="query",status="200"}"#);
    assert!(requests >= 2.0);
    assert_eq!(node.metric("query_duration_seconds_count"), requests);
    for series in ["store_reads_total", "cache_hits_total", "reply_bytes_total", "last_refresh_timestamp_seconds"] {
        assert!(node.metric(series) > 0.0, "{series}");
    }
    assert!((1.0..=1e6).contains(&node.metric("cache_bytes")));
    assert_eq!(node.log(), log);
}
