//! Systems that lack something: hard links, advisory locks, or file handles.

use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use skyveil_client::{Connection, Key};
use skyveil_index_writer::Lease;
use skyveil_store::{Store, block_on};

use super::s3;
use crate::common::{Ran, Sandbox, row_numbers};
use crate::trials::hooked::Fate;
use crate::trials::running::{Running, Site};
use crate::trials::{Index, csv, point};

#[test]
fn a_folder_without_hard_links_is_refused_before_any_object_is_written() {
    let Site { sandbox, index } = Site::new();
    let mut linkless = index.hooked(|_| Fate::NoHardLinks);
    linkless.store = Store::in_folder(linkless.store.objects().clone(), "the stick", sandbox.path("store"));
    for result in [linkless.build(&csv(0..20)), linkless.update(&[20], &[])] {
        let error = result.unwrap_err().to_string();
        assert!(error.contains("needs hard links, and the stick seems to have none"), "{error}");
        assert_eq!(index.paths(), index.paths_of(1));
    }
}

/// On Windows, nobody else can read a file on which a process has an exclusive lock.
#[test]
fn the_lock_on_a_lease_lets_readers_in_and_keeps_gc_out() {
    let Site { sandbox, index } = Site::new();
    let lease = block_on(Lease::take(&index.store)).unwrap();
    let file = File::open(sandbox.path("store").join(lease.name())).unwrap();
    assert!(matches!(file.try_lock(), Err(TryLockError::WouldBlock)));
    file.try_lock_shared().unwrap();
}

/// A command that may have only `limit` files open.
fn limited(sandbox: &Sandbox, limit: usize, words: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", &format!("ulimit -n {limit} && exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_skyveil")]);
    command.args(words.split_whitespace()).current_dir(sandbox.path("")).env_clear();
    command
}

/// Runs the commands on a store, each with fewer handles than the store has objects.
fn work_with_few_handles(sandbox: &Sandbox, index: &Index, store: &str, environment: &[(&str, String)]) {
    const LIMIT: usize = 20;
    let ok = |words: &str| {
        let mut command = limited(sandbox, LIMIT, &format!("{words} --store {store}"));
        command.envs(environment.iter().cloned());
        Running::start(command).ok()
    };
    sandbox.write("table.csv", csv(0..200));
    ok("build --input table.csv --columns a,b --key key --layout groups -l 8 -k 1");
    assert!(index.paths_of(1).len() > LIMIT);
    sandbox.write("new.csv", csv([200]));
    ok("update --key key --insert new.csv");
    ok("gc");
    ok("inspect");
    sandbox.write("table.csv", csv(0..201));
    ok("verify --key key --input table.csv --queries 3");
    let [a, b] = point(200);
    assert_eq!(row_numbers(&ok(&format!("query --key key --format json --at a={a},b={b}")).json()), [201]);
}

#[test]
fn the_commands_work_on_a_folder_with_few_handles() {
    let sandbox = Sandbox::new();
    work_with_few_handles(&sandbox, &Index::of(&sandbox), "store", &[]);
    let ran: Ran = limited(&sandbox, 8, "inspect --store store").output().unwrap().into();
    assert!(ran.code == Some(1) && ran.stderr.contains("raise the limit with `ulimit -n`"), "{}", ran.stderr);
}

#[test]
fn the_commands_work_on_a_bucket_with_few_handles() {
    let server = s3::Server::start();
    let bucket = server.bucket();
    work_with_few_handles(&bucket.sandbox, &bucket.index(), &bucket.url("index"), &bucket.environment);
}

#[test]
fn a_node_with_more_callers_than_handles_still_reads_its_store() {
    let Site { sandbox, index } = Site::new();
    index.build(&csv(0..100)).unwrap();
    let mut serve = limited(&sandbox, 32, "serve --store store --listen 127.0.0.1:0 --client-timeout 1h");
    let mut node = Running::of(serve.stderr(File::create(sandbox.path("log")).unwrap()));
    let log = || fs::read_to_string(sandbox.path("log")).unwrap();
    let address = || Some(log().split_once("listening on http://")?.1.split_once('\n')?.0.to_owned());
    node.until(|| address().is_some());
    let address = address().unwrap();
    let key = Key::load(sandbox.path("key")).unwrap();
    let client = Connection::servers([format!("http://{address}")]).open(&key).unwrap();

    let idle: Vec<TcpStream> = (0..40).map(|_| TcpStream::connect(&address).unwrap()).collect();
    // Once the last has been turned away, the node holds all those that it will.
    idle[39].set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    (&idle[39]).read_to_end(&mut Vec::new()).unwrap();
    for id in [5, 50, 95] {
        let [a, b] = point(id).map(|value| value.to_string());
        let answer = client.query(&[("a", a), ("b", b)]).unwrap_or_else(|error| panic!("{error}\n{}", log()));
        assert!(answer.rows().iter().any(|row| row.number() == id + 1));
    }
}
