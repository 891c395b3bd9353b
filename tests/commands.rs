//! The commands, as a user meets them.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::common::{Ran, Sandbox, row_numbers};
use serde_json::json;

const PRICES: &str = "name,price,weight\nplum,0.10,5\npear,0.3,5\nfig,0.70,4\n\"kiwi, gold\",-0.1,6\nsloe,0.3,9\n";

fn prices() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", PRICES);
    sandbox.build("--columns price,weight");
    sandbox
}

#[test]
fn the_demo_runs_twice_and_the_command_that_it_prints_works() {
    let sandbox = Sandbox::new();
    sandbox.ok("demo");
    let printed = sandbox.ok("demo").stdout;
    assert!(printed.contains("timely worker") && printed.lines().count() <= 60, "{printed}");
    let (_, again) = printed.lines().find_map(|line| line.split_once(" query --store skyveil-demo")).unwrap();
    assert!(sandbox.ok(&format!("query --store skyveil-demo{again}")).stdout.contains("cholesterol"));
    sandbox.write("skyveil-demo/patients.csv", "mine");
    sandbox.fails("demo", 1, &["patients.csv", "--out"]);
}

#[test]
fn a_binary_that_is_not_optimised_says_so_when_it_is_given_a_large_table() {
    let sandbox = Sandbox::new();
    for (width, is_large) in [(10, false), (300_000, true)] {
        sandbox.write("table.csv", format!("a,note\n{}", format!("1,{}\n", "x".repeat(width)).repeat(10)));
        let said = sandbox.ok("plan --input table.csv --columns a").stderr;
        assert_eq!(said.contains("without optimisation"), is_large && cfg!(debug_assertions), "{said}");
    }
}

#[test]
fn a_query_on_a_midpoint_keeps_both_rows_with_their_own_text() {
    let answer = prices().ok("query --store store --key key --at weight=5,PRICE=0.2 --format json").json();
    let rows = json!([
        {"row": 1, "values": {"name": "plum", "price": "0.10", "weight": "5"}},
        {"row": 2, "values": {"name": "pear", "price": "0.3", "weight": "5"}},
    ]);
    assert_eq!(answer["rows"], rows);
    for figure in ["candidates", "bytes_sent", "bytes_received", "round_trips", "micros"] {
        assert!(answer["stats"][figure].as_u64().unwrap() > 0, "{figure}");
    }
}

#[test]
fn min_and_max_give_the_conventional_skyline() {
    let sandbox = prices();
    assert_eq!(sandbox.rows_at("price=min,weight=min"), [1, 3, 4]);
    assert_eq!(sandbox.rows_at("price=max,weight=max"), [3, 5]);
}

#[test]
fn several_queries_come_as_one_csv_table_or_a_json_line_each() {
    let sandbox = prices();
    sandbox.write("points.csv", "Weight;Price\n6;-0,1\nmax;0,3\n");
    let query = |format: &str| {
        sandbox.ok(&format!("query --store store --key key --points points.csv --format {format}")).stdout
    };
    assert_eq!(query("csv"), "query,row,name,price,weight\n1,4,\"kiwi, gold\",-0.1,6\n2,5,sloe,0.3,9\n");
    let answers: Vec<_> = query("json").lines().map(|line| row_numbers(&serde_json::from_str(line).unwrap())).collect();
    assert_eq!(answers, [[4], [5]]);
}

#[test]
fn cells_stay_text_in_a_spreadsheet_and_on_a_terminal() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "note,x\n=1+1,-3\n\u{1b}[2J\u{9b}31m,-3\n");
    sandbox.build("--columns x");
    let query = |format: &str| sandbox.ok(&format!("query --store store --key key --at x=0 --format {format}"));
    assert!(query("csv").stdout.contains("1,'=1+1,-3\n"));
    for format in ["table", "json"] {
        assert!(!query(format).stdout.contains(['\u{1b}', '\u{9b}']), "{format}");
    }
    assert_eq!(query("json").json()["rows"][1]["values"]["note"], "\u{1b}[2J\u{9b}31m");
}

#[test]
fn dates_are_columns_and_query_values() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "day,dose\n13/04/2021,1\n15/04/2021,1\n01/05/2021,1\n");
    sandbox.build("--columns day,dose");
    assert_eq!(sandbox.rows_at("day=2021-04-14,dose=1"), [1, 2]);
    assert_eq!(sandbox.rows_at("day=2021-04-14T00:00:01,dose=1"), [2]);
    assert_eq!(sandbox.rows_at("day=03/05/2021,dose=1 --date-order dmy"), [3]);
    sandbox.fails("query --store store --key key --at day=03/05/2021,dose=1", 1, &["--date-order"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child = Sandbox::new()
        .command("generate --rows 1000000")
        .current_dir(std::env::temp_dir())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(0), ""));
}

