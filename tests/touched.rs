//! What an update reads, what it rewrites, and what it leaves of a deleted row.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::Duration;

use crate::common::Sandbox;
use crate::trials::{Index, csv};
use skyveil_catalog::Snapshot;
use skyveil_index_format::{Place, RunId};
use skyveil_store::block_on;
use skyveil_views::Value;

fn newest(index: &Index) -> Snapshot {
    Snapshot::open(&index.key, block_on(index.store.latest()).unwrap()).unwrap()
}

#[test]
fn an_insert_without_ids_reads_no_object_but_the_packs_of_the_runs_that_it_joins() {
    for index in [Index::in_memory(), Index::of_views()] {
        index.build(&csv(0..50)).unwrap();
        let objects_read = |id: u64| {
            let (watched, calls) = index.watched();
            watched.update(&[id], &[]).unwrap();
            let calls = calls.lock().unwrap();
            Vec::from_iter(calls.iter().filter(|call| call.is("get", "objects")).map(|call| call.path.clone()))
        };
        assert_eq!(objects_read(50), [""; 0]);
        let pack = newest(&index).manifest().runs[1].packs.objects[0].id.to_string();
        assert_eq!(objects_read(51), [pack]);
    }
}

/// How often each of four deletes in a stream reads a pack that has none of their rows.
fn reads_of_an_unchanged_pack(index: &Index) -> Vec<usize> {
    index.build(&csv(0..50)).unwrap();
    index.update(&Vec::from_iter(50..60), &[]).unwrap();
    let pack = newest(index).manifest().runs[0].packs.objects[0].id.to_string();
    let (watched, calls) = index.watched();
    let reads = Mutex::new(Vec::new());
    watched.delete_one_by_one(&[50, 51, 52, 53], &|_| {
        reads.lock().unwrap().push(calls.lock().unwrap().drain(..).filter(|call| call.is("get", &pack)).count());
    });
    index.assert_holds(&csv((0..50).chain(54..60)), "afterwards");
    reads.into_inner().unwrap()
}

#[test]
fn once_a_stream_knows_where_each_row_is_it_reads_no_pack_that_has_not_changed() {
    assert_eq!(reads_of_an_unchanged_pack(&Index::in_memory()), [1, 1, 0, 0]);
}

#[test]
fn a_delete_by_values_finds_its_row_through_the_views() {
    assert_eq!(reads_of_an_unchanged_pack(&Index::of_views()), [0; 4]);
}

#[test]
fn an_update_names_the_snapshot_that_it_follows() {
    let index = Index::of_views();
    index.build(&csv(0..5)).unwrap();
    let base = newest(&index);
    index.update(&[5], &[]).unwrap();
    let [old, new] = [&base, &newest(&index)].map(|snapshot| snapshot.manifest().lineage.unwrap());
    assert_eq!((new.store, new.parent), (old.store, base.envelope.hash()));
}

#[test]
fn a_delete_rewrites_one_pack_and_for_the_last_row_of_a_point_one_object_of_leaves_for_each_view_at_most() {
    let sandbox = Sandbox::new();
    // Long rows and many filter columns make many objects of a small table.
    let filters = (1..=16).map(|column| format!("f{column}")).collect::<Vec<_>>().join(",");
    let row = |a: u32| format!("{a},{}{}\n", "1,".repeat(16), "x".repeat(60));
    let header = format!("a,{filters},text\n");
    sandbox.write("table.csv", (0..12_000).chain([77]).map(row).fold(header.clone(), |all, row| all + &row));
    sandbox.build(&format!("--columns a --layout views --filters {filters}"));
    sandbox.write("gone.csv", header + &row(77));
    let index = Index::of(&sandbox);
    let rewritten = || {
        let before: BTreeSet<_> = newest(&index).manifest().objects().map(|object| object.id).collect();
        sandbox.ok("update --store store --key key --delete gone.csv");
        let after = newest(&index);
        let all = || after.manifest().places().zip(after.manifest().objects());
        let count = |of: fn(Place) -> bool| {
            let own = || all().filter(|(place, _)| of(*place));
            assert!(own().count() > 3);
            own().filter(|(_, object)| !before.contains(&object.id)).count()
        };
        let leaves = |place| matches!(place, Place::Pages { kind: skyveil_index_format::PageKind::Leaf, .. });
        [count(|place| matches!(place, Place::Pack(..))), count(leaves)]
    };
    assert_eq!(rewritten(), [1, 0]);
    assert!(matches!(rewritten(), [1, 1 | 2]));
}

