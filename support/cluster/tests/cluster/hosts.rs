//! Reading hosts files.

use std::error::Error;
use std::{fs, io};

use skyveil_cluster::{Membership, free_loopback_hosts};

use crate::support::AMPLE;

fn read(text: &str, process: usize) -> Result<Vec<String>, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("hosts.txt");
    fs::write(&path, text).unwrap();
    Membership::read(&path, process, AMPLE).map(|membership| membership.hosts).map_err(|error| error.to_string())
}

#[test]
fn comments_blank_lines_a_byte_order_mark_and_crlf_do_not_count() {
    let hosts = read("\u{feff}# ward\r\n\r\n 10.0.0.1:2101 # first\r\n[::1]:2102\r\nNode-3.example:2103", 2);
    assert_eq!(hosts.unwrap(), ["10.0.0.1:2101", "[::1]:2102", "node-3.example:2103"]);
}

#[test]
fn a_bad_line_is_named_with_its_file() {
    for line in ["node", "node:", ":2101", "node:0", "10.0.0.1:0", "node:65536", "::1:2101", "a b:1", "tcp://node:1"] {
        let error = read(&format!("good:1\n\n{line}\n"), 0).unwrap_err();
        assert!(error.contains(&format!("hosts.txt: line 3: {line:?}")), "{error}");
    }
}

#[test]
fn a_duplicate_names_both_lines() {
    assert!(read("a:1\nb:1\nA:01\n", 0).unwrap_err().contains("line 3: a:1 is also on line 1"));
}

#[test]
fn the_process_must_be_one_of_the_hosts() {
    assert!(read("a:1\nb:1\n", 2).unwrap_err().contains("no process 2; the hosts are numbered 0 to 1"));
    assert!(read("# nobody\n", 0).unwrap_err().contains("there are no hosts"));
}

#[test]
fn a_missing_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let error = Membership::read(&folder.path().join("absent.txt"), 0, AMPLE).unwrap_err();
    assert!(error.to_string().contains("absent.txt"), "{error}");
    let cause = error.source().and_then(Error::source).and_then(|cause| cause.downcast_ref());
    assert_eq!(cause.map(io::Error::kind), Some(io::ErrorKind::NotFound));
}

#[test]
fn free_loopback_hosts_make_a_valid_hosts_file() {
    let hosts = free_loopback_hosts(8).unwrap();
    assert_eq!(read(&hosts.join("\n"), 7), Ok(hosts));
}

#[cfg(target_os = "linux")]
#[test]
fn free_loopback_hosts_go_to_nobody_who_asks_for_any_port() {
    use std::net::TcpListener;
    let hosts = free_loopback_hosts(64).unwrap();
    for _ in 0..2000 {
        let given = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
        assert!(!hosts.contains(&given), "{given}");
    }
    assert!(hosts.iter().all(|host| TcpListener::bind(host).is_ok()));
}
