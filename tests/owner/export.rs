//! `skyveil export`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::common::Sandbox;
use crate::trials::csv;

const EXPORT: &str = "export --store store --key key --out";
const FILES: [&str; 3] = ["out.csv", "out.jsonl", "out.parquet"];

fn built(table: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table);
    sandbox.build(flags);
    sandbox
}

/// Exports to a file, and builds the store `copy` from it with the flags that the export has printed.
fn rebuild(sandbox: &Sandbox, file: &str) {
    let said = sandbox.ok(&format!("{EXPORT} {file}")).stderr;
    let flags = said.lines().last().unwrap().replace('\'', "");
    sandbox.ok(&format!("build --input {file} --store copy --key key {flags}"));
}

fn rows(sandbox: &Sandbox, store: &str, question: &str) -> Vec<Value> {
    let mut answer = sandbox.ok(&format!("query --store {store} --key key --format json --at {question}")).json();
    serde_json::from_value(answer["rows"].take()).unwrap()
}

#[test]
fn every_kind_of_store_gives_its_current_rows_in_the_order_of_their_numbers() {
    for flags in ["", "--layout views --pad", "--layout corners", "--format-version 1"] {
        let sandbox = built(&csv(0..30), &format!("--columns a,b {flags}"));
        assert_eq!(sandbox.ok(&format!("{EXPORT} - --quiet")).stdout, csv(0..30));
        sandbox.write("gone.csv", csv([0, 7]));
        sandbox.write("new.csv", csv([41, 40]));
        sandbox.ok("update --store store --key key --delete gone.csv --insert new.csv");
        let ran = sandbox.ok(&format!("{EXPORT} -"));
        assert_eq!(ran.stdout, csv((1..7).chain(8..30).chain([41, 40])), "{flags}");
        assert!(ran.stderr.contains("have gaps"), "{}", ran.stderr);
        let numbered = sandbox.ok(&format!("{EXPORT} - --format jsonl --row-numbers")).stdout;
        let numbers =
            numbered.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["row"].as_u64().unwrap());
        assert!(numbers.eq((2..=7).chain(9..=32)), "{flags}");
    }
}

#[test]
fn any_text_comes_back_from_every_format_and_no_spreadsheet_runs_it() {
    let notes = [
        "=1+1",
        "'=1+1",
        "''@x",
        "'plain",
        "=SUM(1,\"2\")",
        "-2+3",
        "-1.5",
        "\ttab",
        "# no comment",
        "two\r\nlines\n",
        " é ",
        "",
        "NaN",
        "007",
        "\u{1b}[2J\u{9b}\u{202e}",
        "\\\"",
    ];
    let row = |(x, note)| format!("{}\n", json!({"=note": note, "x": format!("{x}"), "Row": "r"}));
    let sandbox = built(&String::from_iter(notes.iter().enumerate().map(row)), "--columns x --filters =note");
    let original = rows(&sandbox, "store", "x=min --fronts 99");
    assert_eq!(original.len(), notes.len());
    for file in FILES {
        rebuild(&sandbox, file);
        assert_eq!(rows(&sandbox, "copy", "x=min --fronts 99"), original, "{file}");
        assert_eq!(
            sandbox.ok(&format!("update --store store --key key --json --sync {file}")).json()["published"],
            false
        );
        sandbox.ok(&format!("{EXPORT} {file} --row-numbers"));
        sandbox.ok(&format!("build --input {file} --store copy --key key --columns row_"));
        assert_eq!(rows(&sandbox, "copy", "row_=max")[0]["values"]["row_"], notes.len().to_string());
    }
    let guarded = sandbox.ok(&format!("{EXPORT} -")).stdout;
    let start = "\"'=note\",x,Row\n'=1+1,0,r\n''=1+1,1,r\n'''@x,2,r\n'plain,3,r\n\"'=SUM(1,\"\"2\"\")\",4,r\n'-2+3,5,r\n-1.5,6,r\n";
    assert!(guarded.starts_with(start), "{guarded:?}");
    let verbatim = sandbox.ok(&format!("{EXPORT} - --verbatim")).stdout;
    assert!(verbatim.starts_with("=note,x,Row\n=1+1,0,r\n'=1+1,1,r\n"), "{verbatim:?}");
    assert!(!sandbox.ok(&format!("{EXPORT} - --format jsonl")).stdout.contains(['\u{1b}', '\u{9b}', '\u{202e}']));
    // In any other file, a leading quote is the user's own.
    for end in ["\n", "\r\n"] {
        sandbox.write("table.csv", format!("x,note{end}1,'=1+1{end}"));
        sandbox.build("--columns x");
        assert_eq!(rows(&sandbox, "store", "x=1")[0]["values"]["note"], "'=1+1");
    }
}