/// Which kinds of plain bytes have a row's text, or its key in the first column. All in the store are looked at.
fn traces(index: &Index, text: &str, keys: &[u32]) -> BTreeSet<&'static str> {
    index.gc(Duration::ZERO);
    index.assert_tidy();
    let snapshot = newest(index);
    let mut found = BTreeSet::new();
    let has = |bytes: &[u8], part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
    found.extend(format!("{:?}", snapshot.catalog).contains(text).then_some("catalog"));
    for (place, object) in snapshot.manifest().places().zip(snapshot.manifest().objects()) {
        let bytes = block_on(index.store.read_object(object)).unwrap();
        match place {
            Place::Pack(run, pack) => {
                let records = snapshot.open_pack(run, pack, bytes).unwrap();
                found.extend(has(&records.concat(), text.as_bytes()).then_some("pack"));
            }
            Place::Pages { run, kind, index } => {
                let pages = snapshot.open_pages(run, kind, index, &bytes).unwrap();
                let kind = ["leaf", "box"][kind as usize];
                found.extend(keys.iter().any(|key| has(&pages, &key.to_le_bytes())).then_some(kind));
            }
            Place::Shard(_) => unreachable!("the index is views alone"),
        }
    }
    found
}

#[test]
fn after_gc_a_deleted_row_is_in_no_pack_leaf_box_or_list_of_values() {
    let sandbox = Sandbox::new();
    let table = |rows: std::ops::Range<u64>| {
        let value = |n: u64| (n + 1000).pow(3) * 2_654_435_761 % 3_000_000_019;
        rows.fold("name,a,b\n".to_owned(), |all, n| format!("{all}patient-{n}.,{},{}\n", value(n), n % 7))
    };
    sandbox.write("table.csv", table(0..800));
    sandbox.build("--columns a,b --layout views --leaf-size 2 --filters name");
    for rows in [800..885, 885..893] {
        sandbox.write("new.csv", table(rows));
        sandbox.ok("update --store store --key key --insert new.csv");
    }
    let index = Index::of(&sandbox);
    // The main run and a large one are mended, and a small one is made anew. Row 800 heads its list of names.
    for (run, n) in [(0, 123), (1, 800), (1, 850), (2, 890)] {
        let row = table(n..n + 1);
        let name = format!("patient-{n}.");
        let value = Value::Number(row.lines().nth(1).unwrap().split(',').nth(1).unwrap().parse().unwrap());
        let key = || newest(&index).catalog.run(RunId(run)).columns[0].key(&value).map(|key| key as u32);
        let old_key = key().unwrap();
        assert_eq!(traces(&index, &name, &[old_key]), ["box", "catalog", "leaf", "pack"].into(), "{n}");
        sandbox.write("gone.csv", &row);
        let made = sandbox.ok("update --store store --key key --delete gone.csv --json").json();
        assert!(made["full_build"] == false && made["runs"] == 3, "{made}");
        assert_eq!(traces(&index, &name, &Vec::from_iter(key().into_iter().chain([old_key]))), [].into(), "{n}");
    }
    // Its neighbour in the list is still found by its own name.
    let query = "query --store store --key key --format json --at a=min,b=min --where name=patient-801.";
    assert_eq!(crate::common::row_numbers(&sandbox.ok(query).json()), [802]);
}
