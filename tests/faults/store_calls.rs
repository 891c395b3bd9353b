//! Each call of a job to its store fails in turn, or is late.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_owner::{Error, Summary};

use crate::common::is_thorough;
use crate::trials::hooked::{Call, Fate, INJECTED};
use crate::trials::sweep::calls_of;
use crate::trials::{Index, csv};

const OLD: u64 = 16;

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// One call has this fate.
    Once(Fate),
    /// One call has this fate, and all later ones are refused, as if the process had died.
    Outage(Fate),
    /// One call is overtaken by those that run beside it.
    Late(Duration),
}

fn old_index() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..OLD)).unwrap();
    index
}

/// Runs a job with a fault at the counterpart of a call. Returns that, unless this run did without it.
fn run_with(
    index: &Index,
    job: impl Fn(&Index) -> Result<Summary, Error>,
    aim: &Call,
    fault: Fault,
) -> Option<(Call, Result<Summary, Error>)> {
    let met = Arc::new(OnceLock::new());
    let torn = Arc::new(Mutex::new(Vec::new()));
    let plain = index.clone();
    let meeting = met.clone();
    let tearing = torn.clone();
    let aim = aim.clone();
    let result = job(&index.hooked(move |call| {
        if !plain.paths_of(plain.newest()).is_subset(&plain.paths()) {
            tearing.lock().unwrap().push(call.clone());
        }
        if !call.repeats(&aim) {
            return if meeting.get().is_some() && matches!(fault, Fault::Outage(_)) {
                Fate::Refused
            } else {
                Fate::Pass
            };
        }
        meeting.get_or_init(|| call.clone());
        match fault {
            Fault::Once(fate) | Fault::Outage(fate) => fate,
            Fault::Late(delay) => {
                std::thread::sleep(delay);
                Fate::Pass
            }
        }
    }));
    assert!(torn.lock().unwrap().is_empty(), "the newest snapshot lacked an object at {torn:?}");
    Some((met.get()?.clone(), result))
}

/// Tries every fault at every call, or one of the faults in turn unless it is thorough.
/// Returns the kinds of call that were met, and the most objects that a rerun reused.
fn survives(base: &Index, job: impl Fn(&Index) -> Result<Summary, Error>, new: &str) -> (BTreeSet<String>, usize) {
    let before = base.newest();
    let mut random = ChaCha8Rng::seed_from_u64(5);
    let mut kinds = BTreeSet::new();
    let mut reused = 0;
    for (turn, aim) in calls_of(base, &job).into_iter().enumerate() {
        let late = Fault::Late(Duration::from_millis(random.random_range(1..20)));
        let outage = Fault::Outage(if random.random() { Fate::Refused } else { Fate::ReplyLost });
        let faults = [Fault::Once(Fate::Refused), Fault::Once(Fate::ReplyLost), outage, late];
        for &fault in if is_thorough() { &faults[..] } else { &faults[turn % faults.len()..][..1] } {
            let index = base.fork();
            let Some((call, result)) = run_with(&index, &job, &aim, fault) else {
                assert!(aim.depends_on_timing(), "the job did not come to {aim:?}");
                continue;
            };
            kinds.insert(call.kind());
            let when = (fault, &call);
            if let Err(error) = result.map_err(|error| error.to_string()) {
                assert!(!matches!(fault, Fault::Late(_)) && error.contains(INJECTED), "{when:?}: {error}");
                if index.newest() == before {
                    index.assert_holds(&csv(0..OLD), when);
                    reused = reused.max(job(&index).unwrap().objects_reused);
                } else {
                    assert!(error.contains("may or may not have been published"), "{when:?}: {error}");
                }
            }
            assert_eq!(index.snapshots(), Vec::from_iter(1..=before + 1), "{when:?}");
            index.gc(Duration::ZERO);
            index.assert_tidy();
            index.assert_holds(new, when);
        }
    }
    (kinds, reused)
}

#[track_caller]
fn assert_met(kinds: &BTreeSet<String>, wanted: &[&str]) {
    assert!(wanted.iter().all(|&kind| kinds.contains(kind)), "{kinds:?}");
}

