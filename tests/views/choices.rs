//! Which layout and format a job gets.

use serde_json::json;

use crate::common::Sandbox;

#[test]
fn three_or_more_columns_get_sealed_views_unless_a_flag_asks_for_a_layout_of_the_paper() {
    let sandbox = Sandbox::with_table(30, 4);
    for (flags, layout, scheme, views) in [
        ("--columns c1", "groups", "sealed", true),
        ("--columns c1,c2", "shapes", "sealed", true),
        ("--columns c1,c2 --layout views", "views", "sealed", true),
        ("--columns c1,c2 --layout shapes", "shapes", "sealed", false),
        ("--columns c1,c2,c3", "views", "sealed", true),
        ("--columns c1,c2,c3,c4", "views", "sealed", true),
        ("--columns c1,c2,c3 --scheme pore", "corners", "pore", false),
        ("--columns c1,c2,c3 --scheme mope", "corners", "mope", false),
        ("--columns c1,c2,c3 --max-corners 2", "corners", "pore", false),
        ("--columns c1,c2,c3 -l 3", "groups", "sealed", false),
        ("--columns c1,c2,c3 --format-version 1", "corners", "pore", false),
    ] {
        let built = sandbox.build(flags);
        assert_eq!(
            json!([built["layout"], built["scheme"], built["views"] != 0]),
            json!([layout, scheme, views]),
            "{flags}"
        );
    }
}

#[test]
fn settings_that_views_cannot_have_are_refused_by_name() {
    let sandbox = Sandbox::with_table(30, 3);
    for (flags, words) in [
        ("--layout views --scheme pore", "always sealed"),
        ("--layout corners --filters c3", "--filters needs views"),
        ("--layout groups --missing keep", "--missing keep needs views"),
        ("--layout views --format-version 1", "needs format 2"),
    ] {
        sandbox.fails(&format!("build --input table.csv --columns c1,c2 --store store --key key {flags}"), 2, &[words]);
    }
}

#[test]
fn a_build_never_raises_a_stores_format_and_names_the_command_that_does() {
    let sandbox = Sandbox::with_table(30, 3);
    assert_eq!(sandbox.build("--columns c1,c2,c3 --format-version 1")["format_version"], 1);
    let again = sandbox.ok("build --input table.csv --columns c1,c2,c3 --store store --key key --json");
    assert_eq!(json!([again.json()["format_version"], again.json()["layout"]]), json!([1, "corners"]));
    assert!(again.stderr.contains("shows the provider the indexed values"), "{}", again.stderr);
    let build = "build --input table.csv --columns c1,c2 --store store --key key --filters c3";
    sandbox.fails(build, 2, &["format 1", "update --upgrade"]);
}

#[test]
fn a_store_without_views_names_the_command_that_lets_it_answer_every_question() {
    for flags in ["--format-version 1", "--layout shapes"] {
        let sandbox = Sandbox::with_table(30, 2);
        sandbox.build(&format!("--columns c1,c2 {flags}"));
        let plain = sandbox.rows_at("c1=min,c2=min");
        let query = "query --store store --key key --at c1=min,c2=min";
        assert_eq!(sandbox.rows_at("c1=min,c2=min --limit 1"), plain[..1], "a limit needs no views");
        for more in ["--fronts 2", "--where c1>5", "--by c2"] {
            sandbox.fails(&format!("{query} {more}"), 1, &["skyveil update --upgrade"]);
        }
        sandbox.ok("update --store store --key key --upgrade");
        let two = sandbox.rows_at("c1=min,c2=min --fronts 2");
        assert!(two.starts_with(&plain) && two.len() > plain.len(), "{flags}");
    }
}

#[test]
fn where_tiles_would_blow_up_the_planner_takes_views_alone_and_says_so() {
    let sandbox = Sandbox::new();
    let rows = (0..6000_u64).map(|row| (row * row * 7919 % 1_000_003, row % 2));
    let lines = rows.map(|(x, falling)| format!("{x},{}\n", if falling == 1 { 1_000_003 - x } else { x }));
    sandbox.write("table.csv", format!("x,y\n{}", String::from_iter(lines)));
    let ran = sandbox.ok("build --input table.csv --columns x,y --store store --key key --json");
    assert_eq!(ran.json()["layout"], "views");
    assert!(ran.stderr.contains("using the layout views alone"), "{}", ran.stderr);
    sandbox.ok("verify --store store --key key --input table.csv --queries 4");
}

#[test]
fn the_plan_of_views_is_near_what_is_built_and_asked() {
    let sandbox = Sandbox::with_table(5000, 3);
    let plan = sandbox.ok("plan --input table.csv --columns c1,c2,c3 --json").json();
    let bytes = sandbox.build("--columns c1,c2,c3")["bytes"].as_f64().unwrap();
    assert!((plan["bytes"].as_f64().unwrap() / bytes - 1.0).abs() < 0.05, "{plan} for {bytes} bytes");

    sandbox.ok("generate --rows 40 --columns 3 --seed 2 --out points.csv");
    let asked = sandbox.ok("query --store store --key key --points points.csv --format csv").stdout;
    let mean = (asked.lines().count() - 1) as f64 / 40.0;
    assert!((plan["answer_rows"].as_f64().unwrap() / mean - 1.0).abs() < 0.25, "{plan} for {mean} rows");
}
