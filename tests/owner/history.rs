//! `--state`, `--max-age` and `--renew`, and the same in a client.

use std::fs;
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use skyveil_catalog::{Catalog, Gap, MAX_LINKS, Mark, Snapshot, Verdict};
use skyveil_client::{Client, Connection, ErrorKind};
use skyveil_crypto::Key;
use skyveil_index_format::{Manifest, snapshot_name};
use skyveil_query_node::{ServeOptions, Server};
use skyveil_store::{Store, block_on};

use crate::common::Sandbox;

const QUERY: &str = "query --key key --at c1=min,c2=min --state state";
const HOUR: Duration = Duration::from_secs(3600);

/// Stores of one small table under one key.
struct Stores(Sandbox);

impl Stores {
    fn new() -> Self {
        let stores = Self(Sandbox::with_table(12, 2));
        stores.0.write("new.csv", "c1,c2\n0,0\n");
        stores
    }

    fn build(&self, store: &str, flags: &str) {
        self.0.ok(&format!("build --input table.csv --columns c1,c2 --key key --store {store} {flags}"));
    }

    /// Publishes a snapshot for each letter: by a build, or by an update.
    fn advance(&self, store: &str, steps: &str) {
        for step in steps.chars() {
            match step {
                'b' => self.build(store, ""),
                _ => drop(self.0.ok(&format!("update --store {store} --key key --insert new.csv"))),
            }
        }
    }

    /// Makes `to` equal to `from`, with the manifests last.
    fn copy(&self, from: &str, to: &str) {
        let files = self.0.files(from);
        for (path, bytes) in &files {
            fs::create_dir_all(self.0.path(to).join(path).parent().unwrap()).unwrap();
            self.0.write("part", bytes);
            fs::rename(self.0.path("part"), self.0.path(to).join(path)).unwrap();
        }
        let surplus = self.0.files(to).into_keys().filter(|path| !files.contains_key(path));
        surplus.for_each(|path| fs::remove_file(self.0.path(to).join(path)).unwrap());
    }

    fn store(&self, store: &str) -> Store {
        Store::open(self.0.path(store).to_str().unwrap()).unwrap()
    }

    fn newest(&self, store: &str) -> Snapshot {
        Snapshot::open(&self.key(), block_on(self.store(store).latest()).unwrap()).unwrap()
    }

    fn key(&self) -> Key {
        Key::load(&self.0.path("key")).unwrap()
    }

    /// Publishes a changed copy of the newest snapshot, as an owner with another clock or release would.
    fn republish(&self, store: &str, change: impl FnOnce(&mut Manifest, &mut Catalog)) {
        let Snapshot { envelope, mut catalog, .. } = self.newest(store);
        let mut manifest = Manifest { number: envelope.manifest.number + 1, ..envelope.manifest.clone() };
        manifest.lineage.as_mut().unwrap().parent = envelope.hash();
        catalog.recent_batches.clear();
        change(&mut manifest, &mut catalog);
        let bytes = Snapshot::seal(&self.key(), &mut manifest, &catalog);
        self.0.write(&format!("{store}/{}", snapshot_name(manifest.number)), bytes);
    }

    fn date(&self, store: &str, time: SystemTime) {
        let seconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs();
        self.republish(store, |manifest, _| manifest.lineage.as_mut().unwrap().time = seconds);
    }

    fn serve(&self, store: &str) -> Server {
        Server::start(self.store(store), &ServeOptions::loopback()).unwrap()
    }

    fn open(&self, connection: Connection) -> Result<Client, skyveil_client::Error> {
        connection.open(&self.key().into())
    }

    fn seen(&self) -> u64 {
        Mark::parse(&fs::read(self.0.path("state")).unwrap()).unwrap().unwrap().number
    }

    /// Returns the warnings.
    fn accepts(&self, source: &str) -> String {
        self.0.ok(&format!("{QUERY} {source}")).stderr
    }

    fn refuses(&self, words: &str, why: &str) {
        let before = fs::read(self.0.path("state")).unwrap();
        self.0.fails(words, 1, &[why, "the state file state"]);
        assert_eq!(fs::read(self.0.path("state")).unwrap(), before);
    }
}

