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
    refused("verify --input table.csv --max-memory 10MB", "checking the objects");
    refused("verify --input table.csv --max-memory 30MB", "checking the rows");
    refused(&format!("update --insert table.csv {TIGHT}"), "several smaller ones");
    assert!(sandbox.files("store") == before);
}

#[test]
fn what_cannot_fit_is_refused_while_it_is_read() {
    let sandbox = Sandbox::new();
    let build = "build --columns c1 --store store --key key --max-memory 31MB --input";
    sandbox.write("line.csv", format!("c1\n{}", "7".repeat(12_000_000)));
    sandbox.fails(&format!("{build} line.csv"), 1, &["has a row of over", "--max-memory"]);
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_limit_heeds_ulimit_and_is_shared_among_processes() {
    let sandbox = Sandbox::with_table(5, 1);
    let limits = skyveil_owner::Limits::default();
    let workers = skyveil_owner::Workers { processes: Some(4), ..Default::default() };
    assert_eq!(limits.shared_by(&workers).memory().bytes, limits.memory().bytes / 4);

    let line =
        "ulimit -v 600000; tr '\\0' 7 </dev/zero | head -c 80000000 | \"$0\" plan --input - --columns c1 --threads 1";
    let mut shell = std::process::Command::new("sh");
    let ran = shell.args(["-c", line, env!("CARGO_BIN_EXE_skyveil")]).current_dir(sandbox.path("")).output().unwrap();
    assert!(String::from_utf8_lossy(&ran.stderr).contains("ulimit -v"), "{ran:?}");
}

/// The highest resident size that the system has seen of a command that succeeds, in bytes.
#[cfg(target_os = "linux")]
fn peak_of(sandbox: &Sandbox, words: &str) -> u64 {
    let mut child = sandbox.command(&format!("--quiet {words}")).stdout(std::process::Stdio::null()).spawn().unwrap();
    let mut peak = 0;
    // The system keeps the peak itself, so a late look misses only the command's last moment.
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = |name: &str| {
            let line = status.lines().find_map(|line| line.strip_prefix(name));
            line.map_or(0, |line| line.trim_end_matches("kB").trim().parse::<u64>().unwrap())
        };
        // The code of an unoptimised program is many times that of the real one, so it does not count.
        peak = 1024 * kilobytes("VmHWM:").saturating_sub(kilobytes("RssFile:")).max(peak / 1024);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(child.wait().unwrap().success(), "{words}");
    peak
}

#[test]
#[cfg(target_os = "linux")]
fn the_real_peak_of_a_build_keeps_to_a_limit_that_its_table_exceeds() {
    const LIMIT: u64 = 160_000_000;
    let sandbox = Sandbox::new();
    let row = |row: usize| format!("{},{}\n", row * row % 10_007, format!("{row:08}").repeat(500));
    let table = format!("a,note\n{}", String::from_iter((0..41_000).map(row)));
    assert!(table.len() as u64 > LIMIT);
    sandbox.write("table.csv", table);
    let build = "build --input table.csv --columns a --layout views --store store --key key --threads 2";
    let peak = peak_of(&sandbox, &format!("{build} --max-memory {LIMIT}B"));
    assert!((1..=LIMIT).contains(&peak), "{peak}");
}
