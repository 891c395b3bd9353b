//! A node that lies gets an error from the client, and never a wrong answer.

use std::sync::{Arc, Mutex};

use crate::common::Sandbox;
use bytes::Bytes;
use skyveil_client::internal::{Internal, Local, Transport};
use skyveil_client::{Client, Error, ErrorKind, Query, Row};
use skyveil_crypto::Key;
use skyveil_index_format::Envelope;
use skyveil_index_format::wire::{Ask, Part, Reply, Request};
use skyveil_store::Store;

/// The row that the update adds, and so the only answer at that point afterwards.
const NEW_ROW: [u32; 2] = [500, 500];
const QUERY: [u32; 2] = [503, 496];

type Lie = Box<dyn Fn(usize, &mut Reply) + Send>;

/// What a node does differently from an honest one, and what it has seen.
#[derive(Default)]
struct Script {
    manifest: Option<Bytes>,
    /// The snapshot that it answers from, whichever is asked for.
    snapshot: Option<u64>,
    /// Changes a reply, given the number of those before it.
    lie: Option<Lie>,
    /// The requests, with their honest replies.
    heard: Vec<(Ask, Reply)>,
}

struct Node(Local, Arc<Mutex<Script>>);

impl Transport for Node {
    fn manifest(&self) -> Result<Bytes, Error> {
        let honest = self.0.manifest()?;
        Ok(self.1.lock().unwrap().manifest.clone().unwrap_or(honest))
    }

    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error> {
        let mut script = self.1.lock().unwrap();
        let snapshot = script.snapshot.unwrap_or(request.snapshot);
        let mut reply = self.0.ask(&Request { snapshot, ask: request.ask.clone() }, most_parts)?;
        script.heard.push((request.ask.clone(), reply.clone()));
        script.lie.iter().for_each(|lie| lie(script.heard.len() - 1, &mut reply));
        Ok(reply)
    }
}

/// A client that has nothing cached, the script of its node, and what it asks at each point.
struct Session(Client, Arc<Mutex<Script>>, Query);

impl Session {
    fn query(&self, [x, y]: [u32; 2]) -> Result<Vec<Row>, Error> {
        Ok(self.0.ask(&self.2.clone().at("x", x.to_string()).at("y", y.to_string()))?.rows().to_vec())
    }

    fn with(self, change: impl FnOnce(&mut Script)) -> Self {
        change(&mut self.1.lock().unwrap());
        self
    }

    fn transcript(self, at: [u32; 2]) -> Vec<(Ask, Reply)> {
        self.query(at).unwrap();
        std::mem::take(&mut self.1.lock().unwrap().heard)
    }
}

/// A store with two snapshots.
struct Index {
    sandbox: Sandbox,
    old_manifest: Bytes,
    question: Query,
}

impl Index {
    fn new(flags: &str) -> Self {
        Self::with_notes(flags, |_| 0)
    }

    /// `note` gives the length of a row's text, and is asked of 0 for the new row.
    fn with_notes(flags: &str, note: fn(usize) -> usize) -> Self {
        let sandbox = Sandbox::new();
        let note = |row: usize| "n".repeat(note(row));
        let rows: String =
            (1..=120).map(|i| format!("{},{},{}\n", i * i * 37 % 997, i * i * i * 11 % 991, note(i))).collect();
        sandbox.write("table.csv", format!("x,y,note\n{rows}"));
        let built = sandbox.build(&format!("--columns x,y --threads 1 {flags}"));
        let old_manifest = sandbox.files("store/snapshots").pop_last().unwrap().1.into();
        sandbox.write("new.csv", format!("x,y,note\n{},{},{}\n", NEW_ROW[0], NEW_ROW[1], note(0)));
        // Beside views the new row is a run. The paper's layouts are tried on their own.
        let in_place = if built["views"] == 0 { "--in-place" } else { "" };
        sandbox.ok(&format!("update --store store --key key --threads 1 --insert new.csv {in_place}"));
        Self { sandbox, old_manifest, question: Query::new() }
    }

    fn open(&self, script: Script) -> Result<Session, Error> {
        let store = Store::open(self.sandbox.path("store").to_str().unwrap()).unwrap();
        let script = Arc::new(Mutex::new(script));
        let key = Key::load(&self.sandbox.path("key")).unwrap();
        Ok(Session(Client::over(Node(Local::new(store, 0), script.clone()), &key)?, script, self.question.clone()))
    }

    fn connect(&self) -> Session {
        self.open(Script::default()).unwrap()
    }

    /// A client that was given the first snapshot's manifest.
    fn connect_to_old(&self) -> Session {
        self.open(Script { manifest: Some(self.old_manifest.clone()), ..Script::default() }).unwrap()
    }

    /// The outcome of the query when one reply has these parts.
    fn outcome(&self, step: usize, parts: Vec<Part>) -> Result<Vec<Row>, Error> {
        let lie = move |now: usize, reply: &mut Reply| {
            if now == step {
                reply.parts.clone_from(&parts);
            }
        };
        self.connect().with(|script| script.lie = Some(Box::new(lie))).query(QUERY)
    }
}

