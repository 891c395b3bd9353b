//! Estimates, refusals, and the advice that comes with them.

use crate::common::Sandbox;

#[test]
fn size_estimates_are_within_a_factor_of_two() {
    let sandbox = Sandbox::new();
    for (distribution, flags) in [
        ("uniform", "--columns c1,c2"),
        ("correlated", "--columns c1,c2 --scheme mope --pad"),
        ("anticorrelated", "--columns c1,c2 -l 500 -k 25 --scheme pore"),
        ("uniform", "--columns c1,c2,c3 --max-corners 4"),
        ("correlated", "--columns c1"),
    ] {
        sandbox.ok(&format!("generate --rows 2000 --columns 3 --distribution {distribution} --out table.csv"));
        let planned = sandbox.ok(&format!("plan --input table.csv --json {flags}")).json()["bytes"].as_f64().unwrap();
        let built = sandbox.build(flags)["bytes"].as_f64().unwrap();
        assert!((0.5..=2.0).contains(&(planned / built)), "{distribution} {flags}: planned {planned}, built {built}");
    }
}

#[test]
fn a_tiny_table_is_better_downloaded() {
    assert!(Sandbox::with_table(50, 2).ok("plan --input table.csv --columns c1,c2").stdout.contains("better choice"));
}

/// Each way out that the refusal names must build.
fn refused_with_working_advice(sandbox: &Sandbox, flags: &str) {
    let refusal = sandbox.run(&format!("build --input table.csv --store store --key key {flags}"));
    assert_eq!(refusal.code, Some(1));
    assert!(!sandbox.path("store").exists());
    let (why, ways) = refusal.stderr.split_once("These would fit:").expect(&refusal.stderr);
    assert!(why.contains("--max-size"));
    let ways: Vec<_> = ways
        .lines()
        .filter_map(|way| way.split_once(" ("))
        .map(|(way, _)| way)
        .filter(|way| !way.contains("--max-size"))
        .collect();
    assert!(!ways.is_empty(), "{}", refusal.stderr);
    for way in ways {
        sandbox.build(&format!("{flags} {way}"));
        sandbox.ok("verify --store store --key key --input table.csv --queries 8");
    }
}

#[test]
fn points_on_a_line_are_refused_with_working_advice() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", (0..2000).fold("a,b\n".to_owned(), |table, i| table + &format!("{i},{i}\n")));
    refused_with_working_advice(&sandbox, "--columns a,b -k 8 --max-size 8MB");
}

#[test]
fn too_many_tiles_or_corners_are_refused_with_working_advice() {
    refused_with_working_advice(&Sandbox::with_table(2000, 2), "--columns c1,c2 -l 2000 -k 2 --max-size 4MB");
    refused_with_working_advice(&Sandbox::with_table(600, 4), "--columns c1,c2,c3,c4 --layout corners --max-size 2MB");
}

#[test]
fn an_open_k_is_raised_to_fit() {
    let sandbox = Sandbox::with_table(2000, 2);
    let free = sandbox.build("--columns c1,c2 -l 2000");
    let tight = sandbox.build("--columns c1,c2 -l 2000 --max-size 2MB");
    assert!(free["bytes"].as_u64().unwrap() > 2_000_000 && tight["bytes"].as_u64().unwrap() <= 2_000_000);
    assert!(tight["k"].as_u64() > free["k"].as_u64());
}

#[test]
fn a_mapping_larger_than_the_table_is_warned_of() {
    let sandbox = Sandbox::with_table(300, 3);
    let said = sandbox.ok("build --input table.csv --columns c1,c2,c3 --scheme mope --store store --key key").stderr;
    assert!(said.contains("mapping") && said.contains("larger than the table"), "{said}");
}

#[test]
fn many_rows_on_few_points_build_and_come_back_whole() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "table.csv",
        (0..9000).fold("a,b\n".to_owned(), |table, i| table + &format!("{},{}\n", i % 3, i / 3 % 3)),
    );
    assert_eq!(sandbox.build("--columns a,b")["points"], 9);
    assert_eq!(sandbox.rows_at("a=1,b=0.5").len(), 2000);
}
