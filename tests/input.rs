//! One table, saved in many ways, gives one answer through `build`, `update` and `--points`.

use std::io::Write;
use std::process::Stdio;

use crate::common::{Ran, Sandbox, row_numbers};

/// Each has the rows (1000.5, 3), (1002.5, 3) and (900, 9), named Zoë, Bo and Al.
fn savings() -> Vec<Vec<u8>> {
    let clean = "name,price,weight\nZoë,1000.5,3\nBo,1002.5,3\nAl,900,9\n";
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let json = concat!(
        r#"{"name": "Zoë", "price": 1000.5, "weight": 3}"#,
        "\n",
        r#"{"name": "Bo", "weight": 3, "price": 1.0025e3}"#,
        "\n",
        r#"{"name": "Al", "price": 900, "weight": 9}"#,
    );
    vec![
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        utf16(&clean.replace(',', "\t")),
        clean.chars().map(|character| character as u8).collect(),
        "sep=;\nname; Price ;WEIGHT;\nZoë;1.000,50 €;3;\n\nBo;1.002,50 €;3;\nAl;900,00 €;9;\n".into(),
        "Prices in May\n\nname,price,weight\nZoë,\"$1,000.50\",3\nBo,\"$1,002.50\",3\nAl,$900,9\n".into(),
        json.into(),
    ]
}

#[test]
fn every_saving_builds_updates_and_asks_alike() {
    for (index, bytes) in savings().into_iter().enumerate() {
        let sandbox = Sandbox::new();
        sandbox.write("table.csv", bytes);
        sandbox.build("--columns price,weight");
        let answer = sandbox.ok("query --store store --key key --at price=1001.5,weight=3 --format json").json();
        assert_eq!(
            (row_numbers(&answer), &answer["rows"][0]["values"]["name"]),
            (vec![1, 2], &"Zoë".into()),
            "saving {index}"
        );

        sandbox.ok("update --store store --key key --insert table.csv --delete table.csv");
        let answers = sandbox.ok("query --store store --key key --points table.csv --format json").stdout;
        let answers: Vec<_> = answers.lines().map(|line| row_numbers(&serde_json::from_str(line).unwrap())).collect();
        assert_eq!(answers, [[4], [5], [6]], "saving {index}");
    }
}

#[test]
fn a_table_without_a_header_can_come_on_standard_input() {
    let sandbox = Sandbox::new();
    let mut build = sandbox.command("build --input - --columns c3,c1 --store store --key key");
    let mut child = build.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"1,0,5,\n4,0,2,\n").unwrap();
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).code, Some(0));
    for points in ["2,4\n", "4,7,2\n", "c1,c3\n4,2\n"] {
        sandbox.write("points.csv", points);
        assert_eq!(
            row_numbers(&sandbox.ok("query --store store --key key --points points.csv --format json").json()),
            [2],
            "{points}"
        );
    }
}

#[test]
fn an_ambiguous_file_stops_with_the_flag_that_settles_it() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a\tb\n1,234\t1\n2\t1\n");
    sandbox.fails("build --input table.csv --columns a --store store --key key", 1, &["1,234", "--decimal"]);
    for (mark, smallest) in [("comma", 1), ("point", 2)] {
        sandbox.build(&format!("--columns a --decimal {mark}"));
        assert_eq!(sandbox.rows_at("a=min"), [smallest]);
    }
}
