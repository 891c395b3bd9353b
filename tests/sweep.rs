//! `skyveil sweep`, as a user runs it.

use std::collections::HashMap;
use std::fs;
use std::process::Stdio;

use crate::common::{Ran, Sandbox};
use skyveil_table::{ReadOptions, Table};

const ON_TABLE: &str = "input = 'table.csv'\ncolumns = ['c1', 'c2']\nqueries = 20\n";
const EIGHT: &str = "layout = 'groups'\n[grid]\nl = [20, 60]\nk = [2, 10]\nscheme = ['sealed', 'pore']";

type Row = HashMap<String, String>;

fn with_sweep(text: &str) -> Sandbox {
    let sandbox = Sandbox::with_table(120, 2);
    sandbox.write("sweep.toml", format!("{ON_TABLE}{text}"));
    sandbox
}

fn results(sandbox: &Sandbox) -> Vec<Row> {
    let table = Table::parse(
        "results",
        std::fs::read(sandbox.path("out/results.csv")).unwrap(),
        &["status".into()],
        &ReadOptions::default(),
    )
    .unwrap();
    table.to_rows().unwrap().into_iter().map(|row| table.names().iter().cloned().zip(row).collect()).collect()
}

fn sweep(sandbox: &Sandbox, flags: &str) -> Vec<Row> {
    sandbox.ok(&format!("sweep sweep.toml --out out {flags}"));
    results(sandbox)
}

/// The first process runs `sweep.toml`, and the second `file`.
fn on_two_hosts(sandbox: &Sandbox, file: &str, flags: &str) -> Vec<Row> {
    sandbox.write("hosts", skyveil_cluster::free_loopback_hosts(2).unwrap().join("\n"));
    let flags = format!("--hosts hosts --key key --threads 1 {flags}");
    let mut second = sandbox.command(&format!("sweep {file} --out unused {flags} --process 1"));
    let second = second.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let rows = sweep(sandbox, &format!("{flags} --process 0"));
    assert_eq!(Ran::from(second.wait_with_output().unwrap()).code, Some(0));
    rows
}

fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

fn figure(row: &Row, name: &str) -> f64 {
    row[name].parse().unwrap()
}

fn report(sandbox: &Sandbox) -> String {
    fs::read_to_string(sandbox.path("out/report.html")).unwrap()
}

#[test]
fn eight_settings_on_one_table_compute_its_regions_once() {
    let sandbox = with_sweep(EIGHT);
    for flags in ["--threads 2", "--processes 2"] {
        let rows = sweep(&sandbox, flags);
        assert_eq!(column(&rows, "status"), ["ok"; 8]);
        for stage in ["borders_computed", "regions_computed"] {
            assert_eq!(column(&rows, stage), ["120", "0", "0", "0", "0", "0", "0", "0"], "{flags}");
        }
        assert_eq!(column(&rows, "shared_stages")[..2], ["", "borders regions"]);
        fs::remove_dir_all(sandbox.path("out")).unwrap();
    }
}

#[test]
fn settings_of_corners_share_their_border_points_and_say_that_they_share_no_more() {
    let sandbox = Sandbox::new();
    sandbox.write("sweep.toml", "rows = 80\ncolumns = 3\nqueries = 10\nscheme = ['pore', 'mope']");
    let rows = sweep(&sandbox, "");
    assert_eq!(column(&rows, "borders_computed"), ["80", "0"]);
    assert_eq!(column(&rows, "shared_stages"), ["", "borders"]);
    assert_eq!(column(&rows, "false_hits_max"), ["0", "0"]);
}