fn ask(client: &Client) -> Result<u64, skyveil_client::Error> {
    client.query(&[("c1", "min"), ("c2", "min")]).map(|answer| answer.snapshot())
}

/// A new client makes a node look at its store at once.
fn wake(stores: &Stores, node: &Server) {
    stores.open(Connection::servers([node.url()])).unwrap();
}

#[test]
fn every_command_with_a_state_refuses_another_table_an_older_snapshot_a_fork_and_format_1() {
    let stores = Stores::new();
    stores.advance("store", "b");
    ["older", "fork"].into_iter().for_each(|copy| stores.copy("store", copy));
    stores.advance("fork", "u");
    stores.advance("other", "buu");
    stores.0.ok("update --store store --key key --insert new.csv --state state");
    stores.copy("store", "back");
    stores.build("back", "--format-version 1");
    stores.0.ok("keygen --out next");
    for (store, why) in [("other", "another table"), ("older", "is older"), ("fork", "a fork"), ("back", "format 1")] {
        let before = stores.0.files(store);
        for command in [
            "query --at c1=min,c2=min",
            "update --insert new.csv",
            "build --input table.csv --columns c1,c2",
            "verify",
            "export --out -",
            "rekey --new-key next",
        ] {
            stores.refuses(&format!("{command} --store {store} --key key --state state"), why);
        }
        assert_eq!(stores.0.files(store), before);
    }
    let build = "build --input table.csv --columns c1,c2 --key key --state state";
    stores.refuses(&format!("{build} --store emptied"), "has no snapshot");
    stores.0.fails(&format!("{build} --store store --format-version 1"), 2, &["--state refuses format 1"]);
    assert_eq!((stores.accepts("--store store"), stores.seen()), (String::new(), 2));
    stores.0.ok(&format!("{build} --store store --processes 2"));
    assert_eq!(stores.seen(), 3);
}

#[test]
fn a_fork_is_told_from_a_successor_several_steps_on_in_a_store_and_through_a_node() {
    // After updates the catalog tells, even when `gc` has run. After a build only the manifests between do.
    for (seen, steps, collected) in [("u", "uu", true), ("b", "uu", true), ("u", "b", true), ("u", "ubu", false)] {
        let stores = Stores::new();
        stores.advance("store", "b");
        stores.copy("store", "fork");
        stores.advance("store", seen);
        stores.accepts("--store store");
        let state = fs::read(stores.0.path("state")).unwrap();
        stores.advance("store", steps);
        stores.advance("fork", &format!("u{steps}"));
        for store in ["store", "fork"].into_iter().filter(|_| collected) {
            stores.0.ok(&format!("gc --store {store}"));
        }
        let nodes = ["store", "fork"].map(|store| stores.serve(store));
        let through_nodes = nodes.each_ref().map(|node| format!("--server {}", node.url()));
        for [store, fork] in [["--store store", "--store fork"].map(String::from), through_nodes] {
            stores.0.write("state", &state);
            stores.refuses(&format!("{QUERY} {fork}"), "is on a fork");
            assert_eq!((stores.accepts(&store), stores.seen()), (String::new(), 2 + steps.len() as u64), "{steps}");
        }
    }
}

#[test]
fn where_the_chain_cannot_be_followed_the_user_is_told_what_was_not_checked() {
    let stores = Stores::new();
    stores.advance("store", "b");
    stores.accepts("--store store");
    let state = fs::read(stores.0.path("state")).unwrap();
    let first = Mark::of(&stores.newest("store"));
    stores.advance("store", "ub");
    stores.0.ok("gc --store store");
    let node = stores.serve("store");
    for source in ["--store store".to_owned(), format!("--server {}", node.url())] {
        stores.0.write("state", &state);
        let warning = stores.accepts(&source);
        assert!(warning.contains("a fork could not be ruled out: snapshot 2"), "{warning}");
        assert_eq!(stores.accepts(&source), "");
    }
    stores.republish("store", |manifest, _| manifest.number = MAX_LINKS + 3);
    let verdict = first.judge(&stores.newest("store"), |_| Err("nothing is to be fetched"));
    assert_eq!(verdict, Ok(Verdict::Unproved(Gap::TooLong)));
}

