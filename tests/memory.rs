//! Jobs under a `--max-memory` that their table does not fit in.

use crate::common::Sandbox;

/// Just above what the program itself is counted as.
const TIGHT: &str = "--max-memory 31MB";
const ROWS: usize = 3000;

/// About 6 MB of rows, with ties, duplicates and one row that is left out.
fn table(rows: std::ops::Range<usize>) -> String {
    let row = |row: usize| {
        let a = if row == 7 { "NA".to_owned() } else { (row * row % 1009).to_string() };
        format!("r{row},{a},{},{},{}\n", row * 31 % 601, ["x", "y"][row % 2], format!("{row} ").repeat(row % 900))
    };
    "id,a,b,kind,note\n".to_owned() + &rows.map(row).collect::<String>()
}

fn with_table() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table(0..ROWS));
    sandbox
}

fn verify(sandbox: &Sandbox, input: &str) {
    sandbox.ok(&format!("verify --store store --key key --input {input} --queries 6 --max-memory 48MB"));
}

#[test]
fn a_table_that_waits_on_disk_is_built_updated_and_checked_whole() {
    let sandbox = with_table();
    let job = format!("--columns a,b --filters kind --id id --threads 2 {TIGHT}");
    let plan: serde_json::Value =
        serde_json::from_str(&sandbox.ok(&format!("plan --input table.csv {job} --json")).stdout).unwrap();
    assert!(
        plan["scratch_bytes"].as_u64() > Some(1_000_000) && plan["memory_bytes"].as_u64() <= Some(31_000_000),
        "{plan}"
    );
    assert_eq!(sandbox.build(&job)["layout"], "shapes");
    verify(&sandbox, "table.csv");

    sandbox.write("later.csv", table(40..ROWS + 30));
    for change in ["--sync later.csv", "--rebuild"] {
        sandbox.ok(&format!("update --store store --key key {change} --threads 2 {TIGHT}"));
        verify(&sandbox, "later.csv");
    }
}

#[test]
fn each_process_of_a_cluster_seals_rows_that_another_has_read() {
    let sandbox = with_table();
    sandbox.build(&format!("--columns a,b --layout views --processes 2 --threads 2 {TIGHT}"));
    verify(&sandbox, "table.csv");
}

#[test]
fn scratch_files_are_made_only_when_needed_and_leave_nothing_behind() {
    let sandbox = with_table();
    let build = |limit: &str| {
        let mut command = sandbox.command(&format!(
            "build --input table.csv --columns a,b --layout views --store store --key key --threads 2 {limit}"
        ));
        command.env("TMPDIR", sandbox.path("scratch")).output().unwrap()
    };
    assert!(build("").status.success());
    let said = String::from_utf8(build(TIGHT).stderr).unwrap();
    assert!(said.contains("scratch file") && said.contains("TMPDIR"), "{said}");

    std::fs::create_dir(sandbox.path("scratch")).unwrap();
    assert!(build(TIGHT).status.success());
    assert_eq!(std::fs::read_dir(sandbox.path("scratch")).unwrap().count(), 0);
}

#[test]
fn what_cannot_wait_on_disk_is_refused_with_its_size() {
    let sandbox = with_table();
    let refused =
        |words: &str, why: &str| sandbox.fails(&format!("{words} --store store --key key"), 1, &[why, "--max-memory"]);
    refused("build --input table.csv --columns a,b --max-memory 10MB", "reading the table's values needs about");
    sandbox.build("--columns a,b --layout views");
    let before = sandbox.files("store");
    refused("verify --input table.csv --max-memory 10MB", "checking the rows");
    refused(&format!("update --insert table.csv {TIGHT}"), "several smaller ones");
    assert!(sandbox.files("store") == before);
}

#[test]
fn what_cannot_fit_is_refused_while_it_is_read() {
    let sandbox = Sandbox::new();
    let build = "build --columns c1 --store store --key key --max-memory 31MB --input";
    sandbox.write("line.csv", format!("c1\n{}", "7".repeat(12_000_000)));
    sandbox.fails(&format!("{build} line.csv"), 1, &["has a row of over", "--max-memory"]);
    // The fault at its end is never reached.
    sandbox.write("rows.csv", format!("c1\n{}\"", "7\n".repeat(900_000)));
    sandbox.fails(&format!("{build} rows.csv"), 1, &["rows or more", "--max-memory"]);
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_limit_heeds_ulimit_and_is_shared_among_processes() {
    let sandbox = Sandbox::with_table(5, 1);
    let limits = skyveil_pipeline::Limits::default();
    let workers = skyveil_pipeline::Workers { processes: Some(4), ..Default::default() };
    assert_eq!(limits.shared_by(&workers).memory().bytes, limits.memory().bytes / 4);

    let line =
        "ulimit -v 600000; tr '\\0' 7 </dev/zero | head -c 80000000 | \"$0\" plan --input - --columns c1 --threads 1";
    let mut shell = std::process::Command::new("sh");
    let ran = shell.args(["-c", line, env!("CARGO_BIN_EXE_skyveil")]).current_dir(sandbox.path("")).output().unwrap();
    assert!(String::from_utf8_lossy(&ran.stderr).contains("ulimit -v"), "{ran:?}");
}
