//! `skyveil-node` as a program, and its TLS. What needs a real index is tested through `skyveil serve`.

use std::fs;
use std::io::{BufRead, BufReader, Lines, Read};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

const TLS: &str = "--tls-cert chain.pem --tls-key key.pem";

fn command(folder: &TempDir, flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_skyveil-node"));
    command.args(flags.split(' ')).current_dir(folder).env_remove("RUST_LOG");
    command
}

/// Writes a new `chain.pem` and `key.pem`, and returns the first.
fn certify(folder: &TempDir) -> String {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    fs::write(folder.path().join("chain.pem"), made.cert.pem()).unwrap();
    fs::write(folder.path().join("key.pem"), made.signing_key.serialize_pem()).unwrap();
    made.cert.pem()
}

/// Killed when dropped.
struct Node(Child, Lines<BufReader<ChildStderr>>);

impl Node {
    /// Also returns the URL that it logs.
    fn start(folder: &TempDir, flags: &str) -> (Self, String) {
        let mut command = command(folder, &format!("--store . --listen 127.0.0.1:0 {flags}"));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let log = BufReader::new(child.stderr.take().unwrap()).lines();
        let mut node = Self(child, log);
        let url = node.logs_after("listening on ");
        (node, url)
    }

    fn logs_after(&mut self, words: &str) -> String {
        self.1.find_map(|line| Some(line.unwrap().split_once(words)?.1.to_owned())).unwrap()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn is_healthy(url: &str, trusted: &str) -> bool {
    let roots = RootCerts::new_with_certs(&[Certificate::from_pem(trusted.as_bytes()).unwrap()]);
    let ciphers = rustls::crypto::aws_lc_rs::default_provider().into();
    let tls = TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(ciphers);
    let config = ureq::Agent::config_builder().proxy(None).tls_config(tls.build());
    config.build().new_agent().get(format!("{url}/healthz")).call().is_ok()
}

#[test]
fn its_help_has_an_example_and_no_flag_for_the_key() {
    let help = String::from_utf8(command(&TempDir::new().unwrap(), "--help").output().unwrap().stdout).unwrap();
    assert!(help.contains("skyveil-node --store") && !help.contains("--key"), "{help}");
}

#[test]
fn what_keeps_it_from_starting_is_named() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("earlier.pem"), certify(&folder)).unwrap();
    fs::write(folder.path().join("blank"), "\n").unwrap();
    certify(&folder);
    for (flags, status, words) in [
        (". --cache lots", 2, "256MB"),
        (". --refresh 0s", 2, "1ms"),
        (". --tls-cert chain.pem", 2, "--tls-key"),
        ("absent", 1, "no such folder"),
        (". --token-file absent", 1, "--token-file absent"),
        (". --token-file blank", 1, "no token"),
        (". --tls-cert key.pem --tls-key key.pem", 1, "--tls-cert key.pem"),
        (". --tls-cert chain.pem --tls-key chain.pem", 1, "--tls-key chain.pem"),
        (". --tls-cert earlier.pem --tls-key key.pem", 1, "does not go with"),
    ] {
        let output = command(&folder, &format!("--listen 127.0.0.1:0 --store {flags}")).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(status) && error.contains(words), "{flags}: {error}");
    }
}

#[cfg(unix)]
#[test]
fn it_serves_tls_with_the_certificate_of_the_last_sighup() {
    let folder = TempDir::new().unwrap();
    let old = certify(&folder);
    let (mut node, url) = Node::start(&folder, TLS);
    let new = certify(&folder);
    assert!(is_healthy(&url, &old) && !is_healthy(&url, &new) && !is_healthy(&url.replace("https", "http"), &old));
    assert!(Command::new("sh").args(["-c", &format!("kill -HUP {}", node.0.id())]).status().unwrap().success());
    node.logs_after("reloaded");
    assert!(is_healthy(&url, &new) && !is_healthy(&url, &old));
}

#[test]
fn a_handshake_that_never_comes_is_cut_off() {
    let folder = TempDir::new().unwrap();
    certify(&folder);
    let (_node, url) = Node::start(&folder, &format!("{TLS} --client-timeout 100ms"));
    let mut stream = TcpStream::connect(url.trim_start_matches("https://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    assert_eq!(stream.read(&mut [0]).unwrap(), 0);
}