#[test]
fn a_snapshot_that_was_kept_back_under_a_high_number_is_refused_once_a_later_one_has_been_seen() {
    for number in [20, 1001] {
        let stores = Stores::new();
        stores.advance("store", "b");
        stores.copy("store", "kept");
        stores.republish("kept", |manifest, _| manifest.number = number);
        stores.date("store", SystemTime::now() + HOUR);
        stores.accepts("--store store");
        stores.refuses(&format!("{QUERY} --store kept"), "was published before");
    }
}

#[test]
fn nothing_is_built_on_a_snapshot_that_may_be_a_fork_until_verify_has_taken_it() {
    let stores = Stores::new();
    stores.advance("store", "b");
    stores.accepts("--store store");
    stores.advance("store", "ub");
    stores.0.ok("gc --store store");
    stores.0.ok("keygen --out next");
    let before = stores.0.files("store");
    let on = "--store store --key key --state state";
    for command in ["update --insert new.csv", "build --input table.csv --columns c1,c2", "rekey --new-key next"] {
        stores.refuses(&format!("{command} {on}"), "`skyveil verify` with the same --state");
    }
    assert!(stores.0.files("store") == before);
    assert!(stores.0.ok(&format!("verify {on}")).stderr.contains("a fork could not be ruled out"));
    stores.0.ok(&format!("update --insert new.csv {on}"));
    assert_eq!(stores.seen(), 4);
}

#[test]
fn a_damaged_manifest_that_a_build_passed_over_is_no_fork_but_a_foreign_one_is() {
    let stores = Stores::new();
    stores.advance("store", "b");
    stores.copy("store", "fork");
    stores.accepts("--store store");
    stores.advance("store", "u");
    stores.0.write(&format!("store/{}", snapshot_name(2)), "torn");
    stores.advance("store", "bb");

    stores.advance("fork", "bbb");
    let [from, to] = ["store", "fork"].map(|store| stores.0.path(store).join(snapshot_name(3)));
    fs::copy(from, to).unwrap();
    stores.refuses(&format!("{QUERY} --store fork"), "is on a fork");
    assert_eq!(stores.accepts("--store store"), "");
}

#[test]
fn format_1_is_held_to_its_numbers_says_what_it_lacks_and_is_followed_through_an_upgrade() {
    let stores = Stores::new();
    stores.build("store", "--format-version 1");
    stores.copy("store", "older");
    stores.advance("store", "u");
    assert!(stores.accepts("--store store").contains("not every other table or fork"));
    stores.refuses(&format!("{QUERY} --store older"), "is older");
    stores.0.fails(&format!("{QUERY} --store store --max-age 1h"), 1, &["holds no time", "update --upgrade"]);
    stores.0.fails("update --store store --key key --renew", 1, &["--upgrade"]);
    stores.0.ok("update --store store --key key --renew --upgrade");
    assert_eq!((stores.accepts("--store store --max-age 1h"), stores.seen()), (String::new(), 3));
}

#[test]
fn a_file_that_is_no_sound_state_is_neither_trusted_nor_overwritten() {
    let stores = Stores::new();
    stores.advance("store", "b");
    stores.0.write("state", "");
    stores.accepts("--store store");
    let sound = fs::read_to_string(stores.0.path("state")).unwrap();
    for (text, why) in [
        (fs::read_to_string(stores.0.path("key")).unwrap(), "not a state file"),
        (sound.replace("STATE-1 1 ", "STATE-1 0 "), "damaged"),
        (sound[..sound.len() - 20].to_owned(), "damaged"),
        (sound.replace("STATE-1", "STATE-2"), "newer format"),
    ] {
        stores.0.write("state", text);
        stores.refuses(&format!("{QUERY} --store store"), why);
    }
    stores.0.fails(&format!("{QUERY} --store store --state store"), 1, &["not a plain file"]);
    stores.0.fails(&format!("{QUERY} --store store --state absent/state"), 1, &["cannot write the state file"]);
}