#[test]
fn a_column_keeps_its_spelling_unless_a_reader_with_no_flags_could_take_it_for_other_values() {
    // The table, the flags that it needs, a row that an update adds with none, and the export.
    for (table, flags, insert, expected) in [
        ("x;y\n1.234,50 €;a\n2,5;b\n", "", "", "x,y\n\"1.234,50 €\",a\n\"2,5\",b\n"),
        ("x,y\n1.234,a\n2.500,b\n", "", "", "x,y\n1.234,a\n2.500,b\n"),
        ("x;y\n1.234;a\n2.500;b\n", "--decimal comma", "", "x,y\n1234,a\n2500,b\n"),
        ("x;y\n1,234;a\n1,1;b\n", "", "1.20;c", "x,y\n1.2340,a\n1.1,b\n1.20,c\n"),
        ("x;y\n1.234;2,5\n1.500;3\n", "--decimal point", "", "x,y\n1.2340,\"2,5\"\n1.5000,3\n"),
        ("{\"x\":1.234,\"y\":\"a\"}\n{\"x\":\"2,5\",\"y\":\"b\"}", "", "", "x,y\n1.2340,a\n2.5,b\n"),
        ("x,y\n$5,a\n", "", "4;b", "x,y\n$5,a\n4,b\n"),
        ("x,y\n12%,a\n", "", "3%;b", "x,y\n12%,a\n3%,b\n"),
        ("x,y\n3/14/2021,a\n03/04/2021,b\n", "", "", "x,y\n3/14/2021,a\n03/04/2021,b\n"),
        (
            "x,y\n03/04/2021,a\n04/03/2021 10:30,b\n",
            "--date-order mdy",
            "",
            "x,y\n2021-03-04,a\n2021-04-03T10:30:00,b\n",
        ),
        ("x,y\n2021-03-05,a\n", "", "20210304;b", "x,y\n2021-03-05,a\n2021-03-04,b\n"),
        ("x,y\nn/a,a\n2,NA\n", "--missing keep --filters y", "", "x,y\nn/a,a\n2,NA\n"),
        ("{\"x\":null,\"y\":\"\"}\n{\"x\":1,\"y\":\"b\"}", "--missing keep", "", "x,y\nNA,\n1,b\n"),
    ] {
        let sandbox = built(table, &format!("--columns x --layout views {flags}"));
        if !insert.is_empty() {
            sandbox.write("new.csv", format!("x;y\n{insert}\n"));
            sandbox.ok("update --store store --key key --insert new.csv");
        }
        assert_eq!(sandbox.ok(&format!("{EXPORT} -")).stdout, expected);
        let ranks =
            |store| Vec::from_iter(rows(&sandbox, store, "x=min --fronts 9").iter().map(|row| row["row"].clone()));
        let range = |store| {
            let facts = sandbox.ok(&format!("inspect --store {store} --key key")).stdout;
            facts.lines().find(|line| line.trim().starts_with("range")).unwrap().to_owned()
        };
        let original = (ranks("store"), range("store"));
        for file in FILES {
            rebuild(&sandbox, file);
            assert_eq!((ranks("copy"), range("copy")), original, "{table} as {file}");
        }
    }
}

#[test]
fn a_table_larger_than_the_spare_memory_comes_out_whole_in_several_row_groups() {
    let row = |row: u64| format!("{},{}\n", row * 7919 % 1009, format!("{row:08}").repeat(250));
    let table = format!("x,text\n{}", String::from_iter((0..2000).map(row)));
    let sandbox = built(&table, "--columns x --layout views");
    assert!(sandbox.ok(&format!("{EXPORT} - --max-memory 38MB")).stdout == table);
    sandbox.ok(&format!("{EXPORT} out.parquet --max-memory 38MB"));
    sandbox.ok("verify --store store --key key --input out.parquet --queries 1");
    sandbox.fails(&format!("{EXPORT} out.csv --max-memory 1MB"), 1, &["needs about", "--max-memory"]);

    for format in ["csv", "parquet"] {
        let mut command = sandbox.command(&format!("{EXPORT} - --format {format}"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        drop(child.stdout.take());
        assert!(child.wait().unwrap().success(), "a closed pipe is no failure");
    }
}

#[test]
fn the_file_is_private_and_a_failure_or_a_slip_leaves_all_as_it_was() {
    let sandbox = built(&csv(0..10), "--columns a,b --layout views");
    sandbox.write("out.csv", "old");
    sandbox.ok(&format!("{EXPORT} out.csv"));
    assert_eq!(fs::metadata(sandbox.path("out.csv")).unwrap().permissions().mode() & 0o777, 0o600);
    sandbox
        .files("store/objects")
        .into_keys()
        .for_each(|name| sandbox.write(&format!("store/objects/{}", name.display()), "torn"));
    let before = sandbox.files("");
    for (out, code, why) in [
        ("out.csv", 1, "is damaged"),
        ("new.parquet", 1, "is damaged"),
        ("absent/out.csv", 1, "cannot write to absent/out.csv"),
        ("out.xlsx", 2, "--format"),
        ("key --format csv", 2, "is a key"),
        ("store/objects/out.csv", 2, "inside the store"),
        ("file:///out.csv", 2, "is a URL"),
    ] {
        sandbox.fails(&format!("{EXPORT} {out}"), code, &[why]);
        assert_eq!(sandbox.files(""), before, "{out}");
    }
}

#[test]
fn an_empty_table_comes_out_with_its_header() {
    let sandbox = built(&csv(0..3), "--columns a,b");
    sandbox.ok("update --store store --key key --delete table.csv");
    assert_eq!(sandbox.ok(&format!("{EXPORT} -")).stdout, csv([]));
    sandbox.ok(&format!("{EXPORT} out.parquet"));
    sandbox.fails("build --input out.parquet --columns a,b --store copy --key key", 1, &["has no rows"]);
}
