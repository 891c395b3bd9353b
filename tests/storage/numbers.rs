//! Finding the newest snapshot, and numbering the next.

use skyveil_catalog::Snapshot;
use skyveil_index_format::snapshot_name;
use skyveil_index_writer::{GcOptions, collect};
use skyveil_query_node::Node;
use skyveil_store::block_on;

use crate::trials::{Index, csv};

fn built() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..8)).unwrap();
    index
}

/// Publishes the newest snapshot again, under another number.
fn renumber(index: &Index, number: u64) {
    let snapshot = Snapshot::open(&index.key, block_on(index.store.latest()).unwrap()).unwrap();
    let mut manifest = snapshot.manifest().clone();
    manifest.number = number;
    index.put(&snapshot_name(number), Snapshot::seal(&index.key, &mut manifest, &snapshot.catalog).into());
}

#[test]
fn a_stray_file_with_a_huge_number_stops_every_job_until_it_is_moved() {
    for (base, strays) in [
        (built(), &[99_999][..]),
        (built(), &[u64::MAX]),
        (built(), &[20_240_101, 20_240_102]),
        (Index::in_memory(), &[1_700_000_000]),
    ] {
        let next = base.newest() + 1;
        strays.iter().for_each(|&number| base.put(&snapshot_name(number), b"a note".into()));
        let before = base.paths();
        let name = snapshot_name(base.newest());
        for error in [
            base.build(&csv(0..9)).unwrap_err().to_string(),
            base.update(&[9], &[]).unwrap_err().to_string(),
            base.verify(None).unwrap_err().to_string(),
            block_on(collect(&base.store, GcOptions::default())).unwrap_err().to_string(),
            block_on(Node::new(base.store.clone(), 0, 0).refresh()).unwrap_err().to_string(),
        ] {
            assert!(error.contains(&name) && error.contains("move it out of the store"), "{error}");
        }
        assert_eq!(base.paths(), before);
        strays.iter().for_each(|&number| base.remove(&snapshot_name(number)));
        assert_eq!(base.build(&csv(0..9)).unwrap().snapshot, next);
    }
}

#[test]
fn a_store_whose_numbers_are_huge_goes_on_to_the_last_and_no_further() {
    let index = built();
    renumber(&index, u64::MAX - 3);
    index.put(&snapshot_name(u64::MAX - 2), b"damaged".into());
    assert_eq!(index.build(&csv(0..9)).unwrap().snapshot, u64::MAX - 1);
    assert_eq!(index.update(&[9], &[]).unwrap().snapshot, u64::MAX);
    let before = index.paths();
    for result in [index.build(&csv(0..9)), index.update(&[10], &[]), index.rebuild()] {
        let error = result.unwrap_err().to_string();
        assert!(error.contains("the last number that a snapshot can have; build into a new store"), "{error}");
    }
    assert_eq!(index.paths(), before);
    index.assert_holds(&csv(0..10), "at the last number");
}

#[test]
fn a_node_lists_all_snapshots_only_at_its_start_and_when_the_store_has_gone_back() {
    let index = built();
    (2..=5).for_each(|number| renumber(&index, number));
    let (watched, calls) = index.watched();
    let node = Node::new(watched.store, 0, 0);
    let refresh = || {
        let number = block_on(node.refresh()).unwrap().manifest.number;
        let listings =
            calls.lock().unwrap().drain(..).filter(|call| call.verb == "list").map(|call| call.path).collect();
        (number, listings)
    };
    let all = || "snapshots".to_owned();
    assert_eq!(refresh(), (5, vec![all()]));
    assert_eq!(refresh(), (5, vec![snapshot_name(4)]));
    renumber(&index, 6);
    assert_eq!(refresh(), (6, vec![snapshot_name(4)]));
    (3..=6).for_each(|number| index.remove(&snapshot_name(number)));
    assert_eq!(refresh(), (2, vec![snapshot_name(5), all()]));
}
