//! `skyveil update`, as a user meets it. `owner/tests` holds its answers against the definition.

mod runs;
mod sync;

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::common::{Ran, Sandbox, row_numbers};
use serde_json::Value;

const UPDATE: &str = "update --store store --key key --json";
/// The build flags for each format.
const FORMATS: [&str; 2] = ["", "--format-version 1"];
/// The two ways to the paper's update, as flags of a build that names its layout and of an update.
const IN_PLACE: [(&str, &str); 2] = [("--format-version 1", ""), ("", "--in-place")];

fn fruit(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "name,a,b\nplum,1.0,1\npear,5,5\nsloe,5,5\nfig,9,9\nlime,,3\n");
    sandbox.build(&format!("--columns a,b {flags}"));
    sandbox
}

#[test]
fn rows_keep_their_numbers_and_new_ones_follow_the_highest_so_far() {
    for format in FORMATS {
        let sandbox = fruit(format);
        sandbox.write("gone.csv", "B,name,a\n5,sloe,5.0\n9,fig,9\n");
        sandbox.write("new.csv", "name,b,a\nkiwi,5,5\ndate,8,8\n");
        assert_eq!(sandbox.ok(&format!("{UPDATE} --insert new.csv --delete gone.csv")).json()["full_build"], false);
        assert_eq!(sandbox.rows_at("a=5,b=5"), [2, 6]);
        assert_eq!(sandbox.rows_at("a=max,b=max"), [7]);
        sandbox.write("now.csv", "name,a,b\nplum,1.0,1\npear,5,5\nkiwi,5,5\ndate,8,8\n");
        sandbox.ok("verify --store store --key key --input now.csv");
    }
}

#[test]
fn a_row_that_is_not_there_is_an_error_and_nothing_changes() {
    for format in FORMATS {
        let sandbox = fruit(format);
        let before = sandbox.files("store");
        sandbox.write("new.csv", "name,a,b\nkiwi,2,2\n");
        for rows in ["pear,5,5\npear,5,5", "fig,9,9\nplum,5,5", "fig,9,9\nlime,,3", "fig,9,9\nplum,100,1"] {
            sandbox.write("gone.csv", format!("name,a,b\n{rows}\n"));
            sandbox.fails(
                &format!("{UPDATE} --insert new.csv --delete gone.csv"),
                1,
                &["gone.csv, line 3", "no such row"],
            );
        }
        sandbox.write("new.csv", "a,b\n2,2\n");
        sandbox.fails(&format!("{UPDATE} --insert new.csv"), 1, &["name"]);
        assert_eq!(sandbox.files("store"), before);
    }
}

#[test]
fn with_an_id_column_rows_are_deleted_by_id_and_ids_stay_unique() {
    for format in FORMATS {
        let sandbox = fruit(&format!("--id name {format}"));
        sandbox.write("gone.csv", "name\npear\n");
        sandbox.write("new.csv", "name,a,b\npear,2,2\n");
        sandbox.fails(&format!("{UPDATE} --insert new.csv"), 1, &["pear", "taken"]);
        sandbox.ok(&format!("{UPDATE} --insert new.csv --delete gone.csv"));
        assert_eq!([sandbox.rows_at("a=5,b=5"), sandbox.rows_at("a=2,b=2")], [[3], [6]]);
    }
}

#[test]
fn in_place_a_value_that_does_not_fit_the_lattice_gets_a_full_build_and_is_not_rounded() {
    for (format, in_place) in IN_PLACE {
        let sandbox = fruit(&format!("--layout shapes {format}"));
        for (row, why, number) in [("5.001,5", "more decimals", 6), ("-40,5", "outside", 7)] {
            sandbox.write("new.csv", format!("name,a,b\nkiwi,{row}\n"));
            let ran = sandbox.ok(&format!("{UPDATE} {in_place} --insert new.csv"));
            assert!(ran.stderr.contains("full build") && ran.stderr.contains(why), "{}", ran.stderr);
            assert_eq!(sandbox.rows_at(&format!("a={}", row.replace(',', ",b="))), [number]);
        }
    }
}

#[test]
fn a_rounded_column_is_exact_again_once_the_value_that_made_it_round_is_deleted() {
    for format in FORMATS {
        let sandbox = Sandbox::new();
        sandbox.write("table.csv", "a\n0.000000000001\n0.000000000002\n7\n1e20\n");
        sandbox.build(&format!("--columns a --layout groups {format}"));
        assert_eq!(sandbox.rows_at("a=min"), [1, 2, 3]);
        for (row, full_build, nearest) in [("7", false, &[1, 2][..]), ("1e20", true, &[1])] {
            sandbox.write("gone.csv", format!("a\n{row}\n"));
            assert_eq!(sandbox.ok(&format!("{UPDATE} --delete gone.csv")).json()["full_build"], full_build);
            assert_eq!(sandbox.rows_at("a=min"), nearest);
        }
    }
}

