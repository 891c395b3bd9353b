//! An index in a temporary folder, and nodes that serve it.

use std::fs::{self, File};
use std::ops::Deref;
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use skyveil_client::{Client, Connection, Error, ErrorKind, Key};
use tempfile::NamedTempFile;

use super::socket::{Response, Socket};
use crate::common::Sandbox;

pub(super) const AT: [(&str, &str); 2] = [("albumin", "31337.25"), ("bilirubin", "27182.5")];
const ROWS: u64 = 60;
const METRICS_INTERVAL: Duration = Duration::from_millis(1);

/// Waits for something that is bound to happen.
pub(super) fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub(super) fn assert_fails<T>(result: Result<T, Error>, kind: ErrorKind, words: &str) -> String {
    let error = result.err().expect("it succeeded");
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
    error.to_string()
}

/// The values of a row of a table. The tables of different editions have different answers.
fn point(edition: u64, row: u64) -> [u64; 2] {
    [7919, 104_729].map(|prime| (row * row + edition * 31) * prime % 60_013)
}

/// The numbers of the rows that answer [`AT`], by the definition.
fn expected(edition: u64) -> Vec<u64> {
    let at = AT.map(|(_, value)| value.parse::<f64>().unwrap());
    let away = |row| [0, 1].map(|axis| (point(edition, row)[axis] as f64 - at[axis]).abs());
    let beats = |a: [f64; 2], b: [f64; 2]| a != b && a[0] <= b[0] && a[1] <= b[1];
    (1..=ROWS).filter(|&row| !(1..=ROWS).any(|other| beats(away(other), away(row)))).collect()
}

/// Asks [`AT`], checks the answer, and returns the snapshot that gave it.
#[track_caller]
pub(super) fn check(client: &Client) -> u64 {
    let answer = client.query(&AT).unwrap();
    assert_eq!(Vec::from_iter(answer.rows().iter().map(|row| row.number())), expected(answer.snapshot()));
    answer.snapshot()
}

pub(super) struct Site(Sandbox);

impl Deref for Site {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl Site {
    /// A key, and a store with nothing in it.
    pub(super) fn empty() -> Self {
        let site = Self(Sandbox::new());
        fs::create_dir(site.path("store")).unwrap();
        site
    }

    pub(super) fn built() -> Self {
        let site = Self::empty();
        site.publish(1, "");
        site
    }

    /// Snapshot `n` must hold edition `n`.
    pub(super) fn publish(&self, edition: u64, flags: &str) {
        let rows = (1..=ROWS).map(|row| point(edition, row)).map(|[a, b]| format!("Nightingale,{a},{b}\n"));
        self.write("table.csv", format!("surname,albumin,bilirubin\n{}", String::from_iter(rows)));
        self.build(&format!("--columns albumin,bilirubin {flags}"));
    }

    pub(super) fn open(&self, connection: Connection) -> Result<Client, Error> {
        connection.open(&Key::load(self.path("key")).unwrap())
    }

    pub(super) fn spawn(&self, flags: &str, log_filter: &str) -> Node {
        let mut command = self.command(&format!("serve --store store {flags}"));
        let log = NamedTempFile::new().unwrap();
        if !flags.contains("--metrics-interval") {
            command.arg(format!("--metrics-interval={METRICS_INTERVAL:?}"));
        }
        let child = command.env("RUST_LOG", log_filter).stderr(File::create(&log).unwrap()).spawn().unwrap();
        Node { child, log, url: String::new() }
    }

    pub(super) fn serve(&self, flags: &str) -> Node {
        self.spawn(&format!("--listen 127.0.0.1:0 {flags}"), "").listening()
    }

    /// The error of a node that must not start.
    pub(super) fn refuse_to_serve(&self, flags: &str) -> String {
        let mut node = self.spawn(flags, "");
        assert_eq!(node.exit().code(), Some(1), "{}", node.log());
        node.log()
    }
}

/// Killed when dropped.
pub(super) struct Node {
    child: Child,
    log: NamedTempFile,
    pub(super) url: String,
}

impl Node {
    pub(super) fn listening(mut self) -> Self {
        self.url = eventually("the node to listen", || {
            assert!(self.child.try_wait().unwrap().is_none(), "{}", self.log());
            Some(self.log().split_once("listening on ")?.1.split_once('\n')?.0.to_owned())
        });
        self
    }

    pub(super) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub(super) fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    pub(super) fn connection(&self) -> Connection {
        Connection::servers([&self.url])
    }

    pub(super) fn connect(&self) -> Socket {
        Socket::connect(self.address())
    }

    pub(super) fn get(&self, path: &str) -> Response {
        self.connect().get(path)
    }

    /// A series that has not appeared yet is 0.
    pub(super) fn metric(&self, series: &str) -> f64 {
        thread::sleep(METRICS_INTERVAL);
        let page = self.get("/metrics").text();
        let value =
            page.lines().find_map(|line| line.strip_prefix("skyveil_")?.strip_prefix(series)?.strip_prefix(' '));
        value.map_or(0.0, |value| value.parse().unwrap())
    }

    /// Sends a signal, and waits for the words that it brings to the log.
    pub(super) fn signal(&self, name: &str, words: &str) {
        let before = self.log().matches(words).count();
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        eventually(words, || (self.log().matches(words).count() > before).then_some(()));
    }

    pub(super) fn exit(&mut self) -> ExitStatus {
        eventually("the node to exit", || self.child.try_wait().unwrap())
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