#[test]
fn commands_that_share_a_state_while_the_store_moves_all_succeed_and_leave_the_newest() {
    let stores = Stores::new();
    stores.advance("store", "b");
    let words = [&format!("{QUERY} --store store"), "update --store store --key key --renew --state state"];
    let start = |words| stores.0.command(words).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    for child in Vec::from_iter(words.into_iter().cycle().take(12).map(start)) {
        let ended = child.wait_with_output().unwrap();
        assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    }
    assert_eq!(stores.seen(), 7);
    assert!(!stores.0.files("").keys().any(|path| path.extension().is_some_and(|ending| ending == "tmp")));
}

#[test]
fn a_stale_snapshot_is_refused_until_it_is_renewed_which_writes_only_a_manifest() {
    let stores = Stores::new();
    stores.advance("store", "b");
    stores.date("store", SystemTime::now() - 25 * HOUR);
    let query = "query --store store --key key --at c1=min,c2=min";
    let update = "update --store store --key key --json";
    stores.0.ok(&format!("{query} --max-age 2d"));
    assert_eq!(stores.0.ok(&format!("{update} --sync table.csv")).json()["published"], false);
    for command in [query, "verify --store store --key key", "export --store store --key key --out -"] {
        stores.0.fails(&format!("{command} --max-age 24h"), 1, &["snapshot 2 is stale", "1day 1h", "update --renew"]);
    }
    let objects = stores.0.files("store/objects");
    for (flags, snapshot) in [("--renew", 3), ("--renew --sync table.csv --processes 2", 4)] {
        assert_eq!(stores.0.ok(&format!("{update} {flags}")).json()["snapshot"], snapshot);
    }
    assert_eq!(stores.0.files("store/objects"), objects);
    stores.0.ok("verify --store store --key key --max-age 24h --input table.csv --queries 5");
    stores.date("store", SystemTime::now() + 48 * HOUR);
    stores.0.fails(&format!("{query} --max-age 24h"), 1, &["from now", "clock"]);
    stores.0.fails(&format!("{query} --max-age 24"), 2, &["such as 90m"]);
}

#[test]
fn a_client_that_stays_connected_refuses_its_snapshot_once_that_is_stale_and_takes_the_renewal() {
    let stores = Stores::new();
    stores.advance("store", "b");
    let node = stores.serve("store");
    // On a busy machine the snapshot may be stale before the client has opened it. Then it gets longer.
    let open = |spare: u64| {
        stores.date("store", SystemTime::now() - HOUR + Duration::from_secs(spare));
        stores.open(Connection::servers([node.url()]).max_age(HOUR)).ok()
    };
    let client = [2, 4, 16, 64].into_iter().find_map(open).unwrap();
    let left = (client.published().unwrap() + HOUR).duration_since(SystemTime::now()).unwrap_or_default();
    std::thread::sleep(left + Duration::from_millis(10));
    assert_eq!(ask(&client).unwrap_err().kind(), ErrorKind::Stale);
    stores.0.ok("update --store store --key key --renew");
    assert_eq!(ask(&client).unwrap(), stores.newest("store").manifest().number);
}

#[test]
fn a_connected_client_never_moves_to_another_store_a_fork_or_format_1_but_to_a_node_that_is_right() {
    let stores = Stores::new();
    stores.advance("start", "b");
    stores.copy("start", "fork");
    stores.advance("start", "u");
    stores.advance("fork", "ubb");
    stores.advance("other", "bbb");
    ["back", "right"].into_iter().for_each(|copy| stores.copy("start", copy));
    stores.build("back", "--format-version 1");
    stores.advance("right", "u");
    let right = stores.serve("right");
    for (store, why) in [("other", "another table"), ("fork", "a fork"), ("back", "format 1")] {
        stores.copy("start", "served");
        let node = stores.serve("served");
        let alone = stores.open(Connection::servers([node.url()])).unwrap();
        let with_spare = stores.open(Connection::servers([node.url(), right.url()]).state(stores.0.path("state")));
        stores.copy(store, "served");
        wake(&stores, &node);
        for _ in 0..2 {
            let error = ask(&alone).unwrap_err();
            assert!(error.kind() == ErrorKind::History && error.to_string().contains(why), "{error}");
        }
        assert_eq!((alone.snapshot(), ask(&with_spare.unwrap()).unwrap(), stores.seen()), (2, 3, 3));
        fs::remove_file(stores.0.path("state")).unwrap();
    }
}
