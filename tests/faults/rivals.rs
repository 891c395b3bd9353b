//! Two jobs at once. The rival runs from start to end between two calls of the first, for every such pair.

use skyveil_owner::Summary;

use crate::trials::running::{BUILD, Site, UPDATE};
use crate::trials::sweep::{before_each_call, before_many_calls};
use crate::trials::{Index, csv};

fn index() -> Index {
    let index = Index::in_memory();
    index.build(&csv(0..12)).unwrap();
    index
}

/// Rows 0 to 11, of which the last two are in a run if the format has runs.
fn updated(index: Index) -> Index {
    index.build(&csv(0..10)).unwrap();
    index.update(&[10, 11], &[]).unwrap();
    index
}

#[test]
fn of_two_updates_both_are_applied() {
    for index in [Index::in_memory(), Index::in_format_1(), Index::of_views()].map(updated) {
        let rival = |index: &Index| index.update(&[41], &[4, 11]).unwrap();
        before_many_calls(
            &index,
            |index| index.update(&[40], &[3]),
            rival,
            |index, call, result, rival| {
                assert_eq!(result.unwrap().snapshot + rival.snapshot, 3 + 4, "{call:?}");
                index.assert_holds(&csv((0..3).chain(5..11).chain([40, 41])), call);
            },
        );
    }
}

#[test]
fn of_a_fold_and_a_merge_both_are_applied_whichever_is_overtaken() {
    let fold: fn(&Index) -> Summary = |index| index.update(&Vec::from_iter(20..90), &[]).unwrap();
    let merge: fn(&Index) -> Summary = |index| index.update(&[12], &[3, 10]).unwrap();
    for (job, rival) in [(fold, merge), (merge, fold)] {
        before_many_calls(&updated(Index::of_views()), job, rival, |index, call, made, rival| {
            assert!(made.snapshot + rival.snapshot == 3 + 4 && made.full_build != rival.full_build, "{call:?}");
            index.assert_holds(&csv((0..13).filter(|id| ![3, 10].contains(id)).chain(20..90)), call);
        });
    }
}

#[test]
fn of_two_syncs_to_one_file_only_one_publishes() {
    let sync = |index: &Index| index.sync(&csv(1..14)).unwrap().tally.unwrap();
    before_many_calls(&updated(Index::of_views()), sync, sync, |index, call, tally, rival| {
        assert!(tally.published != rival.published && index.newest() == 3, "{call:?}");
        index.assert_holds(&csv(1..14), call);
    });
}

#[test]
fn of_two_updates_that_delete_one_row_the_later_fails() {
    let delete = |index: &Index| index.update(&[], &[3]).map_err(|error| error.to_string());
    before_each_call(&index(), delete, delete, |index, call, result, rival| {
        let errors: Vec<&String> = [&result, rival].into_iter().filter_map(|result| result.as_ref().err()).collect();
        assert!(matches!(errors[..], [error] if error.contains("no such row")), "{call:?}: {errors:?}");
        index.assert_holds(&csv((0..3).chain(4..12)), call);
    });
}

#[test]
fn a_rebuild_loses_no_update() {
    let rival = |index: &Index| index.update(&[41], &[]).unwrap();
    before_each_call(&index(), Index::rebuild, rival, |index, call, result, _| {
        assert!(result.unwrap().full_build);
        index.assert_holds(&csv((0..12).chain([41])), call);
    });
}

#[test]
fn a_rebuild_that_is_overtaken_leaves_the_objects_that_its_twin_took_over() {
    let mut shared = 0;
    before_each_call(
        &index(),
        Index::rebuild,
        |index| index.rebuild().unwrap(),
        |index, call, result, twin| {
            assert_eq!(result.unwrap().snapshot + twin.snapshot, 2 + 3, "{call:?}");
            assert!(index.paths_of(twin.snapshot).is_subset(&index.paths()), "{call:?}");
            index.assert_holds(&csv(0..12), call);
            shared += twin.objects_reused;
        },
    );
    assert!(shared > 0);
}

#[test]
fn of_two_builds_each_gets_a_snapshot() {
    let job = |index: &Index| index.build(&csv(0..14));
    let rival = |index: &Index| index.build(&csv(0..10)).unwrap();
    before_each_call(&index(), job, rival, |index, call, result, rival| {
        assert_eq!(result.unwrap().snapshot + rival.snapshot, 2 + 3, "{call:?}");
        assert!(index.paths_of(2).is_subset(&index.paths()), "{call:?}");
        index.assert_holds(&csv(0..if rival.snapshot == 3 { 10 } else { 14 }), call);
    });
}

#[test]
fn a_build_that_is_overtaken_says_so() {
    let (site, mut builds) = Site::mid_build(|site| vec![site.start(BUILD)]);
    site.sandbox.write("other.csv", csv(0..20));
    assert_eq!(site.sandbox.ok(&BUILD.replace("table.csv", "other.csv")).json()["snapshot"], 2);
    builds[0].signal("CONT");
    let ran = builds.remove(0).ok();
    assert!(ran.stderr.contains("another job published snapshot 2") && ran.json()["snapshot"] == 3, "{}", ran.stderr);
    site.index.assert_holds(&csv(0..Site::NEW), "after both");
}

#[test]
fn processes_that_update_at_once_all_succeed() {
    let site = Site::new();
    let start = |id: u64| {
        site.sandbox.write(&format!("{id}.csv"), csv([id]));
        site.start(&format!("{UPDATE} --insert {id}.csv"))
    };
    let updates: Vec<_> = (Site::OLD..Site::OLD + 6).map(start).collect();
    updates.into_iter().for_each(|update| drop(update.ok()));
    assert_eq!(site.index.newest(), 7);
    site.index.assert_holds(&csv(0..Site::OLD + 6), "after all");
}
