//! `gc` removes all that is not needed, and nothing that is.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crate::common::Sandbox;
use crate::trials::hooked::Fate;
use crate::trials::running::{BUILD, Site, UPDATE};
use crate::trials::sweep::before_each_call;
use crate::trials::{GRACE, Index, csv, point};
use skyveil_catalog::Snapshot;
use skyveil_index_format::{Layout, PackId, RunId, Scheme, ShardId, snapshot_name};
use skyveil_index_writer::{GcOptions, collect};
use skyveil_owner::Tuning;
use skyveil_store::block_on;
use skyveil_values::Target;

const GC: &str = "gc --store store";
const NAME: &str = "0123456789abcdef0123456789abcdef";

/// Two snapshots, the newer of rows 0 to 12, and the remains of a build of rows 0 to 15 that failed at its last step.
fn untidy() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..12)).unwrap();
    index.update(&[12], &[]).unwrap();
    index.nearly_build(&csv(0..16));
    index
}

fn plant(sandbox: &Sandbox, name: &str, bytes: &[u8]) {
    let path = sandbox.path(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, bytes).unwrap();
    File::options().write(true).open(path).unwrap().set_modified(SystemTime::now() - 2 * GRACE).unwrap();
}

#[test]
fn the_newest_snapshots_are_kept_with_all_that_they_share() {
    let Site { sandbox, index } = Site::new();
    (12..15).for_each(|id| drop(index.update(&[id], &[]).unwrap()));
    let before = index.paths();
    assert!(sandbox.ok(&format!("{GC} --keep 9")).stdout.contains("Removed 0 snapshots and 0 objects"));
    assert_eq!(index.paths(), before);

    assert!(sandbox.ok(&format!("{GC} --keep 2")).stdout.contains("Removed 2 snapshots"));
    assert_eq!(index.paths(), &index.paths_of(3) | &index.paths_of(4));
    sandbox.ok(GC);
    index.assert_tidy();
    index.assert_holds(&csv(0..15), "after gc");
    sandbox.fails(&format!("{GC} --keep 0"), 2, &["--keep"]);
}

#[test]
fn a_stopped_build_in_a_folder_is_alive_whatever_the_grace() {
    let (site, mut builds) = Site::mid_build(|site| vec![site.start(BUILD)]);
    let before = site.index.paths();
    assert!(site.sandbox.ok(&format!("{GC} --grace 0")).stderr.contains("1 job may be writing"));
    assert!(before.is_subset(&site.index.paths()));
    builds[0].signal("CONT");
    builds.remove(0).ok();
    site.index.assert_holds(&csv(0..Site::NEW), "after gc");
}

#[test]
fn the_remains_of_a_dead_build_go_with_its_half_written_files() {
    let (Site { sandbox, index }, builds) = Site::mid_build(|site| vec![site.start(BUILD)]);
    drop(builds);
    let staged = ["objects", "leases", &format!("journals/{NAME}")].map(|folder| format!("{folder}/{NAME}#1"));
    for name in staged.into_iter().chain([format!("snapshots/{:020}#1", 2)]) {
        plant(&sandbox, &format!("store/{name}"), b"half");
    }
    // A file that is being written at the moment when `gc` starts is spared.
    std::thread::sleep(Duration::from_millis(30));
    sandbox.ok(GC);
    let files: BTreeSet<String> = sandbox.files("store").into_keys().map(|path| path.display().to_string()).collect();
    assert_eq!(files, index.paths_of(1));
    assert_eq!(fs::read_dir(sandbox.path("store/journals")).unwrap().count(), 0);
    index.assert_holds(&csv(0..Site::OLD), "after gc");
}

#[test]
fn a_lease_that_a_starting_job_is_still_writing_stays() {
    let Site { sandbox, .. } = Site::new();
    let staged = format!("store/leases/{NAME}#1");
    fs::create_dir_all(sandbox.path("store/leases")).unwrap();
    fs::write(sandbox.path(&staged), b"half").unwrap();
    std::thread::sleep(Duration::from_millis(30));
    sandbox.ok(GC);
    assert!(sandbox.path(&staged).exists());
}

