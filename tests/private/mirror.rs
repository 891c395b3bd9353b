//! `skyveil mirror`.

use std::fs;
use std::sync::Once;

use skyveil_index_format::{Envelope, Place, frame, snapshot_name};
use skyveil_index_writer::{Mirror, Source, SourceError};
use skyveil_query_node::ServeOptions;
use skyveil_store::{Store, block_on};

use super::nodes::{built, insert};
use super::rig::{FIRST, serve, serve_with, store};
use crate::common::Sandbox;

const MIRROR: &str = "mirror --from store --to copy";

fn copied(sandbox: &Sandbox, words: &str) -> usize {
    sandbox.ok(&format!("{words} --json")).json()["objects_copied"].as_u64().unwrap() as usize
}

/// Changes a byte of the folder's first object, and returns its name and what it was.
fn damage(sandbox: &Sandbox, folder: &str) -> (String, Vec<u8>) {
    let (name, bytes) = sandbox.files(&format!("{folder}/objects")).pop_first().unwrap();
    let name = format!("objects/{}", name.display());
    sandbox.write(&format!("{folder}/{name}"), [&bytes[..20], &[!bytes[20]], &bytes[21..]].concat());
    (name, bytes)
}

#[test]
fn a_copy_from_a_store_or_a_node_has_the_same_bytes_in_both_formats() {
    for flags in ["", "--format-version 1", "--layout corners --format-version 1"] {
        let sandbox = Sandbox::with_table(300, 2);
        sandbox.build(&format!("--columns c1,c2 {flags}"));
        sandbox.write("token", "secret\n");
        let options =
            ServeOptions { token_file: Some(sandbox.path("token")), max_reply: 4000, ..ServeOptions::loopback() };
        let node = serve_with(&sandbox, "store", options);
        let from_node = format!("mirror --from {} --to local", node.url());
        sandbox.fails(&from_node, 1, &["token"]);
        assert!(!sandbox.path("local").exists());
        for _ in 0..2 {
            sandbox.ok(MIRROR);
            sandbox.ok(&format!("{from_node} --token-file token"));
            assert!(["copy", "local"].iter().all(|copy| sandbox.files(copy) == sandbox.files("store")), "{flags}");
            insert(&sandbox, "store");
        }
    }
}

#[test]
fn only_what_is_new_is_copied_and_only_the_newest_snapshot() {
    let sandbox = built();
    let before = sandbox.files("store/objects").len();
    assert_eq!([copied(&sandbox, MIRROR), copied(&sandbox, MIRROR)], [before, 0]);
    insert(&sandbox, "store");
    assert_eq!(copied(&sandbox, MIRROR), sandbox.files("store/objects").len() - before);
    sandbox.ok("mirror --from copy --to third");
    assert_eq!(block_on(store(&sandbox, "third").snapshots()).unwrap(), [2]);
    sandbox.ok("verify --store third --key key");
}

#[test]
fn a_damaged_source_publishes_nothing_and_the_next_run_goes_on_from_what_is_sound() {
    let sandbox = built();
    let (name, bytes) = damage(&sandbox, "store");
    let node = serve(&sandbox, "store");
    for words in [MIRROR.to_owned(), format!("mirror --from {} --to copy", node.url())] {
        sandbox.fails(&words, 1, &[&name, "damaged"]);
        assert!(sandbox.files("copy/snapshots").is_empty() && !sandbox.path("copy").join(&name).exists());
    }
    sandbox.write(&format!("store/{name}"), bytes);
    sandbox.ok(MIRROR);
    // As a run leaves it that was cut off, on a disk that then lost a bit.
    fs::remove_dir_all(sandbox.path("copy/snapshots")).unwrap();
    fs::remove_file(sandbox.path("copy").join(name)).unwrap();
    damage(&sandbox, "copy");
    assert!(copied(&sandbox, MIRROR) == 2 && sandbox.files("copy") == sandbox.files("store"));
}

#[test]
fn a_finished_copy_is_mended_where_it_lacks_an_object_and_with_recheck_where_one_is_damaged() {
    let sandbox = built();
    sandbox.ok(MIRROR);
    fs::remove_file(sandbox.path("copy").join(damage(&sandbox, "copy").0)).unwrap();
    assert_eq!(copied(&sandbox, MIRROR), 1);
    damage(&sandbox, "copy");
    assert!(copied(&sandbox, &format!("{MIRROR} --recheck")) == 1 && sandbox.files("copy") == sandbox.files("store"));
}

