//! Two providers as a user meets them: flags, tokens, a mirror that lags, and nodes that fail.

use std::sync::Barrier;
use std::{fs, thread};

use bytes::Bytes;
use skyveil_client::internal::{Internal, Transport, transport};
use skyveil_client::{Client, Connection, Error, ErrorKind};
use skyveil_index_format::wire::{Reply, Request};
use skyveil_query_node::ServeOptions;

use super::rig::{FIRST, near, numbers, open, paired, serve, serve_with, two_nodes};
use crate::common::{Ran, Sandbox};

pub(super) fn built() -> Sandbox {
    let sandbox = Sandbox::with_table(300, 2);
    sandbox.build("--columns c1,c2");
    sandbox
}

/// A row at the origin, which is the whole answer there.
pub(super) fn insert(sandbox: &Sandbox, folder: &str) {
    sandbox.write("new.csv", "c1,c2\n0,0\n");
    sandbox.ok(&format!("update --store {folder} --key key --insert new.csv"));
}

#[test]
fn the_command_prints_and_draws_what_it_does_from_a_store_and_gives_each_node_its_own_token() {
    let sandbox = built();
    sandbox.ok("generate --rows 5 --columns 2 --seed 2 --out points.csv");
    let [first, second] = ["one", "two"].map(|name| {
        sandbox.write(name, format!("token-{name}\n"));
        serve_with(&sandbox, "store", ServeOptions { token_file: Some(sandbox.path(name)), ..ServeOptions::loopback() })
    });
    let words = "--points points.csv --format csv";
    let nodes = [first.url(), second.url()];
    let private = format!("query --server {} --private-with {} --key key --token-file one {words}", nodes[0], nodes[1]);
    sandbox.fails(&private, 1, &[&nodes[1], "token"]);
    let printed = sandbox.ok(&format!("{private} --private-token-file two --plot private.svg --state state")).stdout;
    assert_eq!(printed, sandbox.ok(&format!("query {FIRST} {words} --plot plain.svg")).stdout);
    assert_eq!(fs::read(sandbox.path("private.svg")).unwrap(), fs::read(sandbox.path("plain.svg")).unwrap());

    sandbox.fails(&private.replace(&nodes[1], &format!("{}/", nodes[0])), 1, &["the same address"]);
    sandbox.fails(&format!("query {FIRST} --private-with {} {words}", nodes[1]), 2, &["--private-with"]);
}

/// A node's own socket, under a name that the client does not take for loopback.
fn as_if_afar(url: String) -> String {
    url.replace("127.0.0.1", "0.0.0.0")
}

#[test]
fn plain_http_beyond_loopback_is_refused_on_either_side() {
    let sandbox = built();
    let [first, second] = two_nodes(&sandbox).each_ref().map(|node| node.url());
    for (first, second) in [(as_if_afar(first.clone()), second.clone()), (first, as_if_afar(second))] {
        // This sends nothing.
        let error = transport(&Connection::servers([first]).private_with([second])).err().unwrap();
        assert!(error.kind() == ErrorKind::Refused && error.to_string().contains("need https://"), "{error}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn over_tls_a_private_query_is_answered_and_the_first_token_goes_to_no_second_provider() {
    let sandbox = built();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into(), "0.0.0.0".into()]).unwrap();
    sandbox.write("chain.pem", made.cert.pem());
    sandbox.write("key.pem", made.signing_key.serialize_pem());
    sandbox.write("token", "secret\n");
    let [tls_cert, tls_key, token_file] = ["chain.pem", "key.pem", "token"].map(|name| Some(sandbox.path(name)));
    let options = ServeOptions { tls_cert, tls_key, token_file, ..ServeOptions::loopback() };
    let [first, second] = [(); 2].map(|()| serve_with(&sandbox, "store", options.clone()));
    let at = "--at c1=0,c2=0 --format csv";
    let ask = |second: String, more: &str| {
        let words = format!("query --server {} --private-with {second} --key key {at} {more}", first.url());
        // With no proxy in its environment.
        let mut command = sandbox.command(&format!("{words} --token-file token --ca-file chain.pem"));
        Ran::from(command.env_clear().output().unwrap())
    };
    let right = sandbox.ok(&format!("query {FIRST} {at}")).stdout;
    assert_eq!(ask(second.url(), "").stdout, right);
    assert_eq!(ask(as_if_afar(second.url()), "--private-token-file token").stdout, right);
    let refused = ask(as_if_afar(second.url()), "").stderr;
    assert!(refused.contains("401") && refused.contains("--private-token-file"), "{refused}");
}

/// Makes two queries fail over at the same moment.
struct Abreast(Box<dyn Transport>, Barrier);

impl Transport for Abreast {
    fn manifest(&self) -> Result<Bytes, Error> {
        self.0.manifest()
    }

    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error> {
        self.0.ask(request, most_parts)
    }

    fn is_private(&self) -> bool {
        self.0.is_private()
    }

    fn ask_both(&self, requests: &[Vec<u8>; 2]) -> Result<[Vec<u8>; 2], Error> {
        self.0.ask_both(requests)
    }

    fn nodes(&self) -> usize {
        self.0.nodes()
    }

    fn turn(&self) -> usize {
        self.0.turn()
    }

    fn fail_over(&self, turn: usize) {
        self.1.wait();
        self.0.fail_over(turn);
        self.1.wait();
    }
}