#[test]
fn foreign_files_stay_and_disturb_nothing() {
    let Site { sandbox, index } = Site::new();
    let nested = ["objects/old", "leases/old", "journals", "journals/old", "backup"].map(|at| format!("{at}/{NAME}"));
    let plain = ["README", "objects/notes#1", "objects/2024#1", "snapshots/7", "snapshots/latest", "leases/flat 3.pdf"];
    let foreign: Vec<String> = nested.iter().map(String::as_str).chain(plain).map(|at| format!("store/{at}")).collect();
    foreign.iter().for_each(|name| plant(&sandbox, name, b"not skyveil's"));
    assert_eq!(index.update(&[12], &[]).unwrap().snapshot, 2);
    assert_eq!(sandbox.ok(GC).stderr, "");
    assert_eq!(index.snapshots(), [2]);
    foreign.iter().for_each(|name| assert!(sandbox.path(name).exists(), "{name} was removed"));
    index.assert_holds(&csv(0..13), "after gc");
}

#[test]
fn a_store_with_no_snapshot_is_cleared_only_on_request_and_only_of_what_skyveil_wrote() {
    let sandbox = Sandbox::new();
    let index = Index::of(&sandbox);
    let foreign = format!("objects/{NAME}");
    index.put(&foreign, b"another program's file".into());
    assert!(sandbox.ok(GC).stdout.contains("Removed 0 snapshots and 0 objects"));
    index.nearly_build(&csv(0..12));
    index.put(&format!("objects/{}", NAME.replace('0', "f")), b"SKYVEILX\x09\0of a later format".into());
    let before = index.paths();
    sandbox.fails(GC, 1, &["nothing was removed", "no snapshot", "--clear-unpublished"]);
    let lease = block_on(skyveil_index_writer::Lease::take(&index.store)).unwrap();
    assert!(sandbox.ok(GC).stderr.contains("1 job may be writing"));
    drop(lease);
    assert_eq!(index.paths(), before);
    sandbox.ok(&format!("{GC} --clear-unpublished"));
    assert_eq!(index.paths(), [foreign].into());
}

/// Asserts that `gc` fails with all those words, in a dry run too, and leaves every file, even a dead job's lease.
#[track_caller]
fn assert_refused(index: &Index, keep: usize, words: &[&str]) {
    index.put(&format!("leases/{NAME}"), b"a dead job's".into());
    let before = index.paths();
    for dry_run in [true, false] {
        let options = GcOptions { keep, grace: Duration::ZERO, clear_unpublished: false, dry_run };
        let error = block_on(collect(&index.store, options)).unwrap_err().to_string();
        assert!(error.contains("nothing was removed") && words.iter().all(|word| error.contains(word)), "{error}");
        assert_eq!(index.paths(), before);
    }
}

/// Two snapshots that differ only in a pack, since the inserted row's point was there before.
fn sharing() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..12)).unwrap();
    index.update(&[3], &[]).unwrap();
    index.nearly_build(&csv(0..4));
    index
}

fn objects_of(index: &Index, snapshot: u64) -> BTreeSet<String> {
    index.paths_of(snapshot).into_iter().filter(|path| path.starts_with("objects")).collect()
}

#[test]
fn nothing_is_removed_if_an_object_of_the_kept_snapshot_is_gone_cut_short_or_altered() {
    let base = sharing();
    let old = objects_of(&base, 1);
    let new = objects_of(&base, 2);
    assert!(!new.is_subset(&old) && !new.is_disjoint(&old));
    for path in &new {
        let index = base.fork();
        let bytes = base.get(path);
        let advice = if old.contains(path) { "or run `skyveil build`" } else { "--keep 2" };
        index.remove(path);
        assert_refused(&index, 1, &["snapshot 2 is not whole", path, "missing", advice]);
        index.put(path, bytes[1..].into());
        assert_refused(&index, 1, &[path, "not as long", advice]);
        if !old.contains(path) {
            // As a copy leaves it that sets a file's length first.
            index.put(path, vec![0; bytes.len()]);
            assert_refused(&index, 1, &[path, "checksum", advice]);
        }
    }
}

#[test]
fn gc_reads_only_the_objects_that_the_removed_snapshots_do_without() {
    let base = sharing();
    let (index, calls) = base.watched();
    let read = || {
        index.gc(GRACE);
        calls.lock().unwrap().drain(..).filter(|call| call.is("get", "objects")).map(|call| call.path).collect()
    };
    let written = &objects_of(&base, 2) - &objects_of(&base, 1);
    let [first, second]: [BTreeSet<String>; 2] = [read(), read()];
    assert_eq!((first, second), (written, BTreeSet::new()));
}

