//! An export, built again with the flags that it prints, is the same table.

use std::fs::{self, File};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::{Sandbox, is_thorough};

/// The flags of a build, and cells that a column may have under them. `@` stands for the column's name.
const COLUMNS: [(&str, &[&str]); 9] = [
    ("", &["1", "2", "3", "0", "2.5"]),
    ("", &["2,5", "1.234", "7", "1,125"]),
    ("--decimal comma", &["1.234", "1,250", "12", "0,5"]),
    ("--date-order dmy", &["03/04/2021", "01/02/2021", "2021-05-06"]),
    ("--na @=-999", &["-999", "4", "5"]),
    ("", &["12%", "7.5%", "0"]),
    ("--censored half", &["<1", "3", ">89"]),
    ("--years-from 1930", &["14MAR38", "22JUL55"]),
    ("--type @=text", &["345.1", "345.10", "7", "=1+1"]),
];
const NOTES: [&str; 9] = ["Total", "two\nlines", "=1+1", "'=1+1", "#1", "a \\\"b\\\"", "", "1,2\n3,4", "-"];

fn quoted(cell: &str) -> String {
    format!("\"{}\"", cell.replace('"', "\"\""))
}

#[test]
fn the_printed_flags_give_the_same_values_and_a_sync_with_the_export_changes_nothing() {
    let sandbox = Sandbox::new();
    let mut built = 0;
    for seed in 0..if is_thorough() { 150 } else { 24 } {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let columns = [COLUMNS[..8].choose(&mut random).unwrap(), COLUMNS.choose(&mut random).unwrap()];
        let mut table = "note,a,f\n".to_owned();
        for _ in 0..random.random_range(2..7) {
            let cells =
                [&NOTES[..], columns[0].1, columns[1].1].map(|cells| quoted(cells.choose(&mut random).unwrap()));
            table += &(cells.join(",") + "\n");
        }
        sandbox.write("table.csv", &table);
        let mut flags = vec![columns[0].0.replace('@', "a"), columns[1].0.replace('@', "f")];
        flags.dedup();
        let build = format!(
            "build --input table.csv --columns a --filters f --footer 0 --quote double --missing keep {}",
            flags.join(" ")
        );
        if sandbox.run(&format!("{build} --layout views --store first --key key")).code != Some(0) {
            continue;
        }
        built += 1;
        let out = ["out.csv", "out.csv", "out.parquet", "out.jsonl"].choose(&mut random).unwrap();
        let said = sandbox.ok(&format!("export --store first --key key --out {out}")).stderr;
        let printed = said.lines().last().unwrap().replace('\'', "");
        sandbox.ok(&format!("build --input {out} --layout views --store second --key key {printed}"));
        // Each store holds the other's file, and so the same values.
        for (store, input) in [("first", *out), ("second", "table.csv")] {
            let ran = sandbox.run(&format!("verify --store {store} --key key --input {input} --footer 0 --queries 2"));
            assert_eq!(ran.code, Some(0), "{table}{flags:?} {printed}: {}", ran.stderr);
        }
        let synced = sandbox.ok(&format!("update --store first --key key --sync {out} --footer 0 --json")).json();
        assert_eq!(synced["published"], false, "{table}");
    }
    assert!(built > 12, "{built}");
}

#[test]
fn a_guarded_export_has_one_kind_of_line_end_and_the_old_kind_is_still_read() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a,b,c,note,d,e,f\n1,2,0,\"two\nlines\",3,4,0\n5,6,0,=1+1,7,8,0\n");
    sandbox.build("--columns a,b");
    let exported = sandbox.ok("export --store store --key key --out -").stdout;
    assert_eq!(exported, "\"a\",b,c,note,d,e,f\n1,2,0,\"two\nlines\",3,4,0\n5,6,0,'=1+1,7,8,0\n");
    for text in [exported.clone(), exported.replacen("\"a\"", "a", 1).replacen('\n', "\r\n", 1)] {
        sandbox.write("out.csv", text);
        sandbox.ok("verify --store store --key key --input out.csv --queries 0");
    }
}

#[test]
fn writing_to_dev_stdout_adds_to_the_file_behind_it() {
    let sandbox = Sandbox::with_table(2, 1);
    sandbox.build("--columns c1");
    for words in ["export --store store --key key --format csv", "generate --rows 2 --columns 1 --seed 1"] {
        sandbox.write("log", "before\n");
        let log = File::options().append(true).open(sandbox.path("log")).unwrap();
        assert!(sandbox.command(&format!("{words} --quiet --out /dev/stdout")).stdout(log).status().unwrap().success());
        let [log, table] = ["log", "table.csv"].map(|name| fs::read_to_string(sandbox.path(name)).unwrap());
        assert_eq!(log, format!("before\n{table}"));
    }
}
