//! `--nearest`, `--fronts all`, `--scale`, `--within`, `--same`, `--other` and `--carry`, on tables that can be checked
//! by eye, and queries that share their requests.

use serde_json::{Value, json};
use skyveil_client::{Connection, ErrorKind, Key, Query};

use crate::common::Sandbox;

/// The ranges are 20 years, a dose of 4, and 100 days.
const TABLE: &str = "\
id,age,dose,seen,sex,ward
1,60,5,2024-01-01,F,7
2,61,1,2024-01-11,M,7
3,62,2,2024-01-21,F,
4,70,1,2024-02-10,F,9
5,64,3,2024-03-01,M,9
6,62,2,2024-03-11,,8
7,80,4,2024-04-10,M,8
";
const QUERY: &str = "query --store store --key key";

fn clinic() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", TABLE);
    sandbox.build("--columns age,dose,seen --filters sex,ward --id id");
    sandbox
}

fn distances(answer: &Value) -> Vec<f64> {
    answer["rows"].as_array().unwrap().iter().map(|row| row["distance"].as_f64().unwrap()).collect()
}

#[test]
fn each_question_has_the_answer_that_its_words_define() {
    let sandbox = clinic();
    for (question, rows) in [
        ("age=62,dose=2,seen=any --nearest 9", &[3, 6][..]),
        ("age=62,dose=2,seen=any --nearest 1", &[3]),
        ("age=62,dose=2,seen=any --nearest 5 --fronts all", &[3, 6, 2, 5, 4]),
        ("age=62,dose=2,seen=any --nearest 5 --fronts all --scale age=1", &[3, 6, 2, 5, 1]),
        ("age=62,dose=2,seen=any,id=3 --other id", &[6]),
        ("age=62,dose=2,seen=any,id=3.0 --other id --nearest 2 --fronts all", &[6, 2]),
        ("age=62,dose=2,seen=any --other age", &[2]),
        // A row that lacks a value does not have the query's.
        ("age=62,dose=2,seen=any,sex=F --other sex", &[6]),
        ("age=62,dose=2,seen=any,ward=8.0 --other ward", &[3]),
        ("age=62,dose=2,seen=any,ward=NA --other ward", &[3, 6]),
        ("age=62,dose=2,seen=any,sex=M --same sex", &[2]),
        ("age=62,dose=2,seen=any,sex=M,ward=9 --same sex,ward", &[5]),
        ("age=62,dose=2,seen=any,sex= --same sex", &[]),
        ("age=62,dose=2,seen=any --same seen", &[]),
        ("age=69,dose=min,seen=any --same dose --fronts 2", &[4, 2]),
        ("age=max,dose=1,seen=any --within age=10 --fronts 9", &[4, 7]),
        ("age=any,dose=min,seen=2024-03-01 --within seen=20d --fronts 9", &[4, 5, 6]),
        ("age=any,dose=min,seen=2024-03-01 --within seen=479h --fronts 9", &[5, 6]),
        ("age=63,dose=max,seen=any --nearest 1 --by sex", &[1, 5, 6]),
    ] {
        assert_eq!(sandbox.rows_at(question), rows, "{question}");
    }
    sandbox.ok("verify --store store --key key --input table.csv");
}

#[test]
fn the_default_scales_are_the_ranges_of_the_rows_that_the_table_has_now() {
    let sandbox = clinic();
    let ask = || sandbox.ok(&format!("{QUERY} --at age=50,dose=min,seen=2024-01-01 --nearest 2 --format json"));
    let first = ask();
    assert_eq!(first.json()["scales"], json!({"age": "20", "dose": "4", "seen": "100d"}));
    assert_eq!(first.stderr, "Distances have the scales age=20, dose=4, seen=100d.\n");
    assert_eq!(distances(&first.json()), [0.65, 1.5]);

    sandbox.write("old.csv", "id\n7\n");
    sandbox.write("new.csv", "id,age,dose,seen,sex,ward\n8,66,0,2024-02-20,F,7\n");
    sandbox.ok("update --store store --key key --delete old.csv --insert new.csv");
    let second = ask().json();
    assert_eq!(second["scales"], json!({"age": "10", "dose": "5", "seen": "70d"}));
    assert_eq!(distances(&second), [1.44285714286, 2.0]);
}

#[test]
fn every_format_has_the_distances_and_what_is_carried_and_no_empty_answer_goes_unseen() {
    let sandbox = clinic();
    sandbox.write("cases.csv", "case,id,age,dose,seen,sex\n=A,3,62,2,any,F\nB,9,30,1,any,M\nC,2,61,1,any,M\n");
    let flags = "--nearest 1 --fronts all --within age=3 --same sex --other id --carry case --carry id";
    let ask = |format: &str| sandbox.ok(&format!("{QUERY} --points cases.csv {flags} --format {format}"));
    let csv = ask("csv");
    let lines = [
        "query,case,query_id,row,front,distance,id,age,dose,seen,sex,ward",
        "1,'=A,3,1,1,0.85,1,60,5,2024-01-01,F,7",
        "3,C,2,5,1,0.65,5,64,3,2024-03-01,M,9",
    ];
    assert_eq!(Vec::from_iter(csv.stdout.lines()), lines);
    assert!(csv.stderr.ends_with("warning: 1 of 3 queries has no row: query 2 (case B)\n"), "{}", csv.stderr);
    let table = ask("table").stdout;
    assert!(table.starts_with("query 1, case =A, id 3\nrow  front  distance  id") && table.contains("  0.850  "));
    let last: Value = serde_json::from_str(ask("json").stdout.lines().last().unwrap()).unwrap();
    assert_eq!((&last["carry"], distances(&last)), (&json!({"case": "C", "id": "2"}), vec![0.65]));
}