#[test]
fn the_manifest_of_another_store_costs_this_one_nothing() {
    let Site { sandbox, index } = Site::new();
    let other = untidy();
    index.put(&snapshot_name(2), other.get(&snapshot_name(2)));
    let before = index.paths();
    sandbox.fails(GC, 1, &["nothing was removed", "snapshot 2 is not whole", "--keep 2"]);
    assert!(sandbox.ok(&format!("{GC} --keep 2")).stderr.contains("warning: snapshot 2 is not whole"));
    assert_eq!(index.paths(), before);
}

#[test]
fn a_copy_that_lacks_its_manifests_or_some_objects_loses_nothing() {
    let base = untidy();
    let manifests = [1, 2].map(snapshot_name);
    let objects = &objects_of(&base, 1) | &objects_of(&base, 2);
    let copy = base.fork();
    manifests.iter().for_each(|path| copy.remove(path));
    assert_refused(&copy, 1, &["no snapshot"]);
    let copy = base.fork();
    objects.iter().skip(1).for_each(|path| copy.remove(path));
    assert_refused(&copy, 9, &["snapshot 2 is not whole"]);
}

#[test]
fn a_damaged_manifest_stops_gc_if_it_is_kept_and_goes_if_it_is_not() {
    let index = untidy();
    index.put(&snapshot_name(1), b"rubbish".into());
    assert_refused(&index, 2, &["01 is damaged"]);
    index.gc(Duration::ZERO);
    index.assert_tidy();
}

#[test]
fn a_dry_run_changes_nothing_and_reports_what_the_real_one_does() {
    let Site { sandbox, index } = Site::new();
    index.update(&[12], &[]).unwrap();
    index.nearly_build(&csv(0..16));
    plant(&sandbox, &format!("store/leases/{NAME}"), b"a dead job's");
    plant(&sandbox, &format!("store/objects/{NAME}#1"), b"half");
    let before = sandbox.files("store");
    let dry = sandbox.ok(&format!("{GC} --dry-run")).stdout;
    assert!(dry.starts_with("Would remove 1 snapshot and") && sandbox.files("store") == before, "{dry}");
    assert_eq!(sandbox.ok(GC).stdout, dry.replace("Would remove", "Removed").replace(", and keep", "; kept"));
    assert_eq!(sandbox.files("store").len(), index.paths_of(2).len());
}

#[test]
fn a_lease_that_cannot_be_read_protects_everything_until_it_is_old() {
    let index = untidy();
    index.put(&format!("leases/{NAME}"), b"rubbish".into());
    let before = index.paths();
    assert_eq!((index.gc(GRACE).writers, index.paths()), (1, before));
    index.gc(Duration::ZERO);
    index.assert_tidy();
}

#[test]
fn gc_at_any_moment_of_a_job_takes_nothing_that_it_needs() {
    let base = untidy();
    let gc = |index: &Index| index.gc(GRACE);
    // The first of these builds resumes the failed one.
    for rows in [16, 18] {
        before_each_call(
            &base,
            |index| index.build(&csv(0..rows)),
            gc,
            |index, call, result, _| {
                assert_eq!(result.unwrap().snapshot, 3, "{call:?}");
                index.assert_holds(&csv(0..rows), call);
            },
        );
    }
    before_each_call(
        &base,
        |index| index.update(&[13], &[]),
        gc,
        |index, call, result, _| {
            assert_eq!(result.unwrap().snapshot, 3, "{call:?}");
            index.assert_holds(&csv(0..14), call);
        },
    );
}

#[test]
fn a_job_at_any_moment_of_gc_loses_nothing() {
    let base = untidy();
    let gc = |index: &Index| index.gc(GRACE);
    before_each_call(
        &base,
        gc,
        |index| index.build(&csv(0..16)).unwrap(),
        |index, call, _, _| index.assert_holds(&csv(0..16), call),
    );
    before_each_call(
        &base,
        gc,
        |index| index.update(&[13], &[]).unwrap(),
        |index, call, _, _| index.assert_holds(&csv(0..14), call),
    );
}

#[test]
fn an_update_is_not_lost_under_a_number_that_gc_has_freed() {
    let overtake = |index: &Index| {
        [20, 21].into_iter().for_each(|id| drop(index.update(&[id], &[]).unwrap()));
        index.gc(GRACE)
    };
    before_each_call(
        &untidy(),
        |index| index.update(&[13], &[]),
        overtake,
        |index, call, result, _| {
            result.unwrap();
            index.assert_holds(&csv((0..14).chain([20, 21])), call);
        },
    );
}