#[test]
fn the_figures_keep_their_bounds_and_the_best_are_those_that_none_beats() {
    let sandbox = with_sweep(EIGHT);
    let rows = sweep(&sandbox, "");
    let page = report(&sandbox);
    let costs = |row: &Row| ["bytes", "false_hits_mean", "query_p50_micros"].map(|name| figure(row, name));
    for row in &rows {
        let [mean, worst] = ["false_hits_mean", "false_hits_max"].map(|name| figure(row, name));
        assert!(0.0 < mean && mean <= worst, "{row:?}");
        assert!(worst <= figure(row, "k") * figure(row, "partitions"), "{row:?}");
        assert!(figure(row, "query_p50_micros") <= figure(row, "query_p99_micros"));
        assert_eq!(row["answers_checked"], "20");
        let beats = |other: &Row| costs(other) != costs(row) && (0..3).all(|at| costs(other)[at] <= costs(row)[at]);
        assert_eq!(row["best"] == "true", !rows.iter().any(beats), "{row:?}");
        assert_eq!(row["best"] == "true", page.contains(&format!("id=\"job-{}\"", row["setting"])));
    }
    assert!(page.contains("<svg") && !page.contains("src=") && !page.contains("<link"));
}

#[test]
fn each_job_file_builds_the_index_that_was_measured() {
    let generated = "rows = [60, 90]\ndistribution = 'correlated'\nseed = 3\nqueries = 5\nmax-size = '1.5GB'\n\
                     threads = 1\n[[tied]]\n[[tied]]\nl = 30\n[[tied]]\nlayout = 'corners'";
    let sandbox = with_sweep("k = [3, 9]");
    for (text, settings) in [(None, 2), (Some(generated), 6)] {
        text.into_iter().for_each(|text| sandbox.write("sweep.toml", text));
        let rows = sweep(&sandbox, "");
        assert_eq!(rows.len(), settings);
        for row in rows {
            let built = sandbox.ok(&format!("build out/{} --store store --key key --json", row["job"])).json();
            for name in ["rows", "partitions", "tiles", "entries", "corners"] {
                assert_eq!(built[name].to_string(), row[name], "{name} of {row:?}");
            }
        }
    }
}

#[test]
fn a_rerun_skips_what_is_finished_and_notices_a_changed_setting_or_table() {
    let sandbox = with_sweep("k = [2, 4]");
    let skipped = || sandbox.ok("sweep sweep.toml --out out").stderr.matches("skipped").count();
    assert_eq!(skipped(), 0);
    let first = results(&sandbox);
    assert_eq!((skipped(), results(&sandbox)), (2, first));

    // As if the sweep had been killed while it saved its second setting.
    let memory = fs::read(sandbox.path("out/finished.jsonl")).unwrap();
    sandbox.write("out/finished.jsonl", &memory[..memory.len() - 20]);
    assert_eq!([skipped(), skipped()], [1, 2]);

    sandbox.write("sweep.toml", format!("{ON_TABLE}k = [4, 8]"));
    assert_eq!(skipped(), 1);
    sandbox.ok("generate --rows 120 --seed 2 --out table.csv");
    assert_eq!(skipped(), 0);
}

#[test]
fn a_setting_that_is_too_large_or_fails_is_recorded_and_the_rest_go_on() {
    let text = "[[tied]]\nmax-size = '1kB'\n[[tied]]\nlayout = 'corners'\nscheme = 'sealed'\n\
                [[tied]]\nk = 4\n[[tied]]\ninput = 'absent.csv'";
    let sandbox = with_sweep(text);
    for flags in ["--processes 2", ""] {
        let rows = sweep(&sandbox, flags);
        assert_eq!(column(&rows, "status"), ["too large", "failed", "ok", "failed"]);
        for (row, part) in rows.iter().zip(["--max-size", "--scheme sealed", "", "absent.csv"]) {
            assert!(row["reason"].contains(part) && report(&sandbox).contains(part), "{row:?}");
        }
    }
    assert_eq!(sweep(&sandbox, "--max-size 1GB")[0]["status"], "ok", "a flag wins over the file");
}

