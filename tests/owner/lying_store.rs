//! A store that lies to a job about which numbers are taken.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use skyveil_catalog::{Breach, Mark, Snapshot, Verdict};
use skyveil_index_format::{Envelope, snapshot_name};

use crate::trials::hooked::Fate;
use crate::trials::{Index, csv};

fn built() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..12)).unwrap();
    index
}

fn open(index: &Index, manifest: Vec<u8>) -> Snapshot {
    Snapshot::open(&index.key, Envelope::decode(manifest.into(), "a manifest").unwrap()).unwrap()
}

/// The same store, which says of the first so many manifests that their numbers are taken, shows none of them in a
/// listing, and keeps them for itself.
fn keeping(index: &Index, count: usize) -> (Index, Arc<Mutex<Vec<Vec<u8>>>>) {
    let plain = index.clone();
    let kept = Arc::<Mutex<Vec<_>>>::default();
    let sent = Mutex::new((None::<String>, false));
    let shared = kept.clone();
    let store = index.hooked(move |call| {
        let mut sent = sent.lock().unwrap();
        let mut kept = shared.lock().unwrap();
        match sent.clone() {
            (Some(path), false) if call.is("get", &path) => {
                kept.push(plain.get(&path));
                plain.put(&path, b"another job's".to_vec());
                sent.1 = true;
            }
            (Some(path), true) if !call.path.starts_with("leases") => {
                plain.remove(&path);
                *sent = (None, false);
            }
            (None, _) if call.is("put", "snapshots") && kept.len() < count => {
                sent.0 = Some(call.path.clone());
                return Fate::ReplyLost;
            }
            _ => {}
        }
        Fate::Pass
    });
    (store, kept)
}

#[test]
fn two_tries_at_one_batch_are_two_branches() {
    let index = built();
    let (store, kept) = keeping(&index, 1);
    assert_eq!(store.update(&[40], &[]).unwrap().snapshot, 2);
    [41, 42].into_iter().for_each(|id| drop(index.update(&[id], &[]).unwrap()));
    let first = kept.lock().unwrap().remove(0);
    let second = index.get(&snapshot_name(2));
    let newest = open(&index, index.get(&snapshot_name(4)));
    let verdicts = [first, second].map(|seen| Mark::of(&open(&index, seen)).judge(&newest, |_| Err("none is needed")));
    assert_eq!(verdicts, [Ok(Verdict::Refused(Breach::Fork)), Ok(Verdict::Follows)]);
    index.assert_holds(&csv((0..12).chain(40..43)), "afterwards");
}

#[test]
fn a_build_gives_up_on_a_store_that_calls_every_number_taken() {
    let (store, kept) = keeping(&built(), 200);
    let error = store.build(&csv(0..14)).unwrap_err().to_string();
    assert!(error.contains("64 numbers in turn") && kept.lock().unwrap().len() == 64, "{error}");
}

#[test]
fn a_build_is_numbered_after_its_parent_whichever_listing_leaves_that_out() {
    let start = built();
    (40..44).for_each(|id| drop(start.update(&[id], &[]).unwrap()));
    (2..=4).for_each(|number| start.remove(&snapshot_name(number)));
    let mut lies = 0;
    for lie in 0..8 {
        let index = start.fork();
        let listings = Arc::new(AtomicUsize::new(0));
        let plain = index.clone();
        let name = snapshot_name(5);
        let counted = listings.clone();
        let newest = index.get(&name);
        let lying = index.hooked(move |call| {
            if call.is("list", "snapshots") {
                plain.put(&name, newest.clone());
                if counted.fetch_add(1, SeqCst) == lie {
                    plain.remove(&name);
                }
            }
            Fate::Pass
        });
        assert_eq!(lying.build(&csv(0..14)).unwrap().snapshot, 6, "listing {lie}");
        lies += usize::from(lie < listings.load(SeqCst));
    }
    assert!((3..8).contains(&lies), "{lies}");
}
