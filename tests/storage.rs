//! Buckets and folders. Every bucket's client here has made-up static credentials and an endpoint on loopback.

mod azure;
mod bucket;
mod numbers;
mod s3;
#[cfg(unix)]
mod systems;

use std::sync::atomic::Ordering::SeqCst;

use self::bucket::Bucket;
use crate::common::row_numbers;
use crate::trials::running::Running;
use crate::trials::{csv, point};
use skyveil_store::block_on;

const SETTINGS: &str = "--columns a,b --layout groups -l 8 -k 1 --json";

/// Builds on a cluster from an input in the bucket, queries, updates in a race, verifies and collects.
fn whole_job(bucket: &Bucket) {
    let index = bucket.index();
    let sandbox = &bucket.sandbox;
    let on = format!("--store {} --key key", bucket.url("index"));
    bucket.root.put("tables/first table.csv", csv(0..24).into());
    let input = bucket.url("tables/first%20table.csv");
    bucket.ok(&format!("build --input {input} {on} {SETTINGS} --processes 2"));
    let [a, b] = point(9);
    assert_eq!(row_numbers(&bucket.ok(&format!("query {on} --format json --at a={a},b={b}")).json()), [10]);

    let start = |id: u64| {
        sandbox.write(&format!("{id}.csv"), csv([id]));
        Running::start(bucket.command(&format!("update {on} --insert {id}.csv --json")))
    };
    let racing: Vec<Running> = (24..28).map(start).collect();
    let mut numbers: Vec<_> =
        racing.into_iter().map(|update| update.ok().json()["snapshot"].as_u64().unwrap()).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, [2, 3, 4, 5]);
    // As a node lists them.
    assert!(block_on(index.store.manifests_from(4)).unwrap().into_iter().map(|(number, _)| number).eq([4, 5]));
    sandbox.write("now.csv", csv(0..28));
    bucket.ok(&format!("verify {on} --input now.csv --queries 5"));

    // Two long rows make their pack large enough to go up in parts. They come last, since first rows are read often.
    let rows = |name_len: usize, count: usize| format!("{},500,500\n", "x".repeat(name_len)).repeat(count);
    sandbox.write("long.csv", csv([]) + &rows(1, 300) + &rows(17 << 19, 2));
    bucket.ok(&format!("update {on} --insert long.csv"));
    assert!(bucket.ok(&format!("gc --store {}", bucket.url("index"))).stdout.contains("Removed 5 snapshots"));
    index.assert_tidy();
    assert!(bucket.ok(&format!("verify {on}")).stdout.contains("Snapshot 6 is whole"));
    assert_eq!(row_numbers(&bucket.ok(&format!("query {on} --format json --at a={a},b={b}")).json()), [10]);
    assert!(bucket.root.paths().contains("tables/first table.csv"));
}

#[test]
fn the_whole_job_runs_on_s3() {
    let server = s3::Server::start();
    whole_job(&server.bucket());
    assert_eq!(server.state.parts.load(SeqCst), 3);
}

#[test]
#[ignore = "needs SKYVEIL_AZURITE, the path of azurite-blob"]
fn the_whole_job_runs_on_azure() {
    let (_server, bucket) = azure::start();
    whole_job(&bucket);
}

#[test]
fn a_job_rides_out_server_errors_and_a_stalled_request() {
    let server = s3::Server::start();
    let bucket = server.bucket();
    bucket.sandbox.write("table.csv", csv(0..24));
    server.state.moody.store(true, SeqCst);
    let mut build =
        bucket.command(&format!("build --input table.csv --store {} --key key {SETTINGS}", bucket.url("index")));
    build.env("AWS_READ_TIMEOUT", "2s");
    Running::start(build).ok();
    assert!(server.state.moody.swap(false, SeqCst) && server.state.requests.load(SeqCst) > 2 * s3::MOOD);
    bucket.index().assert_holds(&csv(0..24), "after the faults");
}

