//! A batch is applied once, even by a store that keeps its manifest and answers as if another job's had come first.

use std::sync::Mutex;

use crate::trials::hooked::Fate;
use crate::trials::{Index, csv};
use skyveil_catalog::Snapshot;
use skyveil_index_format::snapshot_name;
use skyveil_store::block_on;

const OLD: u64 = 12;
/// Its values lie inside those of the table.
const NEW_ROW: u64 = 40;

fn index() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..OLD)).unwrap();
    index
}

/// The same store, which keeps the first manifest that it is sent but says that the write failed. It shows other bytes
/// for it to the next read, and has the manifest back at the call after that, before which `meanwhile` runs.
fn two_faced(index: &Index, meanwhile: impl Fn(&Index) + Send + Sync + 'static) -> Index {
    enum State {
        Honest,
        Kept(String),
        Hidden(String, Vec<u8>),
        Over,
    }
    let plain = index.clone();
    let state = Mutex::new(State::Honest);
    index.hooked(move |call| {
        let mut state = state.lock().unwrap();
        match &*state {
            State::Honest if call.is("put", "snapshots") => {
                *state = State::Kept(call.path.clone());
                return Fate::ReplyLost;
            }
            State::Kept(path) if call.is("get", path) => {
                let kept = plain.get(path);
                plain.put(path, b"other bytes".to_vec());
                *state = State::Hidden(path.clone(), kept);
            }
            // A lease may be renewed at any moment.
            State::Hidden(path, kept) if !call.path.starts_with("leases") => {
                plain.put(path, kept.clone());
                meanwhile(&plain);
                *state = State::Over;
            }
            _ => {}
        }
        Fate::Pass
    })
}

#[test]
fn an_update_that_was_published_after_all_is_not_applied_again_and_keeps_its_objects() {
    let index = index();
    let summary = two_faced(&index, |_| {}).update(&[NEW_ROW], &[3]).unwrap();
    assert_eq!((summary.snapshot, summary.full_build, index.snapshots()), (2, false, vec![1, 2]));
    index.assert_holds(&csv((0..OLD).filter(|&id| id != 3).chain([NEW_ROW])), "afterwards");
}

#[test]
fn a_batch_that_needed_a_full_build_is_not_applied_again() {
    let index = Index::in_format_1();
    index.build(&csv(2..OLD)).unwrap();
    let summary = two_faced(&index, |_| {}).update(&[1], &[]).unwrap();
    assert_eq!((summary.snapshot, summary.full_build, index.snapshots()), (2, true, vec![1, 2]));
    index.assert_holds(&csv(1..OLD), "afterwards");
}

#[test]
fn a_batch_is_found_behind_a_rivals_update_and_rebuild_although_its_own_manifest_is_gone() {
    let index = index();
    let rival = |index: &Index| {
        index.update(&[41], &[]).unwrap();
        index.rebuild().unwrap();
        index.remove(&snapshot_name(2));
    };
    two_faced(&index, rival).update(&[NEW_ROW], &[]).unwrap();
    assert_eq!(index.newest(), 4);
    index.assert_holds(&csv((0..OLD).chain([NEW_ROW, 41])), "afterwards");
}

#[test]
fn a_batch_is_found_behind_more_updates_than_a_catalog_remembers() {
    let index = index();
    let rival = |index: &Index| (50..68).for_each(|id| drop(index.update(&[id], &[]).unwrap()));
    assert_eq!(two_faced(&index, rival).update(&[NEW_ROW], &[]).unwrap().snapshot, 2);
    index.assert_holds(&csv((0..OLD).chain([NEW_ROW]).chain(50..68)), "afterwards");
    let catalog = Snapshot::open(&index.key, block_on(index.store.latest()).unwrap()).unwrap().catalog;
    assert!((catalog.recent_batches.len() as u64) < catalog.updates, "the list of batches grows without end");
}

#[test]
fn a_batch_that_can_no_longer_be_traced_is_an_error_and_is_not_applied_again() {
    let index = index();
    let rival = |index: &Index| {
        index.build(&csv((0..OLD).chain([NEW_ROW]))).unwrap();
        index.remove(&snapshot_name(2));
    };
    let error = two_faced(&index, rival).update(&[NEW_ROW], &[]).unwrap_err().to_string();
    assert!(error.contains("may or may not have been published as snapshot 2"), "{error}");
    assert_eq!(index.snapshots(), [1, 3]);
}