#[test]
fn a_wrong_amount_or_a_lacking_column_is_an_error_that_names_it() {
    let sandbox = clinic();
    sandbox.write("cases.csv", "age,dose,seen\n62,2,any\n");
    let at = "--at age=62,dose=any,seen=2024-01-01";
    for (flags, code, words) in [
        (format!("{at} --nearest 3 --scale age=0"), 1, "scale of column \"age\" must be above 0"),
        (format!("{at} --nearest 3 --scale age=1 --scale AGE=2"), 1, "twice"),
        (format!("{at} --within age=-1"), 1, "within, column \"age\": \"-1\" is negative"),
        (format!("{at} --within age=old"), 1, "\"old\""),
        (format!("{at} --within age=max"), 1, "\"max\" is no amount"),
        (format!("{at} --within seen=30"), 1, "such as 30d"),
        (format!("{at} --within dose=1"), 1, "\"dose\" has any"),
        (format!("{at} --within ward=1"), 1, "\"ward\" is not an indexed column"),
        (format!("{at} --within age"), 2, "--within takes column=value pairs"),
        (format!("{at} --same sex"), 1, "same needs the query's own value in column \"sex\""),
        (format!("{at},id=1 --same id"), 1, "--filters"),
        (format!("{at},ward=x --same ward"), 1, "column \"ward\": \"x\""),
        (format!("{at} --other name"), 1, "the table has no column \"name\""),
        (format!("{at},sex=F"), 1, "\"sex\" is not an indexed column"),
        (format!("{at} --fronts all"), 2, "--nearest"),
        (format!("{at} --scale age=1"), 2, "--nearest"),
        (format!("{at} --nearest 3 --limit 2"), 2, "cannot be used with"),
        (format!("{at} --nearest 0"), 2, "--nearest"),
        ("--points cases.csv --same sex".to_owned(), 1, "cases.csv: there is no column \"sex\""),
        ("--points cases.csv --carry case".to_owned(), 1, "cases.csv: there is no column \"case\""),
    ] {
        sandbox.fails(&format!("{QUERY} {flags}"), code, &[words]);
    }
    let unlike = sandbox.ok(&format!("{QUERY} {at},id=P3 --other id"));
    assert!(unlike.stderr.contains("column \"id\" is compared by its text"), "{}", unlike.stderr);
}

#[test]
fn leaving_out_the_case_itself_costs_no_round_and_leaving_out_very_many_names_filters() {
    let sandbox = Sandbox::new();
    let rows =
        (0..3000).map(|row| format!("{row},{},{},{}\n", row * 7 % 3001, row * row % 3001, u8::from(row == 2999)));
    sandbox.write("table.csv", format!("id,a,b,rare\n{}", String::from_iter(rows)));
    sandbox.build("--columns a,b --layout views");
    let client = Connection::store(sandbox.path("store").to_str().unwrap());
    let client = client.open(&Key::load(sandbox.path("key")).unwrap()).unwrap();
    let like = Query::new().at("a", "700").at("b", "997").all_fronts();
    let with_case = [(); 2].map(|()| client.ask(&like.clone().nearest(5)).unwrap());
    let without = client.ask(&like.clone().at("id", "100").other("id").nearest(4)).unwrap();
    assert_eq!(with_case[1].rows()[0].number(), 101);
    assert!(without.rows().iter().map(|row| row.number()).eq(with_case[1].rows()[1..].iter().map(|row| row.number())));
    assert_eq!(without.stats().round_trips, with_case[1].stats().round_trips);

    let error = client.ask(&like.at("rare", "0").other("rare").nearest(1)).unwrap_err();
    assert!(error.kind() == ErrorKind::Query && error.to_string().contains("--filters"), "{error}");
}

#[test]
fn queries_that_share_their_requests_have_the_same_answers_in_fewer_bytes() {
    for (columns, flags) in [(2, ""), (2, "--format-version 1"), (3, "")] {
        let sandbox = Sandbox::with_table(1500, columns);
        sandbox.build(&format!("--columns {} {flags}", ["c1", "c2", "c3"][..columns].join(",")));
        sandbox.ok(&format!("generate --rows 150 --columns {columns} --seed 2 --out points.csv"));
        let mut questions = vec![""];
        if flags.is_empty() {
            sandbox.ok("update --store store --key key --insert points.csv");
            questions.extend(["--nearest 3", "--nearest 3 --fronts all --other c1"]);
        }
        for question in questions {
            let [alone, shared] = ["--in-flight 4", ""].map(|how| {
                let printed = sandbox.ok(&format!("{QUERY} --points points.csv --format json {question} {how}")).stdout;
                let answers = Vec::from_iter(printed.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
                let bytes: u64 = answers.iter().map(|own| own["stats"]["bytes_received"].as_u64().unwrap()).sum();
                (Vec::from_iter(answers.iter().map(|own| own["rows"].clone())), bytes)
            });
            assert!(alone.0.len() == 150 && alone.0 == shared.0, "{columns} columns, {question}");
            assert!(!flags.is_empty() || shared.1 < alone.1, "{} of {} bytes for {question}", shared.1, alone.1);
        }
    }
}

#[test]
fn a_wrong_query_among_many_fails_after_the_answers_before_it() {
    let sandbox = clinic();
    let lines = (1..=200).map(|query| if query == 150 { "any,2,any\n" } else { "62,2,any\n" });
    sandbox.write("cases.csv", format!("age,dose,seen\n{}", String::from_iter(lines)));
    let ran = sandbox.run(&format!("{QUERY} --points cases.csv --within age=3 --format json"));
    assert_eq!((ran.code, ran.stdout.lines().count()), (Some(1), 149));
    assert!(ran.stderr.contains("query 150: within: column \"age\" has any"), "{}", ran.stderr);
}
