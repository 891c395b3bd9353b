//! Inserts as runs, and deletes from views.

use serde_json::Value;

use super::{UPDATE, fruit};
use crate::common::{Sandbox, row_numbers};

fn rows(numbers: std::ops::Range<u32>) -> String {
    numbers.fold("name,a,b\n".to_owned(), |rows, n| format!("{rows}r{n},{},{}\n", n * 37 % 1009, n * 91 % 1013))
}

fn insert(sandbox: &Sandbox, table: &str) -> Value {
    sandbox.write("new.csv", table);
    sandbox.ok(&format!("{UPDATE} --insert new.csv")).json()
}

#[test]
fn a_value_of_any_range_or_precision_becomes_a_run_and_rewrites_nothing() {
    for flags in ["", "--layout views", "--layout shapes --scheme pore", "--layout corners"] {
        let sandbox = fruit(flags);
        let built = sandbox.ok("inspect --store store --key key --json").json();
        for (number, a) in (6..).zip(["5.001", "-40", "1e20", "5.0000000000000000000000000000000000000001"]) {
            let made = insert(&sandbox, &format!("name,a,b\nkiwi,{a},5\n"));
            assert!(made["full_build"] == false && made["runs"] == 2, "{flags}: {made}");
            assert_eq!(made["objects_reused"], built["objects"]);
            assert_eq!(sandbox.rows_at(&format!("a={a},b=5")), [number], "{flags}");
        }
        assert_eq!(sandbox.rows_at("a=5,b=5"), [2, 3]);
        assert_eq!(sandbox.ok("inspect --store store --json").json()["runs"], 2);
    }
}

#[test]
fn equal_rows_in_different_runs_are_in_an_answer_together_and_the_oldest_is_deleted_first() {
    let sandbox = fruit("");
    insert(&sandbox, "name,a,b\npear,5,5\nfig,9.00,9\n");
    assert_eq!([sandbox.rows_at("a=5,b=5"), sandbox.rows_at("a=max,b=max")], [vec![2, 3, 6], vec![4, 7]]);
    sandbox.write("gone.csv", "name,a,b\npear,5,5\n");
    for left in [&[3, 6][..], &[3]] {
        sandbox.ok(&format!("{UPDATE} --delete gone.csv"));
        assert_eq!(sandbox.rows_at("a=5,b=5"), left);
    }
}

#[test]
fn runs_merge_and_at_an_eighth_are_folded_with_their_numbers_and_the_settings_kept() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", rows(0..800));
    sandbox.build("--columns a,b --layout views --leaf-size 2 --pad --filters name");
    let mut next = 800;
    for (count, runs) in [(80, 2), (5, 3), (5, 3), (5, 2), (5, 3), (1, 1)] {
        let made = insert(&sandbox, &rows(next..next + count));
        assert!(made["runs"] == runs && made["full_build"] == (runs == 1), "after row {next}: {made}");
        next += count;
    }
    let inspected = sandbox.ok("inspect --store store --key key").stdout;
    assert!(inspected.contains("--leaf-size 2 --pad") && inspected.contains("filters name"), "{inspected}");
    let query = "query --store store --key key --format json --at a=min,b=min --where name=r890";
    assert_eq!(row_numbers(&sandbox.ok(query).json()), [891]);
}

#[test]
fn a_delete_of_more_than_a_sixteenth_is_a_full_build_and_one_of_all_rows_is_not() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", rows(0..1600));
    sandbox.build("--columns a,b --layout views --leaf-size 2");
    for (gone, full_build) in [(0..100, false), (100..200, true), (200..1600, false)] {
        sandbox.write("gone.csv", rows(gone.clone()));
        assert_eq!(sandbox.ok(&format!("{UPDATE} --delete gone.csv")).json()["full_build"], full_build);
        sandbox.write("now.csv", rows(gone.end..1600));
        sandbox.ok("verify --store store --key key --input now.csv --queries 10");
    }
    assert_eq!(sandbox.rows_at("a=5,b=5"), [0; 0]);
    insert(&sandbox, &rows(0..1));
    assert_eq!(sandbox.rows_at("a=5,b=5"), [1601]);
}

#[test]
fn the_user_hears_that_a_delete_leaves_traces_such_as_a_range_that_ends_at_its_value() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a,b\n1,1\n5,5\n9,1\n3,9\n");
    sandbox.build("--columns a,b --layout views");
    for row in ["5,5", "9,1"] {
        sandbox.write("gone.csv", format!("a,b\n{row}\n"));
        let said = sandbox.ok(&format!("{UPDATE} --delete gone.csv")).stderr;
        assert!(said.contains("traces of deleted rows") && said.contains("--purge"), "{said}");
    }
    sandbox.ok(&format!("{UPDATE} --rebuild"));
    assert!(sandbox.ok("inspect --store store --key key").stdout.contains("a from 1 to 3"));
}

#[test]
fn in_place_is_refused_where_there_are_views_and_an_upgrade_adds_those_to_tiles_with_runs() {
    let sandbox = fruit("--layout shapes");
    insert(&sandbox, "name,a,b\nkiwi,0,0\n");
    let made = sandbox.ok(&format!("{UPDATE} --upgrade")).json();
    assert!(made["layout"] == "shapes" && made["views"] == 3 && made["runs"] == 1, "{made}");
    assert_eq!(sandbox.rows_at("a=min,b=any"), [6]);
    sandbox.fails(&format!("{UPDATE} --insert new.csv --in-place"), 2, &["--in-place", "views"]);
}

#[test]
fn processes_share_deletes_merges_syncs_and_folds() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", rows(0..100));
    sandbox.build("--columns a,b --leaf-size 2 --id name");
    let update = |flags: &str, now: std::ops::Range<u32>, runs: u64| {
        sandbox.write("now.csv", rows(now));
        assert_eq!(sandbox.ok(&format!("{UPDATE} --processes 2 --threads 2 {flags}")).json()["runs"], runs, "{flags}");
        sandbox.ok("verify --store store --key key --input now.csv --queries 20");
    };
    sandbox.write("gone.csv", rows(0..5));
    sandbox.write("new.csv", rows(100..110));
    update("--delete gone.csv --insert new.csv", 5..110, 2);
    update("--sync now.csv", 9..120, 2);
    update("--sync now.csv", 12..200, 1);
}

#[test]
fn a_small_run_beside_tiles_costs_a_warm_query_no_round_trip() {
    let sandbox = fruit("");
    sandbox.write("points.csv", "a,b\n5,5\n5,5\n");
    let second = || {
        let answers =
            sandbox.ok("query --store store --key key --format json --points points.csv --in-flight 1").stdout;
        let answer: Value = serde_json::from_str(answers.lines().next_back().unwrap()).unwrap();
        (row_numbers(&answer), answer["stats"]["round_trips"].as_u64().unwrap())
    };
    assert_eq!(second(), (vec![2, 3], 2));
    insert(&sandbox, "name,a,b\nkiwi,5,5\n");
    assert_eq!(second(), (vec![2, 3, 6], 2));
}