#[test]
fn a_table_can_be_emptied_and_filled_again_and_drift_is_noted() {
    for flags in ["", "--format-version 1", "--layout groups --scheme mope", "--layout corners"] {
        let sandbox = fruit(flags);
        sandbox.write("all.csv", "name,a,b\nplum,1.0,1\npear,5,5\nsloe,5,5\nfig,9,9\n");
        assert!(sandbox.ok(&format!("{UPDATE} --delete all.csv")).stderr.contains("--rebuild"));
        assert_eq!(sandbox.rows_at("a=5,b=5"), [0; 0]);
        sandbox.fails(&format!("{UPDATE} --rebuild"), 1, &["--rebuild needs a table with a row"]);
        sandbox.ok(&format!("{UPDATE} --insert all.csv"));
        assert_eq!(sandbox.rows_at("a=5,b=5"), [7, 8]);
    }
}

#[test]
fn one_new_row_rewrites_a_small_part_and_the_answers_stay_right() {
    for format in FORMATS {
        let sandbox = Sandbox::with_table(3000, 2);
        sandbox.build(&format!("--columns c1,c2 -m 4000 {format}"));
        sandbox.write("new.csv", "c1,c2\n50000000,50000000\n");
        let summary = sandbox.ok(&format!("{UPDATE} --insert new.csv")).json();
        assert!(summary["objects_reused"].as_u64().unwrap() > 0);
        assert!(summary["bytes_written"].as_u64() < summary["bytes"].as_u64());
        sandbox.write("now.csv", std::fs::read_to_string(sandbox.path("table.csv")).unwrap() + "50000000,50000000\n");
        sandbox.ok("verify --store store --key key --input now.csv");
        assert_eq!(sandbox.rows_at("c1=50000000,c2=50000000"), [3001]);
    }
}

#[test]
fn follow_publishes_each_line_as_it_comes_and_stops_at_a_wrong_one() {
    for format in FORMATS {
        let sandbox = fruit(format);
        let mut follow = sandbox.command(&format!("{UPDATE} --follow"));
        let mut child = follow.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut send = |line: &str| {
            writeln!(input, "{line}").unwrap();
            output
                .next()
                .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()["snapshot"].as_u64().unwrap())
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
        assert!(
            ran.code == Some(1) && ran.stderr.contains("line 4") && ran.stderr.contains("upsert"),
            "{}",
            ran.stderr
        );
    }
}

/// 400 rows in many small shards, with the rows of the table as lines.
fn many_shards(columns: usize, flags: &str) -> (Sandbox, Vec<String>) {
    let sandbox = Sandbox::with_table(400, columns);
    let lines: Vec<String> =
        std::fs::read_to_string(sandbox.path("table.csv")).unwrap().lines().map(Into::into).collect();
    sandbox.build(&format!("--columns {} {flags}", lines[0]));
    (sandbox, lines)
}

#[test]
fn the_neighbours_of_a_row_that_comes_or_goes_get_their_new_regions() {
    // In one column so few shards change that their points are read from their old leaves.
    let layouts = [(1, "--layout groups -k 0 -m 4"), (2, "--layout groups -l 1 -k 0"), (2, "--layout corners")];
    for ((columns, flags), (format, in_place)) in layouts.into_iter().zip(IN_PLACE.into_iter().cycle()) {
        let (sandbox, lines) = many_shards(columns, &format!("{flags} {format}"));
        let header = &lines[0];
        let row = &lines[100];
        let at: Vec<String> = header.split(',').zip(row.split(',')).map(|(name, at)| format!("{name}={at}")).collect();
        let ask = || sandbox.ok(&format!("query --store store --key key --format json --at {}", at.join(","))).json();
        sandbox.write("row.csv", format!("{header}\n{row}\n"));

        // At its own values a row dominates all others, so it leaves behind an answer that no old leaf there holds.
        sandbox.ok(&format!("{UPDATE} {in_place} --delete row.csv"));
        let rest = [&lines[..100], &lines[101..]].concat().join("\n");
        sandbox.write("rest.csv", rest);
        sandbox.ok(&format!("build --input rest.csv --columns {header} --store fresh --key key --layout corners"));
        let fresh = sandbox.ok(&format!("query --store fresh --key key --format json --at {}", at.join(","))).json();
        let renumbered: Vec<u64> = row_numbers(&fresh).into_iter().map(|row| row + u64::from(row >= 100)).collect();
        assert_eq!(row_numbers(&ask()), renumbered, "{flags}");
        sandbox.ok("verify --store store --key key --input rest.csv");

        // With no false hits allowed, the others must leave that leaf again.
        sandbox.ok(&format!("{UPDATE} {in_place} --insert row.csv"));
        let answer = ask();
        assert_eq!(row_numbers(&answer), [401], "{flags}");
        assert_eq!(answer["stats"]["candidates"], 1, "{flags}");
        sandbox.ok("verify --store store --key key --input table.csv --queries 20");
    }
}