#[test]
fn a_job_file_has_paths_relative_to_itself_and_a_flag_wins() {
    let sandbox = Sandbox::with_table(200, 2);
    std::fs::create_dir(sandbox.path("jobs")).unwrap();
    let job = "input = '../table.csv'\ncolumns = ['c1', 'c2']\nstore = 'index'\nkey = '../key'\nl = 50\nk = 3\npad = true\nmax_size = '1GB'\njson = true\n";
    sandbox.write("jobs/job.toml", job);
    let summary = sandbox.ok("build jobs/job.toml -k 7").json();
    assert_eq!(
        [&summary["l"], &summary["k"], &summary["pad"], &summary["partitions"]],
        [&json!(50), &json!(7), &json!(true), &json!(4)]
    );
    assert!(sandbox.path("jobs/index/snapshots").is_dir());

    sandbox.write("jobs/job.toml", "layuot = 'groups'");
    sandbox.fails("build jobs/job.toml", 1, &["job.toml", "layuot", "layout"]);
    sandbox.write("jobs/job.toml", "layout = 'piles'");
    sandbox.fails("build jobs/job.toml", 1, &["piles", "groups"]);
}

#[test]
fn the_summary_adds_up_and_a_second_build_adds_a_snapshot() {
    let sandbox = Sandbox::with_table(500, 2);
    let first = sandbox.build("--columns c1,c2");
    assert_eq!([&first["layout"], &first["scheme"]], ["shapes", "sealed"]);
    assert_eq!(first["bytes"], sandbox.files("store").values().map(Vec::len).sum::<usize>());
    assert_eq!(first["bytes"], first["bytes_written"]);
    assert_eq!(sandbox.build("--columns c2")["snapshot"], 2);
    assert_eq!(sandbox.rows_at("c2=min").len(), 1);
    assert!(!sandbox.ok("inspect --store store").stdout.contains("c2"));
    assert!(sandbox.ok("inspect --store store --key key").stdout.contains("500 rows"));
}

#[test]
fn rows_with_a_missing_value_are_left_out_and_the_others_keep_their_numbers() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a,b\n1,NA\n,2\n3,3\n");
    let build = "build --input table.csv --columns a,b --store store --key key";
    sandbox.fails(&format!("{build} --missing error"), 1, &["table.csv, line 2", "\"b\""]);
    let warning = sandbox.ok(build).stderr;
    assert!(warning.contains("2 rows") && warning.contains("lines 2, 3"), "{warning}");
    assert_eq!(sandbox.rows_at("a=0,b=0"), [3]);
}

#[test]
fn bad_input_gets_a_clear_error_and_leaves_the_store_as_it_was() {
    let sandbox = prices();
    let before = sandbox.files("store");
    sandbox.ok("keygen --out other");
    sandbox.write("letters.csv", "a,b\n1,2\n3,4O\n");
    sandbox.write("empty.csv", "a,b\n");
    sandbox.write("nothing.csv", "");
    let build =
        |rest: &str, code, parts: &[&str]| sandbox.fails(&format!("build --store store --key key {rest}"), code, parts);
    build("--input table.csv --columns price,size", 1, &["size", "name", "price", "weight"]);
    build("--input letters.csv --columns a,b", 1, &["letters.csv, line 3", "4O", "\"b\""]);
    build("--input empty.csv --columns a,b", 1, &["empty.csv", "empty"]);
    build("--input nothing.csv --columns a,b", 1, &["nothing.csv", "empty"]);
    build("--input absent.csv --columns a,b", 1, &["absent.csv"]);
    build("--input table.csv --columns price --key other", 1, &["wrong key"]);
    build("--input table.csv --columns price --id weight", 1, &["line 3", "repeats"]);
    build("--input table.csv", 2, &["--columns"]);
    build("--input table.csv --columns price,Price", 2, &["twice"]);
    build("--input table.csv --columns price --layout corners --scheme sealed", 2, &["pore"]);
    build("--input table.csv --columns price --aggregation none -k 3", 2, &["-k"]);
    sandbox.fails("query --store store --key other --at price=1,weight=1", 1, &["wrong key"]);
    sandbox.fails("query --store store --key table.csv --at price=1,weight=1", 1, &["not a skyveil key"]);
    sandbox.fails("query --store store --key key --at price=1", 1, &["\"weight\""]);
    sandbox.fails("query --store store --key key --at price=1,weight=1,name=2", 1, &["\"name\"", "price, weight"]);
    sandbox.fails("query --store store --key key --at price=cheap,weight=1", 1, &["cheap", "price"]);
    sandbox.fails("query --store nowhere --key key --at price=1,weight=1", 1, &["nowhere"]);
    sandbox.fails("keygen --out key", 1, &["never overwritten"]);
    assert_eq!(sandbox.files("store"), before);
}

#[test]
fn verify_tells_the_indexed_table_from_another() {
    let sandbox = prices();
    assert!(sandbox.ok("verify --store store --key key --input table.csv").stdout.contains("200 answers"));
    for other in [PRICES.replace("fig", "fog"), PRICES.replace("sloe,0.3,9\n", ""), format!("{PRICES}date,0.3,5\n")] {
        sandbox.write("other.csv", other);
        sandbox.fails("verify --store store --key key --input other.csv", 1, &["does not hold other.csv"]);
    }
}

#[test]
fn every_command_has_an_example_and_completions_name_them() {
    let sandbox = Sandbox::new();
    let help = sandbox.ok("--help").stdout;
    let completions = sandbox.ok("completions bash").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> =
        listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() > 10);
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(sandbox.ok(&format!("{command} --help")).stdout.contains("Example"), "{command}");
        assert!(completions.contains(command));
    }
}
