//! Tokens, and what a node gives away.

use std::net::TcpListener;
use std::time::Duration;

use skyveil_client::ErrorKind;
use skyveil_query_node::ServeOptions;

use super::harness::{AT, Site, assert_fails, check};

#[test]
fn only_a_token_of_the_file_opens_the_index() {
    let site = Site::built();
    site.write("tokens", "first-token\nsecond-token\n");
    let node = site.serve("--token-file tokens");
    for token in ["first-token", "second-token\n"] {
        check(&site.open(node.connection().token(token)).unwrap());
    }
    for connection in [node.connection(), node.connection().token("first-toke")] {
        assert_fails(site.open(connection), ErrorKind::Refused, "bearer token");
    }
    // The refusal comes although the body never does.
    node.connect().announce(100, "").receive().is(401, "www-authenticate: bearer");
    for open in ["/healthz", "/readyz", "/metrics"] {
        node.get(open).is(200, "");
    }
    site.write("token", "second-token\n");
    site.ok(&format!("query --server {} --token-file token --key key --at albumin=1,bilirubin=2", node.url));
}

#[test]
fn sighup_changes_the_tokens_and_a_bad_file_changes_nothing() {
    let site = Site::built();
    site.write("tokens", "old");
    let node = site.serve("--token-file tokens");
    let old = site.open(node.connection().token("old")).unwrap();
    site.write("tokens", "");
    node.signal("HUP", "keeping the old tokens");
    check(&old);
    site.write("tokens", "new");
    node.signal("HUP", "reloaded");
    assert_fails(old.query(&AT), ErrorKind::Refused, "401");
    check(&site.open(node.connection().token("new")).unwrap());
}

/// The port is taken, so no node here is ever open to the network, and its error tells whether it tried to bind.
#[cfg(target_os = "linux")]
#[test]
fn beyond_loopback_a_node_needs_a_token_or_leave_before_it_binds() {
    let site = Site::empty();
    site.write("tokens", "token");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("--listen 0.0.0.0:{}", taken.local_addr().unwrap().port());
    let error = site.refuse_to_serve(&listen);
    assert!(error.contains("--token-file") && error.contains("--allow-anonymous"), "{error}");
    for leave in ["--token-file tokens", "--allow-anonymous"] {
        let error = site.refuse_to_serve(&format!("{listen} {leave}"));
        assert!(error.contains("in use"), "{error}");
    }
}

#[test]
fn the_fullest_log_and_the_metrics_hold_nothing_that_clients_sent_or_got() {
    let site = Site::built();
    site.write("tokens", "right-token");
    let node = site.spawn("--listen 127.0.0.1:0 --token-file tokens", "trace").listening();
    check(&site.open(node.connection().token("right-token")).unwrap());
    assert!(site.open(node.connection().token("wrong-token")).is_err());
    node.get("/Nightingale?albumin").is(404, "");
    node.connect().announce(9, "authorization: Bearer right-token\r\n").send("bilirubin").receive().is(400, "");
    let told = node.get("/metrics").text() + &node.log();
    assert!(node.log().contains("route=\"query\" status=200"), "{told}");
    for secret in ["-token", "surname", "Nightingale"].into_iter().chain(AT.into_iter().flat_map(<[_; 2]>::from)) {
        assert!(!told.contains(secret), "{secret} is in {told}");
    }
}

#[test]
fn two_scrapes_around_a_query_show_nothing_of_it() {
    assert!(ServeOptions::loopback().metrics_interval >= Duration::from_secs(5));
    let site = Site::built();
    let node = site.serve("--metrics-interval 1h");
    let before = node.get("/metrics").is(200, "skyveil_reply_bytes_total").text();
    check(&site.open(node.connection()).unwrap());
    assert_eq!(node.get("/metrics").text(), before);
}

#[test]
fn no_cache_may_keep_a_manifest_or_a_refusal() {
    let site = Site::built();
    let node = site.serve("");
    node.get("/v1/manifest").is(200, "cache-control: no-store");
    node.get("/v2/manifest").is(404, "cache-control: no-store");
}