#[test]
fn a_build_that_is_stopped_halfway_leaves_the_cluster_fit_for_the_next() {
    // Only the first process plans, so a limit that only the second has is met in the middle of the dataflow.
    let sandbox = with_sweep("k = 4\nmax-size = ['1GB', '2GB', '3GB', '4GB']");
    sandbox.write("second.toml", format!("{ON_TABLE}k = 4\nmax-size = ['1B', '2GB', '3B', '4GB']"));
    let rows = on_two_hosts(&sandbox, "second.toml", "");
    assert_eq!(column(&rows, "status"), ["too large", "ok", "too large", "ok"]);
    assert!(rows[0]["reason"].contains("grew past"), "{rows:?}");
}

#[test]
fn a_sweep_fails_if_nothing_could_run() {
    let sandbox = with_sweep("k = [2, 4]");
    sandbox.fails("sweep sweep.toml --out out --max-size 1kB", 1, &["no setting could run", "--max-size"]);
    assert_eq!(column(&results(&sandbox), "status"), ["too large"; 2]);
}

#[test]
fn a_cluster_of_hosts_needs_a_key_and_leaves_its_shared_store_as_it_was() {
    let sandbox = with_sweep("k = [2, 4]");
    sandbox.fails("sweep sweep.toml --out out --hosts hosts --process 0", 2, &["--key"]);
    sandbox.build("--columns c1,c2");
    let before = sandbox.files("store");

    assert_eq!(column(&on_two_hosts(&sandbox, "sweep.toml", "--store store"), "workers"), ["2", "2"]);
    assert!(sandbox.files("store") == before && !sandbox.path("unused").exists());
    let left: Vec<String> = sandbox.files("out").keys().map(|path| path.display().to_string()).collect();
    assert_eq!(left, ["finished.jsonl", "jobs/setting-1.toml", "jobs/setting-2.toml", "report.html", "results.csv"]);
}

#[test]
fn a_faulty_sweep_file_is_refused_before_anything_runs() {
    let sandbox = Sandbox::new();
    for (text, part) in [
        ("rows = 9\n[grid]\nkk = [1, 2]", "`kk`"),
        ("rows = 9\nk = [1, -2]", "`k`"),
        ("rows = 9\nk = []", "empty"),
        ("rows = 9\nqueries = 0", "`queries`"),
        ("rows = 9\ndistribution = 'normal'", "anticorrelated"),
        ("rows = 9\nthreads = [1, 2]", "cannot vary"),
        ("rows = 9\nstore = 'index'", "`store`"),
        ("rows = 9\ninput = 'table.csv'", "generated"),
        ("input = '-'\ncolumns = ['a']", "standard input"),
        ("input = 'table.csv'", "`columns`"),
        ("k = 1", "no table"),
    ] {
        sandbox.write("sweep.toml", text);
        sandbox.fails("sweep sweep.toml --out out", 1, &["sweep.toml", part]);
    }
    assert!(!sandbox.path("out").exists());
}

#[test]
fn names_are_escaped_in_the_report() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "<script>a,b&\u{1}\n1,2\n3,1\n2,5\n");
    let axis = r#"[["<script>a"], ["<script>a", "b&\u0001"], ["<script>absent"]]"#;
    sandbox.write("sweep.toml", format!("input = 'table.csv'\nqueries = 5\ncolumns = {axis}"));
    assert_eq!(column(&sweep(&sandbox, ""), "status"), ["ok", "ok", "failed"]);
    let page = report(&sandbox);
    assert!(page.contains("&lt;script&gt;a, b&amp;") && !page.contains("<script") && !page.contains('\u{1}'));
}

#[test]
fn every_sweep_file_of_the_project_is_valid() {
    use clap::Args;
    use skyveil_owner::{Limits, Workers};
    use skyveil_sweep::Sweep;

    let flags = Workers::augment_args(Limits::augment_args(clap::Command::new("sweep"))).get_matches_from(["sweep"]);
    let configs = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("configs");
    let papers: Vec<_> = fs::read_dir(configs.join("paper")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(papers.len() >= 5);
    for path in papers.iter().chain([&configs.join("sweep.toml")]) {
        assert_eq!(Sweep::load(path, &flags).err().map(|error| error.to_string()), None);
    }
}