#[test]
fn a_deletion_takes_the_first_row_that_says_the_same_in_every_column() {
    for format in FORMATS {
        let sandbox = Sandbox::new();
        sandbox.write("table.csv", "code,a\n007,5\n7,5\n1.5,5\n1.5,5\n7,5\n");
        sandbox.build(&format!("--columns a {format}"));
        sandbox.write("gone.csv", "code,a\n7,5.0\n1.5,5\n");
        sandbox.ok(&format!("{UPDATE} --delete gone.csv"));
        assert_eq!(sandbox.rows_at("a=5"), [1, 4, 5]);
        sandbox.write("gone.csv", "code,a\n7,5\n7,5\n");
        sandbox.fails(&format!("{UPDATE} --delete gone.csv"), 1, &["line 3", "no such row"]);
        sandbox.write("gone.csv", "code,a\n007,5\n");
        sandbox.write("new.csv", "code,a\n1.5,5\n");
        sandbox.ok(&format!("{UPDATE} --delete gone.csv --insert new.csv"));
        sandbox.ok(&format!("{UPDATE} --delete new.csv"));
        assert_eq!(sandbox.rows_at("a=5"), [5, 6]);
    }
}

#[test]
fn in_format_1_a_batch_that_would_cost_more_in_place_gets_a_full_build() {
    let sandbox = Sandbox::new();
    let rows = |from: usize, step: usize| String::from_iter((from..=3000).step_by(step).map(|at| format!("{at}\n")));
    sandbox.write("table.csv", format!("a\n{}", rows(0, 2)));
    sandbox.build("--columns a --format-version 1");
    sandbox.write("new.csv", format!("a\n{}", rows(801, 2)));
    let ran = sandbox.ok(&format!("{UPDATE} --insert new.csv"));
    assert!(ran.stderr.contains("costs less") && ran.json()["format_version"] == 1, "{}", ran.stderr);
}

#[test]
fn a_new_row_in_a_rounded_column_stays_with_its_twin() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a,b\n0.4,1\n1e20,2\n");
    sandbox.build("--columns a,b --layout shapes");
    sandbox.write("new.csv", "a,b\n0.4,1\n");
    sandbox.ok(&format!("{UPDATE} --insert new.csv"));
    assert_eq!([sandbox.rows_at("a=0,b=0"), sandbox.rows_at("a=1,b=0")], [[1, 3]; 2]);
}

#[test]
fn rows_that_round_to_one_point_are_told_apart_by_their_exact_values() {
    for (format, in_place) in IN_PLACE {
        let sandbox = Sandbox::new();
        sandbox.write("table.csv", "a\n0.000000000001\n0.000000000002\n1e20\n");
        sandbox.build(&format!("--columns a --layout groups {format}"));
        sandbox.write("new.csv", "a\n0.000000000003\n");
        assert_eq!(sandbox.ok(&format!("{UPDATE} {in_place} --insert new.csv")).json()["full_build"], false);
        sandbox.write("gone.csv", "a\n2e-12\n1e20\n");
        sandbox.ok(&format!("{UPDATE} {in_place} --delete gone.csv --rebuild"));
        assert_eq!([sandbox.rows_at("a=min"), sandbox.rows_at("a=max")], [[1], [4]]);
    }
}

#[test]
fn a_row_with_a_missing_value_uses_up_a_number_or_is_refused_as_asked() {
    for format in FORMATS {
        let sandbox = fruit(format);
        sandbox.write("new.csv", "name,a,b\nkiwi,2,2\nyuzu,,2\n");
        sandbox.fails(&format!("{UPDATE} --insert new.csv --missing error"), 1, &["new.csv, line 3", "missing value"]);
        (0..2).for_each(|_| drop(sandbox.ok(&format!("{UPDATE} --insert new.csv"))));
        assert_eq!(sandbox.rows_at("a=2,b=2"), [6, 8]);
    }
}

