//! `skyveil update`, as a user meets it. `pipeline/tests` holds its answers against the definition.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use common::{Ran, Sandbox};
use serde_json::Value;

const UPDATE: &str = "update --store store --key key --json";

fn fruit(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "name,a,b\nplum,1.0,1\npear,5,5\nsloe,5,5\nfig,9,9\nlime,,3\n");
    sandbox.build(&format!("--columns a,b {flags}"));
    sandbox
}

#[test]
fn rows_keep_their_numbers_and_new_ones_follow_the_highest_so_far() {
    let sandbox = fruit("");
    sandbox.write("gone.csv", "B,name,a\n5,sloe,5.0\n9,fig,9\n");
    sandbox.write("new.csv", "name,b,a\nkiwi,5,5\ndate,8,8\n");
    assert_eq!(sandbox.ok(&format!("{UPDATE} --insert new.csv --delete gone.csv")).json()["full_build"], false);
    assert_eq!(sandbox.rows_at("a=5,b=5"), [2, 6]);
    assert_eq!(sandbox.rows_at("a=max,b=max"), [7]);
    sandbox.write("now.csv", "name,a,b\nplum,1.0,1\npear,5,5\nkiwi,5,5\ndate,8,8\n");
    sandbox.ok("verify --store store --key key --input now.csv");
}

#[test]
fn a_row_that_is_not_there_is_an_error_and_nothing_changes() {
    let sandbox = fruit("");
    let before = sandbox.files("store");
    sandbox.write("new.csv", "name,a,b\nkiwi,2,2\n");
    for rows in ["pear,5,5\npear,5,5", "fig,9,9\nplum,5,5", "fig,9,9\nlime,,3", "fig,9,9\nplum,100,1"] {
        sandbox.write("gone.csv", format!("name,a,b\n{rows}\n"));
        sandbox.fails(&format!("{UPDATE} --insert new.csv --delete gone.csv"), 1, &["gone.csv, line 3", "no such row"]);
    }
    sandbox.write("new.csv", "a,b\n2,2\n");
    sandbox.fails(&format!("{UPDATE} --insert new.csv"), 1, &["name"]);
    assert_eq!(sandbox.files("store"), before);
}

#[test]
fn with_an_id_column_rows_are_deleted_by_id_and_ids_stay_unique() {
    let sandbox = fruit("--id name");
    sandbox.write("gone.csv", "name\npear\n");
    sandbox.write("new.csv", "name,a,b\npear,2,2\n");
    sandbox.fails(&format!("{UPDATE} --insert new.csv"), 1, &["pear", "taken"]);
    sandbox.ok(&format!("{UPDATE} --insert new.csv --delete gone.csv"));
    assert_eq!([sandbox.rows_at("a=5,b=5"), sandbox.rows_at("a=2,b=2")], [[3], [6]]);
}

#[test]
fn a_value_that_does_not_fit_the_lattice_gets_a_full_build_and_is_not_rounded() {
    let sandbox = fruit("");
    for (row, why, number) in [("5.001,5", "more decimals", 6), ("-40,5", "outside", 7)] {
        sandbox.write("new.csv", format!("name,a,b\nkiwi,{row}\n"));
        let ran = sandbox.ok(&format!("{UPDATE} --insert new.csv"));
        assert!(ran.stderr.contains("full build") && ran.stderr.contains(why), "{}", ran.stderr);
        assert_eq!(sandbox.rows_at(&format!("a={}", row.replace(',', ",b="))), [number]);
    }
}

#[test]
fn a_rebuild_starts_from_the_exact_values_of_a_rounded_column() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a\n0.000000000001\n0.000000000002\n1e20\n");
    sandbox.build("--columns a");
    assert_eq!(sandbox.rows_at("a=min"), [1, 2]);
    sandbox.write("gone.csv", "a\n1e20\n");
    sandbox.ok(&format!("{UPDATE} --delete gone.csv --rebuild"));
    assert_eq!(sandbox.rows_at("a=min"), [1]);
}

#[test]
fn a_table_can_be_emptied_and_filled_again_and_drift_is_noted() {
    for flags in ["", "--layout groups --scheme mope", "--layout corners"] {
        let sandbox = fruit(flags);
        sandbox.write("all.csv", "name,a,b\nplum,1.0,1\npear,5,5\nsloe,5,5\nfig,9,9\n");
        assert!(sandbox.ok(&format!("{UPDATE} --delete all.csv")).stderr.contains("--rebuild"));
        assert_eq!(sandbox.rows_at("a=5,b=5"), [0; 0]);
        sandbox.ok(&format!("{UPDATE} --insert all.csv"));
        assert_eq!(sandbox.rows_at("a=5,b=5"), [7, 8]);
    }
}

#[test]
fn one_new_row_rewrites_a_small_part_and_the_answers_stay_right() {
    let sandbox = Sandbox::with_table(3000, 2);
    sandbox.build("--columns c1,c2 -m 4000");
    sandbox.write("new.csv", "c1,c2\n50000000,50000000\n");
    let summary = sandbox.ok(&format!("{UPDATE} --insert new.csv")).json();
    assert!(summary["objects_reused"].as_u64().unwrap() > 0);
    assert!(summary["bytes_written"].as_u64() < summary["bytes"].as_u64());
    sandbox.write("now.csv", std::fs::read_to_string(sandbox.path("table.csv")).unwrap() + "50000000,50000000\n");
    sandbox.ok("verify --store store --key key --input now.csv");
    assert_eq!(sandbox.rows_at("c1=50000000,c2=50000000"), [3001]);
}

#[test]
fn follow_publishes_each_line_as_it_comes_and_stops_at_a_wrong_one() {
    let sandbox = fruit("");
    let mut follow = sandbox.command(&format!("{UPDATE} --follow"));
    let mut child = follow.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut send = |line: &str| {
        writeln!(input, "{line}").unwrap();
        output.next().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()["snapshot"].as_u64().unwrap())
    };
    assert_eq!(send(r#"{"insert": [{"name": "kiwi", "a": 3, "b": 3}]}"#), Some(2));
    assert_eq!(sandbox.rows_at("a=3,b=3"), [6]);
    // Another job gets in between, and the next batch builds on its snapshot.
    sandbox.write("new.csv", "name,a,b\ndate,3,3\n");
    sandbox.ok(&format!("{UPDATE} --insert new.csv"));
    assert_eq!(
        send(r#"{"delete": {"name": "kiwi", "a": 3, "b": 3}, "insert": [{"name": "yuzu", "a": 30.5, "b": 3}]}"#),
        Some(4)
    );
    assert_eq!(send(r#"{"insert": [{"name": "nashi", "a": 3, "b": 3}]}"#), Some(5));
    assert_eq!(sandbox.rows_at("a=3,b=3"), [7, 9]);
    assert_eq!(send(r#"{"upsert": []}"#), None);
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert!(ran.code == Some(1) && ran.stderr.contains("line 4") && ran.stderr.contains("upsert"), "{}", ran.stderr);
}