/// Wrong forms of a reply, made by meddling with one of its parts.
fn forgeries(honest: &[Part], at: usize, others: &[Part]) -> Vec<(&'static str, Vec<Part>)> {
    let own = &honest[at];
    let next = (at + 1) % honest.len();
    let changed = |change: &dyn Fn(&mut Vec<Part>)| {
        let mut parts = honest.to_vec();
        change(&mut parts);
        parts
    };
    let replaced = |other: &Part| changed(&|parts| parts[at] = Part { item: own.item, ..other.clone() });
    let with_bytes = |bytes: Vec<u8>| replaced(&Part { bytes: bytes.into(), ..own.clone() });
    let swapped = changed(&|parts| {
        parts.swap(at, next);
        (parts[at].item, parts[next].item) = (own.item, honest[next].item);
    });
    let mut forgeries = vec![
        ("dropped", changed(&|parts| drop(parts.remove(at)))),
        ("emptied", with_bytes(Vec::new())),
        ("cut short", with_bytes(own.bytes[1..].to_vec())),
        ("altered", with_bytes([&[own.bytes[0] ^ 1], &own.bytes[1..]].concat())),
        ("doubled", changed(&|parts| parts.insert(at, own.clone()))),
        ("doubled in another's place", changed(&|parts| parts[next] = own.clone())),
        ("given for an item that was not asked", changed(&|parts| parts[at].item = honest.len() as u32)),
        ("swapped", swapped),
    ];
    forgeries.extend(honest.iter().chain(others).map(|other| ("replayed", replaced(other))));
    forgeries.retain(|(_, parts)| parts != honest);
    forgeries
}

/// `steps` are the requests of a first query: mappings or pages, then leaves, then rows.
fn every_forgery_is_an_error(flags: &str, steps: usize) {
    for format in 1..=2 {
        forge(&Index::new(&format!("{flags} -k 2 -m 100000 --format-version {format}")), flags, steps);
    }
}

fn forge(index: &Index, flags: &str, steps: usize) {
    let right = index.connect().query(QUERY).unwrap();
    let honest = index.connect().transcript(QUERY);
    assert_eq!(honest.len(), steps);
    let swappable = honest.iter().filter(|(_, reply)| reply.parts.len() > 1).count();
    assert!(swappable + 1 >= honest.len(), "there is something to swap in nearly every reply");

    let old = index.connect_to_old();
    assert_ne!(old.query(QUERY).unwrap(), right, "the old snapshot has another answer");
    let elsewhere = [index.connect().transcript([20, 900]), index.connect_to_old().transcript(QUERY)];
    let mut messages = String::new();
    for (step, (_, reply)) in honest.iter().enumerate() {
        assert_eq!(index.outcome(step, reply.parts.clone()).unwrap(), right);
        let same_step =
            elsewhere.iter().filter_map(|heard| heard.get(step)).flat_map(|heard| heard.1.parts.iter().take(4));
        let others: Vec<Part> = same_step.chain(honest.iter().map(|(_, reply)| &reply.parts[0])).cloned().collect();
        for at in [0, reply.parts.len() - 1] {
            for (how, parts) in forgeries(&reply.parts, at, &others) {
                let error = index.outcome(step, parts).expect_err(&format!("part {at} of reply {step} was {how}"));
                assert_eq!(error.kind(), ErrorKind::Integrity, "{how}: {error}");
                messages += &error.to_string();
            }
        }
    }
    // Where the node picks the leaf, another of the same block does decrypt, and only its tile gives it away.
    assert_eq!(messages.contains("not the one that holds the query"), !flags.contains("sealed"));
    assert!(index.connect().with(|script| script.snapshot = Some(1)).query(QUERY).is_err());
}

#[test]
fn under_mope_a_forged_mapping_leaf_or_row_is_an_error() {
    every_forgery_is_an_error("--layout groups -l 50 --scheme mope", 3);
    every_forgery_is_an_error("--layout shapes --scheme mope", 3);
}

#[test]
fn under_pore_a_forged_leaf_or_row_is_an_error() {
    every_forgery_is_an_error("--layout groups -l 50 --scheme pore", 2);
    every_forgery_is_an_error("--layout shapes --scheme pore", 2);
}

#[test]
fn under_sealed_a_forged_page_leaf_or_row_is_an_error() {
    every_forgery_is_an_error("--layout groups -l 50 --scheme sealed", 4);
    every_forgery_is_an_error("--layout shapes --scheme sealed", 4);
}

#[test]
fn under_views_a_page_or_chunk_that_is_dropped_swapped_or_replayed_is_an_error() {
    // A few long rows, among them the answer's, overflow their chunks.
    let index = Index::with_notes("--layout views --leaf-size 2", |row| if row % 16 == 0 { 900 } else { 0 });
    let honest = index.connect().transcript(QUERY);
    assert!(honest.len() > 5, "the trees are deep");
    forge(&index, "sealed", honest.len());
}