#[test]
fn queries_in_flight_that_fail_on_one_node_all_go_on_to_the_next() {
    let sandbox = built();
    let [sound, damaged] = two_nodes(&sandbox);
    let spare = serve(&sandbox, "store");
    for (name, bytes) in sandbox.files("copy/objects") {
        fs::write(sandbox.path("copy/objects").join(name), vec![0; bytes.len()]).unwrap();
    }
    let key = skyveil_crypto::Key::load(&sandbox.path("key")).unwrap();
    let list = [damaged.url(), spare.url()];
    for connection in [Connection::servers(&list), Connection::servers([sound.url()]).private_with(&list)] {
        let client = Client::over(Abreast(transport(&connection).unwrap(), Barrier::new(2)), &key).unwrap();
        let ask = || client.ask(&near(&[0, 0])).map(|answer| numbers(&answer));
        let answers = thread::scope(|scope| [scope.spawn(ask), scope.spawn(ask)].map(|own| own.join().unwrap()));
        assert_eq!(answers.map(Result::unwrap), [(); 2].map(|()| sandbox.rows_at("c1=0,c2=0")));
    }
}

#[test]
fn a_connection_that_cannot_be_private_does_not_open() {
    let sandbox = built();
    let node = serve(&sandbox, "store");
    let folder = sandbox.path("store");
    for connection in [
        Connection::servers([node.url()]).private_with::<&str>([]),
        Connection::store(folder.to_str().unwrap()).private_with([node.url()]),
    ] {
        assert!(open(&sandbox, &connection).is_err());
    }
    sandbox.ok("build --input table.csv --columns c1,c2 --store other --key key");
    let error = open(&sandbox, &paired(&[node, serve(&sandbox, "other")])).unwrap_err();
    assert!(error.to_string().contains("do not serve copies of one store"), "{error}");
}

#[test]
fn while_the_mirror_lags_the_common_snapshot_answers_with_a_notice() {
    let sandbox = built();
    let nodes = two_nodes(&sandbox);
    let origin = near(&[0, 0]);
    let look = || nodes.iter().for_each(|node| drop(open(&sandbox, &Connection::servers([node.url()])).unwrap()));
    let client = open(&sandbox, &paired(&nodes)).unwrap();
    insert(&sandbox, "store");
    look();
    let backwards = Connection::servers([nodes[1].url()]).private_with([nodes[0].url()]);
    for client in [&client, &open(&sandbox, &paired(&nodes)).unwrap(), &open(&sandbox, &backwards).unwrap()] {
        let answer = client.ask(&origin).unwrap();
        assert!(answer.snapshot() == 1 && answer.notices()[0].contains("one of them has snapshot 2"));
    }
    sandbox.ok("mirror --from store --to copy");
    look();
    let answer = client.ask(&origin).unwrap();
    assert_eq!((answer.snapshot(), numbers(&answer), answer.notices().len()), (2, vec![301], 0));
}

#[test]
fn nodes_without_a_common_snapshot_fail_and_say_what_to_do() {
    let sandbox = built();
    sandbox.ok("mirror --from store --to copy");
    insert(&sandbox, "store");
    sandbox.ok("gc --store store");
    let fails = |words: &str| {
        let nodes = ["store", "copy"].map(|folder| serve(&sandbox, folder));
        let error = open(&sandbox, &paired(&nodes)).and_then(|client| client.ask(&near(&[0, 0]))).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    };
    fails("a snapshot that both nodes have");
    insert(&sandbox, "copy");
    fails("do not serve copies of one store");
    insert(&sandbox, "copy");
    fails("is not the one that the client has");
}

#[test]
fn a_side_fails_over_within_its_own_list_with_a_notice_and_never_to_plain_reads() {
    let sandbox = built();
    let [first, damaged] = two_nodes(&sandbox);
    for (name, mut bytes) in sandbox.files("copy/objects") {
        bytes[20] ^= 1;
        fs::write(sandbox.path("copy/objects").join(name), bytes).unwrap();
    }
    let spare = serve(&sandbox, "store");
    let origin = near(&[0, 0]);
    let ask =
        |others: &[String]| open(&sandbox, &Connection::servers([first.url()]).private_with(others))?.ask(&origin);
    assert_eq!(ask(&[damaged.url()]).unwrap_err().kind(), ErrorKind::Integrity);
    let answer = ask(&[damaged.url(), spare.url()]).unwrap();
    assert_eq!(numbers(&answer), sandbox.rows_at("c1=0,c2=0"));
    assert!(answer.notices()[0].contains("after a wrong reply"));
}

#[test]
fn the_plan_is_within_a_factor_of_two_of_a_private_query_and_names_the_cheapest_way() {
    for (columns, flags, unseen) in
        [(2, "--columns c1,c2", "private reads for up to"), (3, "--columns c1,c2,c3", "a mirror of")]
    {
        let sandbox = Sandbox::with_table(2000, columns);
        let plan = |more: &str| sandbox.ok(&format!("plan --input table.csv {flags} {more}"));
        let printed = plan("").stdout;
        assert!(
            printed.contains("one node for up to") && printed.contains(&format!("reads hidden  {unseen}")),
            "{printed}"
        );
        assert!(plan("--json --format-version 1").json()["private_bytes_per_query"].is_null());

        sandbox.build(flags);
        let nodes = two_nodes(&sandbox);
        let client = open(&sandbox, &paired(&nodes)).unwrap();
        let [_, stats] = [(); 2].map(|()| *client.ask(&near(&[50_000_000; 3][..columns])).unwrap().stats());
        let planned = plan("--json").json()["private_bytes_per_query"].as_f64().unwrap();
        let ratio = planned / (stats.bytes_sent + stats.bytes_received) as f64;
        assert!((0.5..=2.0).contains(&ratio), "{columns} columns: {ratio}");
    }
}