#[test]
fn an_id_works_from_the_batch_that_brings_it_and_through_a_rebuild() {
    for format in FORMATS {
        let sandbox = fruit(&format!("--id name {format}"));
        sandbox.write(
            "lines",
            "{\"insert\": {\"name\": \"kiwi\", \"a\": 3, \"b\": 3}}\n{\"delete\": {\"name\": \"kiwi\"}}\n",
        );
        let lines = std::fs::File::open(sandbox.path("lines")).unwrap();
        let ran = Ran::from(sandbox.command(&format!("{UPDATE} --follow")).stdin(lines).output().unwrap());
        assert_eq!((ran.code, ran.stdout.lines().count()), (Some(0), 2), "{}", ran.stderr);
        sandbox.ok(&format!("{UPDATE} --rebuild"));
        for (row, why) in [("fig,2,2", "taken"), (" ,2,2", "empty")] {
            sandbox.write("new.csv", format!("name,a,b\n{row}\n"));
            sandbox.fails(&format!("{UPDATE} --insert new.csv"), 1, &[why]);
        }
    }
}

#[test]
fn a_rebuild_keeps_the_settings_that_were_given() {
    for flags in [
        "--layout groups --scheme pore --aggregation widest -l 2 -k 3 -m 9 --slack 0.5 --pad",
        "--layout corners --scheme mope --max-corners 1 --pad",
    ] {
        let sandbox = fruit(flags);
        assert!(sandbox.ok(&format!("{UPDATE} --rebuild")).stderr.contains(flags), "{flags}");
    }
}

#[test]
fn new_points_fill_free_slots_and_groups_before_more_are_made() {
    let sandbox = Sandbox::new();
    let rows = |values: std::ops::Range<u32>| values.fold("a\n".to_owned(), |rows, a| format!("{rows}{a}\n"));
    sandbox.write("table.csv", rows(0..63) + "100\n");
    let built = sandbox.build("--columns a -l 8 --format-version 1");
    sandbox.write("gone.csv", rows(10..12));
    let ran = sandbox.ok(&format!("{UPDATE} --delete gone.csv"));
    assert!(ran.json()["points"] == 62 && !ran.stderr.contains("--rebuild"), "{}", ran.stderr);
    sandbox.write("new.csv", rows(70..72));
    let filled = sandbox.ok(&format!("{UPDATE} --insert new.csv")).json();
    assert!(["points", "partitions", "objects"].iter().all(|key| filled[key] == built[key]), "{filled}");
    sandbox.write("new.csv", rows(80..81));
    assert_eq!(sandbox.ok(&format!("{UPDATE} --insert new.csv")).json()["partitions"], 9);
    assert_eq!(sandbox.rows_at("a=80"), [67]);
}

#[test]
fn in_place_a_batch_that_outgrows_the_index_gets_a_full_build() {
    for (format, in_place) in IN_PLACE {
        let sandbox = fruit(&format!("--layout shapes {format}"));
        for (rows, full_build) in [(1000, false), (1001, true)] {
            sandbox.write("new.csv", "name,a,b\n".to_owned() + &"kiwi,2,2\n".repeat(rows));
            assert_eq!(sandbox.ok(&format!("{UPDATE} {in_place} --insert new.csv")).json()["full_build"], full_build);
        }
    }
}

#[test]
fn a_leaf_that_outgrows_its_padding_gets_its_whole_partition_padded_anew() {
    for (format, in_place) in IN_PLACE {
        let sandbox = Sandbox::new();
        sandbox
            .write("table.csv", (0..60).fold("a,b\n".to_owned(), |rows, i| format!("{rows}{},{}\n", 100 * i, 100 * i)));
        sandbox.build(&format!("--columns a,b --layout groups -l 100 -k 1 -m 40 --pad {format}"));
        let leaf_bytes = |at: &str| {
            // Each of these answers is one row, so the replies differ only by their leaves.
            let stats = &sandbox.ok(&format!("query --store store --key key --format json --at {at}")).json()["stats"];
            stats["bytes_received"].as_u64().unwrap()
        };
        let before = leaf_bytes("a=min,b=min");
        sandbox
            .write("new.csv", (1..30).fold("a,b\n".to_owned(), |rows, i| format!("{rows}{},{}\n", 5800 + i, 5830 - i)));
        sandbox.ok(&format!("{UPDATE} {in_place} --insert new.csv"));
        assert!(leaf_bytes("a=min,b=min") > before);
    }
}