#[test]
fn a_search_for_the_nearest_rows_fails_on_any_forged_page_even_after_it_has_left_rows_out() {
    let index = Index::with_notes("--layout views --leaf-size 2", |row| row % 3);
    let question = Query::new().nearest(4).all_fronts().within("x", "300").at("note", "n").other("note");
    let index = Index { question, ..index };
    let answer = index.connect().query(QUERY).unwrap();
    assert!(answer.len() == 4 && answer.iter().all(|row| row.values()[2] != "n"));
    forge(&index, "sealed", index.connect().transcript(QUERY).len());
}

#[test]
fn beside_tiles_a_forged_page_of_a_run_is_an_error() {
    forge(&Index::new("-k 2 -m 100000"), "sealed", 5);
}

#[test]
fn under_corners_a_node_can_withhold_a_row_but_not_forge_one() {
    let index = Index::new("--layout corners");
    let right = index.connect().query(QUERY).unwrap();
    let honest = index.connect().transcript(QUERY);
    let leaves = &honest[0].1.parts;
    let fewer = index.outcome(0, leaves[1..].to_vec()).unwrap();
    assert!(fewer.len() < right.len() && fewer.iter().all(|row| right.contains(row)));
    let repeated = index.outcome(0, [&leaves[..], &leaves[..1]].concat()).unwrap_err();
    assert!(repeated.kind() == ErrorKind::Integrity && repeated.to_string().contains("twice"), "{repeated}");
    let moved = Part { offset: leaves[0].offset + 1, ..leaves[0].clone() };
    assert_eq!(index.outcome(0, vec![moved]).unwrap_err().kind(), ErrorKind::Integrity);
}

#[test]
fn requests_name_blocks_and_slots_in_stored_order() {
    let flags = ["--layout groups -l 10 --scheme sealed -k 1 --format-version 1", "--layout views --leaf-size 2"];
    let asks = flags.map(|flags| Index::new(flags).connect().transcript(QUERY)).concat();
    assert!(asks.iter().filter(|(ask, _)| ask.len() > 1).count() > 6);
    for (ask, _) in asks {
        match ask {
            Ask::Read(reads) => assert!(reads.is_sorted_by_key(|read| (read.object, read.span))),
            Ask::Rows(slots) => assert!(slots.is_sorted()),
            Ask::Search(_) => panic!("a query left the client"),
        }
    }
}

/// A node that says it has a newer snapshot, and then offers this manifest.
fn offer(manifest: Bytes) -> impl FnOnce(&mut Script) {
    |script| {
        script.manifest = Some(manifest);
        script.lie = Some(Box::new(|_, reply| reply.latest = 9));
    }
}

/// A manifest with other public bytes, and a checksum that fits them.
fn rewritten(manifest: &Bytes, change: impl FnOnce(&mut Vec<u8>)) -> Bytes {
    let mut bytes = manifest[..manifest.len() - 16].to_vec();
    change(&mut bytes);
    Envelope::close(bytes)
}

#[test]
fn an_older_manifest_never_moves_a_connected_client_back() {
    let index = Index::new("");
    let right = index.connect().query(NEW_ROW).unwrap();
    assert_eq!(right.iter().map(Row::number).collect::<Vec<_>>(), [121]);
    let renumbered = rewritten(&index.old_manifest, |bytes| bytes[10] = 9);
    assert_eq!(Envelope::decode(renumbered.clone(), "it").unwrap().manifest.number, 9);

    let lured = index.connect().with(offer(index.old_manifest.clone()));
    assert_eq!(lured.query(NEW_ROW).unwrap(), right);
    // A failed query is the other occasion on which a client looks for a manifest.
    let starved = lured.with(|script| script.lie = Some(Box::new(|_, reply| reply.parts.clear())));
    assert_eq!(starved.query(NEW_ROW).unwrap_err().kind(), ErrorKind::Integrity);
    // A later manifest that does not open looks like one under a new key, after which any answer would be stale.
    let forged = index.connect().with(offer(renumbered.clone()));
    assert_eq!(forged.query(NEW_ROW).unwrap_err().kind(), ErrorKind::Key);
    assert_eq!([starved.0.snapshot(), forged.0.snapshot()], [2, 2]);
    let refused = index.open(Script { manifest: Some(renumbered), ..Script::default() });
    assert_eq!(refused.err().unwrap().kind(), ErrorKind::Key);
}

#[test]
fn a_new_client_takes_the_snapshot_that_it_is_given_and_moves_on_when_it_can() {
    let index = Index::new("");
    let session = index.connect_to_old();
    assert_ne!(session.query(NEW_ROW).unwrap()[0].number(), 121);
    let session = session.with(|script| script.manifest = None);
    assert_eq!((session.query(NEW_ROW).unwrap()[0].number(), session.0.snapshot()), (121, 2));
}

#[test]
fn a_snapshot_of_a_newer_format_is_an_error_and_not_a_stale_answer() {
    let index = Index::new("");
    let session = index.connect().with(offer(rewritten(&index.old_manifest, |bytes| bytes[8] = 3)));
    assert_eq!(session.query(QUERY).unwrap_err().kind(), ErrorKind::Version);
}
