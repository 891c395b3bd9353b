//! `--access-log`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::harness::{Site, check, eventually};

/// Without their times.
fn entries(site: &Site, file: &str) -> Vec<Value> {
    let entry = |line: &str| {
        let mut entry: Value = serde_json::from_str(line).unwrap();
        let time = entry.as_object_mut().unwrap().remove("time").unwrap();
        humantime::parse_rfc3339(time.as_str().unwrap()).unwrap();
        entry
    };
    fs::read_to_string(site.path(file)).unwrap().lines().map(entry).collect()
}

fn entry(name: Option<&str>, route: &str, status: u16, bytes: usize) -> Value {
    json!({"name": name, "route": route, "status": status, "bytes": bytes})
}

#[test]
fn each_request_gets_a_line_with_its_tokens_name_and_nothing_that_the_client_chose() {
    let site = Site::built();
    site.write("tokens", "Dr. Müller: first-token\nsecond-token\n");
    let mut node = site.serve("--token-file tokens --access-log access");
    let query = "query --key key --at albumin=1,bilirubin=2 --format json --token-file tokens --server";
    let stats = site.ok(&format!("{query} {}", node.url)).json()["stats"].clone();
    site.open(node.connection().token("second-token")).unwrap();
    site.open(node.connection().token("wrong-token")).unwrap_err();
    let [earlier, unknown] = ["/v1/snapshots/1", "/Nightingale?first-token"].map(|path| node.get(path).body.len());
    node.connect().send("no HTTP\r\n\r\n").rest();
    node.signal("TERM", "stopping");
    assert!(node.exit().success());

    let manifest = site.files("store/snapshots").pop_last().unwrap().1.len();
    let name = Some("Dr. Müller");
    let (queries, others): (Vec<_>, Vec<_>) =
        entries(&site, "access").into_iter().partition(|entry| entry["route"] == "query");
    let bytes = |query: &Value| query["bytes"].as_u64().unwrap() as usize;
    assert!(queries.iter().all(|query| *query == entry(name, "query", 200, bytes(query))), "{queries:?}");
    assert!(
        stats["round_trips"] == queries.len() && stats["bytes_received"] == queries.iter().map(bytes).sum::<usize>()
    );
    let expected = [
        entry(name, "manifest", 200, manifest),
        entry(None, "manifest", 200, manifest),
        entry(None, "manifest", 401, earlier),
        entry(None, "snapshot", 401, earlier),
        entry(None, "other", 404, unknown),
        entry(None, "other", 400, 0),
    ];
    assert_eq!(others, expected);
    assert_eq!(fs::metadata(site.path("access")).unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn sighup_starts_a_new_file_and_a_restart_appends() {
    let site = Site::built();
    for (round, old) in [(1, "first"), (2, "second")] {
        let mut node = site.serve("--access-log access");
        node.get("/healthz");
        fs::rename(site.path("access"), site.path(old)).unwrap();
        node.signal("HUP", "reloaded");
        node.get("/readyz");
        node.signal("TERM", "stopping");
        node.exit();
        assert_eq!(entries(&site, old).len(), round);
        assert_eq!(entries(&site, "access"), [entry(None, "readyz", 200, 6)]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_log_that_cannot_be_opened_stops_the_start_and_a_full_disk_stops_no_query() {
    let site = Site::built();
    assert!(site.refuse_to_serve("--listen 127.0.0.1:0 --access-log absent/log").contains("--access-log absent/log"));
    let node = site.serve("--access-log /dev/full");
    check(&site.open(node.connection()).unwrap());
    eventually("the loss to be counted", || (node.metric("access_log_lost_total") >= 2.0).then_some(()));
    eventually("the loss to be logged", || node.log().contains("No space left").then_some(()));
    assert_eq!(node.log().matches("losing lines").count(), 1);
}