#[test]
fn a_rebuild_is_not_lost_under_a_number_that_gc_has_freed() {
    let base = untidy();
    let overtake = |index: &Index| {
        [20, 21].into_iter().for_each(|id| drop(index.update(&[id], &[]).unwrap()));
        index.gc(GRACE)
    };
    before_each_call(&base, Index::rebuild, overtake, |index, call, result, _| {
        result.unwrap();
        assert_eq!(index.newest(), base.newest() + 3, "{call:?}");
    });
}

#[test]
fn a_writer_that_gc_took_for_dead_publishes_a_whole_snapshot_or_none() {
    let base = untidy();
    let gc = |index: &Index| index.gc(Duration::ZERO);
    let mut refused = 0;
    for job in [|index: &Index| index.build(&csv(0..14)), |index: &Index| index.update(&[13], &[])] {
        before_each_call(&base, job, gc, |index, call, result, _| {
            if let Err(error) = &result {
                assert!(error.to_string().contains("nothing was published"), "{call:?}: {error}");
                refused += 1;
            }
            index.assert_holds(&csv(0..13 + u64::from(result.is_ok())), call);
        });
    }
    assert!(refused > 0);
}

#[test]
fn gc_that_is_cut_off_at_any_call_leaves_every_snapshot_whole() {
    let base = untidy();
    for last in 0.. {
        let index = base.fork();
        let failing = index.hooked(move |call| if call.number < last { Fate::Pass } else { Fate::Refused });
        let finished = block_on(collect(&failing.store, GcOptions::default())).is_ok();
        assert!(index.snapshots().into_iter().all(|number| index.paths_of(number).is_subset(&index.paths())));
        index.gc(GRACE);
        index.assert_tidy();
        if finished {
            return assert!(last > 10);
        }
    }
}

/// Whether any snapshot has the row's text in a record, and whether any has its point in a leaf.
fn traces_of(index: &Index, id: u64) -> [bool; 2] {
    let name = format!("patient-{id}.");
    let mut found = [false; 2];
    for number in index.snapshots() {
        let snapshot = Snapshot::open(&index.key, block_on(index.store.manifest(number)).unwrap()).unwrap();
        for (pack, object) in PackId::all().zip(&snapshot.manifest().runs[0].packs.objects) {
            let records = snapshot.open_pack(RunId::MAIN, pack, index.get(&object.id.to_string()).into()).unwrap();
            found[0] |= records.iter().any(|record| String::from_utf8_lossy(record).contains(&name));
        }
        let at = |axis: usize| Target::Value(point(id)[axis].to_string().parse().unwrap());
        let site = [0, 1].map(|axis| snapshot.lattice().scales[axis].locate(&at(axis)));
        for (shard, stored) in ShardId::all().zip(&snapshot.precomputed().blocks().shards) {
            let bytes = index.get(&stored.object.id.to_string());
            snapshot
                .open_shard(shard, &bytes, |_, _, leaf| found[1] |= leaf.sites.chunks(2).any(|own| own == site))
                .unwrap();
        }
    }
    found
}

#[test]
fn after_gc_a_deleted_row_is_in_no_stored_object() {
    for (layout, scheme) in
        [(Layout::Groups, Scheme::Mope), (Layout::Shapes, Scheme::Sealed), (Layout::Corners, Scheme::Pore)]
    {
        let sandbox = Sandbox::new();
        let block_width = Some(24).filter(|_| layout != Layout::Corners);
        let tuning = Tuning { layout: Some(layout), scheme: Some(scheme), block_width, ..Tuning::default() };
        let index = Index { tuning, ..Index::of(&sandbox) };
        index.build(&csv(0..40)).unwrap();
        // A failed build leaves copies of every row behind.
        index.nearly_build(&csv(0..41));
        sandbox.write("gone.csv", csv([17]));
        assert_eq!(sandbox.ok(&format!("{UPDATE} --delete gone.csv")).json()["full_build"], false);
        assert_eq!(traces_of(&index, 17), [true; 2], "{layout}");

        sandbox.ok(GC);
        assert_eq!(sandbox.files("store").len(), index.paths_of(2).len());
        index.assert_tidy();
        assert_eq!([17, 18].map(|id| traces_of(&index, id)), [[false; 2], [true; 2]], "{layout}");
    }
}
