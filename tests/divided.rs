//! Tables that several processes divide. Whatever their number, they must build what one would, or fail as it would.

use std::fs;

use serde_json::Value;

use crate::common::Sandbox;

/// The first megabytes of a file are read by all, so a table must have more than those.
const ROWS: usize = 6000;
const NOTE_BYTES: usize = 1000;

fn table(row: impl Fn(usize) -> String) -> String {
    "a,b,c,note\n".to_owned() + &String::from_iter((0..ROWS).map(|number| row(number) + "\n"))
}

fn point(row: usize) -> String {
    format!("{},{},{}", row * row % 1009, row * 31 % 601, row * 7 % 97)
}

fn note() -> String {
    "x".repeat(NOTE_BYTES)
}

fn build(input: &str, flags: &str) -> String {
    format!("build --input {input} --columns a,b,c --store store --key key --json {flags}")
}

/// Builds with one process and with three. Both stores must have the input's rows under their numbers, and its answers.
fn build_alike(sandbox: &Sandbox, input: &str, flags: &str) -> Value {
    let [one, three] = ["--threads 1", "--processes 3 --threads 1"].map(|workers| {
        _ = fs::remove_dir_all(sandbox.path("store"));
        let summary = sandbox.ok(&build(input, &format!("{flags} {workers}"))).json();
        sandbox.ok(&format!("verify --store store --key key --input {input} --queries 6"));
        summary
    });
    for key in ["rows", "points", "tiles", "entries", "objects"] {
        assert_eq!(one[key], three[key], "{key}");
    }
    one
}

#[test]
fn a_part_may_begin_inside_a_quoted_cell_whose_lines_look_like_rows() {
    let sandbox = Sandbox::new();
    let lines = "1,2,3,like a row\n".repeat(NOTE_BYTES / 16);
    sandbox.write("table.csv", table(|row| format!("{},\"{lines}\"", point(row))));
    assert_eq!(build_alike(&sandbox, "table.csv", "")["rows"], ROWS);
}

#[test]
fn the_last_part_settles_the_decimal_mark_and_the_order_of_dates_for_all() {
    let sandbox = Sandbox::new();
    let row = |row: usize| match row + 1 {
        ROWS => format!("\"1,5\",25/03/2020,1,{}", note()),
        _ => format!("\"{},250\",0{}/02/2020,{row},{}", row % 900 + 1, row % 9 + 1, note()),
    };
    sandbox.write("table.csv", table(row));
    build_alike(&sandbox, "table.csv", "");
    assert_eq!(sandbox.rows_at("a=1.25,b=2020-02-01,c=0"), [1]);
}

#[test]
fn an_error_in_any_part_names_the_same_line() {
    let sandbox = Sandbox::new();
    let faults = [("1,2,3,4,5", ""), ("1,two,3,x", ""), ("1,,3,x", "--missing error"), ("1,2,3,id 7", "--id note")];
    for (fault, flags) in faults {
        let usual = |row: usize| format!("{},id {row}{}", point(row), if row == 7 { String::new() } else { note() });
        let row = |row: usize| if row == 4400 || row == 5900 { fault.to_owned() } else { usual(row) };
        sandbox.write("table.csv", table(row));
        let [one, three] =
            ["", "--processes 3"].map(|workers| sandbox.run(&build("table.csv", &format!("{flags} {workers}"))));
        assert!(one.code == Some(1) && one.stderr.contains("line 4402"), "{}", one.stderr);
        assert_eq!((three.code, three.stderr.lines().last()), (one.code, one.stderr.lines().last()));
    }
}

#[test]
fn a_point_with_most_of_the_rows_gets_several_slots_and_loses_none_of_them() {
    let sandbox = Sandbox::new();
    let at = |row: usize| if row.is_multiple_of(10) { format!("{row},{},9", row % 20) } else { "5,5,5".to_owned() };
    let row = |row: usize| format!("{},{row}{}", at(row), note().repeat(2));
    sandbox.write("table.csv", table(row));
    let slots = build_alike(&sandbox, "table.csv", "")["points"].as_u64().unwrap() as usize;
    assert!(slots > ROWS / 10 + 4, "{slots}");
    let crowd = || (1..=ROWS as u64).filter(|number| number % 10 != 1);
    assert!(sandbox.rows_at("a=5,b=5,c=5").into_iter().eq(crowd()));

    sandbox.write("gone.csv", format!("a,b,c,note\n{}\n", row(4001)));
    sandbox.ok("update --store store --key key --delete gone.csv --processes 2");
    assert!(sandbox.rows_at("a=5,b=5,c=5").into_iter().eq(crowd().filter(|&number| number != 4002)));
}

#[test]
fn views_of_several_bins_hold_sorted_rows_with_a_column_of_two_values() {
    let sandbox = Sandbox::new();
    let row = |row: usize| format!("{},{},{},{}", row / 2, row % 2, row * row % 101, row % 3);
    sandbox.write("table.csv", table(row));
    // With leaves of two entries, a bin has about a thousand.
    build_alike(&sandbox, "table.csv", "--leaf-size 2 --filters note");
    sandbox.write("gone.csv", format!("a,b,c,note\n{}\n{}\n", row(0), row(ROWS - 1)));
    sandbox.ok("update --store store --key key --delete gone.csv");
    sandbox.write(
        "left.csv",
        table(row)
            .lines()
            .enumerate()
            .filter(|(line, _)| ![1, ROWS].contains(line))
            .map(|(_, line)| line.to_owned() + "\n")
            .collect::<String>(),
    );
    sandbox.ok("verify --store store --key key --input left.csv --queries 20");
}

#[test]
fn parquet_parts_of_very_different_sizes_are_shared_out() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("parts")).unwrap();
    for (part, rows) in [0..3, 3..2000, 2000..2001].into_iter().enumerate() {
        sandbox.write("table.csv", "a,b,c\n".to_owned() + &String::from_iter(rows.map(|row| point(row) + "\n")));
        sandbox.build("--columns a,b,c");
        sandbox.ok(&format!("export --store store --key key --out parts/{part}.parquet"));
    }
    assert_eq!(build_alike(&sandbox, "parts", "")["rows"], 2001);
}