#[test]
fn a_build_survives_a_fault_at_every_call_and_its_rerun_reuses_what_was_finished() {
    let new = csv(5..25);
    let (kinds, reused) = survives(&old_index(), |index| index.build(&new), &new);
    assert_met(
        &kinds,
        &["put leases", "put objects", "put journals", "list objects", "put snapshots", "delete journals"],
    );
    assert!(reused >= 5, "{reused}");
}

#[test]
fn a_resumed_build_survives_a_fault_at_every_call() {
    let base = old_index();
    let new = csv(5..13);
    base.nearly_build(&new);
    let (kinds, _) = survives(&base, |index| index.build(&new), &new);
    assert_met(&kinds, &["get journals", "get objects", "put snapshots"]);
    assert!(!kinds.contains("put objects"), "a finished object was built twice");
}

#[test]
fn an_update_survives_a_fault_at_every_call_and_is_applied_once() {
    let new = csv((0..OLD).filter(|&id| id != 7).chain([40]));
    for index in [Index::in_memory(), Index::in_format_1()] {
        index.build(&csv(0..OLD)).unwrap();
        let (kinds, _) = survives(&index, |index| index.update(&[40], &[7]), &new);
        assert_met(&kinds, &["put leases", "get objects", "put objects", "put snapshots", "delete leases"]);
    }
}

/// The rows of [`old_index`], of which the last four are in a run.
fn index_with_a_run() -> Index {
    let index = Index::of_views();
    index.build(&csv(0..OLD - 4)).unwrap();
    assert_eq!(index.update(&Vec::from_iter(OLD - 4..OLD), &[]).unwrap().runs, 2);
    index
}

#[test]
fn a_sync_that_deletes_from_views_and_merges_runs_survives_a_fault_at_every_call() {
    let new = csv((0..OLD).filter(|&id| id != 7 && id != OLD - 1).chain([40]));
    let merge = |index: &Index| index.sync(&new).inspect(|made| assert!(made.runs == 2 && !made.full_build));
    assert_met(&survives(&index_with_a_run(), merge, &new).0, &["get objects", "put objects", "put snapshots"]);
}

#[test]
fn a_fold_survives_a_fault_at_every_call() {
    let rows = Vec::from_iter(OLD..80);
    let fold = |index: &Index| index.update(&rows, &[]).inspect(|made| assert!(made.runs == 1 && made.full_build));
    assert_met(&survives(&index_with_a_run(), fold, &csv(0..80)).0, &["get objects", "put journals", "put snapshots"]);
}

#[test]
fn a_resumed_build_makes_anew_what_was_damaged_meanwhile() {
    let base = old_index();
    let new = csv(5..25);
    base.nearly_build(&new);
    let published = base.paths_of(1);
    for path in base.paths().difference(&published) {
        let index = base.fork();
        let mut bytes = base.get(path);
        let middle = bytes.len() / 2;
        bytes[middle] ^= 4;
        index.put(path, bytes);
        let summary = index.build(&new).unwrap();
        assert!(summary.objects_reused < summary.objects, "{path}");
        index.assert_holds(&new, path);
    }
}

#[test]
fn another_table_or_other_settings_reuse_nothing() {
    let mut index = old_index();
    index.nearly_build(&csv(5..25));
    assert_eq!(index.fork().build(&csv(5..25).replace("patient-9.", "visitor-9.")).unwrap().objects_reused, 0);
    index.tuning.max_false_hits = Some(2);
    assert_eq!(index.build(&csv(5..25)).unwrap().objects_reused, 0);
}

#[test]
fn a_store_that_ignores_create_if_absent_is_refused_and_left_as_it_was() {
    let index = old_index();
    let careless = index.hooked(|_| Fate::Unconditional);
    for result in [careless.build(&csv(5..25)), careless.update(&[40], &[])] {
        assert!(result.unwrap_err().to_string().contains("ignores create-if-absent"));
    }
    assert_eq!(index.snapshots(), [1]);
    index.assert_tidy();
}