#[test]
fn mistakes_with_a_bucket_get_clear_errors() {
    let server = s3::Server::start();
    let bucket = server.bucket();
    bucket.sandbox.write("table.csv", csv(0..8));
    let fails = |words: String, secret: Option<&str>, parts: &[&str]| {
        let mut command = bucket.command(&words);
        command.envs(secret.map(|secret| ("AWS_SECRET_ACCESS_KEY", secret)));
        let ran = Running::start(command).finish();
        assert!(ran.code == Some(1) && parts.iter().all(|part| ran.stderr.contains(part)), "{words}: {}", ran.stderr);
        assert!(!ran.stderr.contains(secret.unwrap_or(s3::SECRET)), "{}", ran.stderr);
    };
    let store = bucket.url("index");
    let absent = bucket.url("absent.csv");
    let build = |input: &str, store: &str| format!("build --input {input} --store {store} --key key {SETTINGS}");
    fails(format!("verify --store {store} --key key"), None, &[&store, "holds no index"]);
    fails(build(&absent, &store), None, &[&absent, "no such object"]);
    fails(build("table.csv", "s3://absent/index"), None, &["s3://absent/index", "NoSuchBucket"]);
    fails(build("table.csv", &store), Some("a-wrong-secret"), &[&store, "403"]);
    assert!(bucket.root.paths().is_empty());
}

#[test]
fn an_endpoint_that_never_answers_is_not_waited_for() {
    let server = s3::Server::start();
    let bucket = server.bucket();
    server.state.hangs_up.store(true, SeqCst);
    let ran = Running::start(bucket.command(&format!("inspect --store {}", bucket.url("index")))).finish();
    assert!(ran.code == Some(1) && ran.stderr.matches("has never answered").count() == 1, "{}", ran.stderr);
}

#[test]
fn urls_that_differ_never_name_one_store() {
    let server = s3::Server::start();
    let bucket = server.bucket();
    bucket.root.put("tables/#1?/a#b.csv", csv(0..8).into());
    let input = bucket.url("tables/#1?/a#b.csv");
    let build = |prefix: &str| {
        let words = format!("build --input {input} --store {} --key key {SETTINGS}", bucket.url(prefix));
        Running::start(bucket.command(&words)).finish()
    };
    for (prefix, place) in [("ward#1", "ward"), ("ward?2", "ward"), ("ward%3A3", "ward:3")] {
        let ran = build(prefix);
        assert!(ran.code == Some(1) && ran.stderr.contains(&format!("as {},", bucket.url(place))), "{}", ran.stderr);
    }
    assert_eq!(bucket.root.paths().len(), 1);
    assert_eq!(build("ward%231").code, Some(0));
    assert!(bucket.root.paths().contains(&format!("ward#1/snapshots/{:020}", 1)));
}

#[test]
fn the_input_may_have_its_own_endpoint_and_credentials() {
    let servers = [s3::Server::start(), s3::Server::with_secret("another-made-up-secret")];
    let [store, source] = servers.each_ref().map(s3::Server::bucket);
    source.root.put("table.csv", csv(0..8).into());
    let input = source.url("table.csv");
    let index = store.url("index");
    let mut build = store.command(&format!("build --input {input} --store {index} --key key {SETTINGS}"));
    build.envs(source.environment.iter().map(|(name, value)| (format!("SKYVEIL_INPUT_{name}"), value)));
    Running::start(build).ok();
    store.index().assert_holds(&csv(0..8), "after the build");
    assert_eq!(source.root.paths().len(), 1);
}

#[test]
fn a_mirror_goes_into_a_bucket_and_out_of_it_again() {
    let server = s3::Server::start();
    let bucket = server.bucket();
    let sandbox = &bucket.sandbox;
    let url = bucket.url("index");
    sandbox.write("table.csv", csv(0..24));
    sandbox.write("new.csv", csv([24]));
    sandbox.build("--columns a,b");
    for snapshot in [1, 2] {
        for (from, to) in [("store", &*url), (&url, "copy")] {
            let done = bucket.ok(&format!("mirror --from {from} --to {to} --json")).json();
            assert!(done["snapshot"] == snapshot && (done["objects_copied"] == done["objects"]) == (snapshot == 1));
        }
        assert!(sandbox.files("copy") == sandbox.files("store"));
        sandbox.ok("update --store store --key key --insert new.csv");
    }
    bucket.index().assert_holds(&csv(0..25), "in the bucket");
}
