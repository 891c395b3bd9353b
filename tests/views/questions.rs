//! `any`, `--where`, `--by`, `--fronts`, `--sort` and `--limit`, on a table small enough to check by eye.

use skyveil_client::{Connection, ErrorKind, Key, Query};

use crate::common::Sandbox;

const TABLE: &str = "\
name,age,dose,sex,site,seen,note
Ada,60,5,F,North,2024-01-05,
Bo,61,1,M,North,2024-02-01,
Cy,63,2,F,South,2023-12-24,
Di,70,0.5,F,South,2024-03-01,
Ed,64,3,M,South,2024-01-05,
Flo,65,4,F,,2022-06-30,
Gus,61,,M,North,2024-04-01,
";
const QUERY: &str = "query --store store --key key --at age=61,dose=min";

fn clinic() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", TABLE);
    sandbox.build("--columns age,dose --filters sex,site,seen --missing keep");
    sandbox
}

#[test]
fn each_question_has_the_answer_that_its_words_define() {
    let sandbox = clinic();
    for (question, rows) in [
        ("age=61,dose=min", &[2, 4][..]),
        ("age=61,dose=any", &[2, 7]),
        // Bo hides Ada and Cy, so filtering the plain answer would leave only Di.
        ("age=61,dose=min --where sex=F", &[1, 3, 4]),
        ("age=61,dose=min --where sex=F --where age<70", &[1, 3]),
        ("age=61,dose=min --where site=South|West", &[3, 4]),
        ("age=61,dose=min --where site!=South", &[2]),
        ("age=61,dose=min --where seen<=2024/01/05", &[1, 3]),
        ("age=61,dose=min --where dose>=2.0e0", &[1, 3]),
        ("age=61,dose=min --by site", &[2, 3, 4, 6]),
        ("age=61,dose=min --fronts 3", &[2, 4, 1, 3, 5]),
        ("age=61,dose=min --fronts 2 --sort dose", &[4, 2, 3, 1]),
        ("age=61,dose=min --by sex --fronts 2 --sort dose --limit 2", &[4, 3, 2, 5]),
    ] {
        assert_eq!(sandbox.rows_at(question), rows, "{question}");
    }
    sandbox.ok("verify --store store --key key --input table.csv");
}

#[test]
fn a_comma_in_by_parts_two_columns_unless_one_has_that_whole_name() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "x,a,b,\"b,a\"\n1,p,r,t\n2,p,s,t\n3,q,s,u\n");
    sandbox.build("--columns x --filters a,b,\"b,a\"");
    assert_eq!([sandbox.rows_at("x=min --by a,b"), sandbox.rows_at("x=min --by b,a")], [vec![1, 2, 3], vec![1, 3]]);
    sandbox.fails("query --store store --key key --at x=min --by a,c", 1, &["\"c\" is neither"]);
}

#[test]
fn every_format_shows_the_front_only_where_fronts_are_asked_for() {
    let sandbox = clinic();
    for format in ["table", "csv", "json"] {
        let shows = |more: &str| sandbox.ok(&format!("{QUERY} --format {format} {more}")).stdout.contains("front");
        assert_eq!([shows(""), shows("--fronts 1")], [false, true], "{format}");
    }
    let answer = sandbox.ok(&format!("{QUERY} --format json --fronts 2")).json();
    assert_eq!(Vec::from_iter(answer["rows"].as_array().unwrap().iter().map(|row| &row["front"])), [1, 1, 2, 2]);
}

#[test]
fn a_text_that_no_row_has_gives_an_empty_answer_and_its_near_spellings() {
    let ran = clinic().ok(&format!("{QUERY} --format json --where site=nroth"));
    assert_eq!(ran.json()["rows"], serde_json::json!([]));
    assert!(ran.stderr.contains("near spellings are \"North\""), "{}", ran.stderr);
}

#[test]
fn a_question_that_cannot_be_asked_is_refused_with_its_fault() {
    let sandbox = clinic();
    let too_many = "--where age>0 ".repeat(Query::MAX_CONDITIONS + 1);
    for (more, words) in [
        ("--where note=x", "--filters"),
        ("--by note", "--filters"),
        ("--where age=>5", "at character 4"),
        ("--where seen<soon", "\"soon\""),
        ("--sort sex", "cannot be sorted"),
        (&too_many, "at most 100 conditions"),
    ] {
        sandbox.fails(&format!("{QUERY} {more}"), 1, &[words]);
    }
    sandbox.fails(&format!("{QUERY} --fronts 1001"), 2, &["1000"]);
    sandbox.fails("query --store store --key key --at age=any,dose=any", 1, &["any"]);
    sandbox.fails("query --store store --key key --at age=61", 1, &["dose"]);
}

#[test]
fn a_program_asks_the_same_questions_with_the_query_builder() {
    let sandbox = clinic();
    let key = Key::load(sandbox.path("key")).unwrap();
    let client = Connection::store(sandbox.path("store").to_str().unwrap()).open(&key).unwrap();
    let near = Query::new().at("age", "61").at("dose", "min");
    let answer = client.ask(&near.clone().filter("age >= 61").by("sex").fronts(2).sort("dose").limit(3)).unwrap();
    let rows: Vec<_> = answer.rows().iter().map(|row| (row.values()[0].as_str(), row.front())).collect();
    assert_eq!(rows, [("Di", 1), ("Cy", 1), ("Flo", 2), ("Bo", 1), ("Ed", 2)]);
    assert_eq!(client.ask(&near.filter("weight>1")).unwrap_err().kind(), ErrorKind::Query);
    assert_eq!(client.filters(), ["sex", "site", "seen"]);
}

#[test]
fn a_client_whose_catalog_rules_out_every_row_still_hears_of_a_newer_snapshot() {
    let sandbox = clinic();
    let key = Key::load(sandbox.path("key")).unwrap();
    let client = Connection::store(sandbox.path("store").to_str().unwrap()).open(&key).unwrap();
    let west = Query::new().at("age", "61").at("dose", "min").filter("site=West");
    assert!(client.ask(&west).unwrap().rows().is_empty());
    sandbox.write("new.csv", "name,age,dose,sex,site,seen,note\nHal,50,1,M,West,2024-05-01,\n");
    sandbox.ok("update --store store --key key --insert new.csv");
    // A client on a store looks for a newer snapshot once a second.
    let heard = |_| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        client.ask(&west).unwrap().rows().len() == 1
    };
    assert!((0..200).any(heard));
}

#[test]
fn three_columns_are_drawn_as_parallel_lines_with_a_key_to_the_fronts() {
    let sandbox = Sandbox::with_table(200, 3);
    sandbox.build("--columns c1,c2,c3");
    sandbox.ok("query --store store --key key --at c1=min,c2=max,c3=5 --fronts 2 --plot plot.svg");
    let plot = std::fs::read_to_string(sandbox.path("plot.svg")).unwrap();
    assert!(["c1", "c2", "c3", "ront 1", "ront 2"].iter().all(|words| plot.contains(words)));
}