#[test]
fn another_store_an_older_snapshot_and_a_fork_are_refused_and_change_nothing() {
    for (format, other) in [(1, "may hold another store"), (2, "holds another store")] {
        let sandbox = Sandbox::with_table(300, 2);
        let refused = |from: &str, words: &str| {
            let before = sandbox.files("copy");
            sandbox.fails(&format!("mirror --from {from} --to copy"), 1, &[words]);
            assert!(sandbox.files("copy") == before);
        };
        for folder in ["store", "other"] {
            sandbox.ok(&format!(
                "build --input table.csv --columns c1,c2 --store {folder} --key key --format-version {format}"
            ));
        }
        sandbox.ok(MIRROR);
        refused("other", other);
        insert(&sandbox, "copy");
        refused("store", "never goes back");
        for _ in 0..3 {
            insert(&sandbox, "store");
            refused("store", if format == 2 { "forked" } else { "mirror into an empty" });
        }
    }
}

#[test]
fn a_forged_manifest_cannot_have_an_object_of_any_snapshot_of_the_copy_replaced() {
    let sandbox = built();
    sandbox.ok(MIRROR);
    sandbox.ok(&format!("update {FIRST} --rebuild"));
    sandbox.ok(MIRROR);
    let before = sandbox.files("copy");
    let [old, newest] = [1, 2].map(|n| block_on(store(&sandbox, "copy").manifest(n)));
    let old = old.unwrap();
    let newest = newest.unwrap();
    for (victim, longer) in [(&newest, 1), (&old, 1), (&old, 0)] {
        let mut forged = victim.manifest.clone();
        (forged.number, forged.lineage.as_mut().unwrap().parent) = (3, newest.hash());
        let packs = &mut forged.runs[0].packs;
        let chunk = packs.chunks.unwrap().len;
        let pack = &mut packs.objects[0];
        pack.len += longer * chunk;
        let junk = vec![7; pack.len as usize];
        pack.checksum = frame::checksum(&junk);
        sandbox.write(&format!("store/{}", pack.id), junk);
        let name = pack.id.to_string();
        sandbox.write(&format!("store/{}", snapshot_name(3)), Envelope::close(Envelope::begin(&forged)));
        sandbox.fails(MIRROR, 1, &[&name, "other contents"]);
        assert!(sandbox.files("copy") == before);
    }
}

/// A store at which something happens as the last object is asked for.
struct Eventful<F>(Store, Once, F);

impl<F: Fn() + Sync> Source for Eventful<F> {
    fn newest(&self) -> Result<Envelope, SourceError> {
        self.0.newest()
    }

    fn earlier(&self, number: u64) -> Result<Option<Vec<u8>>, SourceError> {
        self.0.earlier(number)
    }

    fn object(&self, snapshot: &Envelope, place: Place) -> Result<Vec<u8>, SourceError> {
        if snapshot.manifest.places().last() == Some(place) {
            self.1.call_once(&self.2);
        }
        self.0.object(snapshot, place)
    }
}

#[test]
fn gc_in_the_copy_takes_nothing_from_a_mirror_and_gc_in_the_source_moves_it_to_the_newest() {
    let sandbox = built();
    sandbox.ok(MIRROR);
    let rebuild = || _ = sandbox.ok(&format!("update {FIRST} --rebuild"));
    let in_copy: &(dyn Fn() + Sync) = &|| _ = sandbox.ok("gc --store copy --grace 0");
    let in_source: &(dyn Fn() + Sync) = &|| _ = (rebuild(), sandbox.ok("gc --store store"));
    for (event, snapshot) in [(in_copy, 2), (in_source, 4)] {
        rebuild();
        let source = Eventful(store(&sandbox, "store"), Once::new(), event);
        assert_eq!(Mirror::of(&source).unwrap().copy_to(&store(&sandbox, "copy"), false).unwrap().snapshot, snapshot);
        sandbox.ok("verify --store copy --key key --input table.csv");
    }
}
