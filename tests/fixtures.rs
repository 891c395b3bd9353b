//! Stores that released versions wrote. Every later version must open them, so they are never made anew.

use std::fs;
use std::path::Path;

use crate::common::Sandbox;

/// The stores of format version 1, and the columns that they index.
const STORES: [(&str, &str); 8] = [
    ("groups-mope", "age,level"),
    ("groups-pore", "age,level,seen"),
    ("groups-sealed", "level"),
    ("shapes-mope", "age,level"),
    ("shapes-pore", "age,seen"),
    ("shapes-sealed", "age,level"),
    ("corners-mope", "age,level,seen"),
    ("corners-pore", "age,level,seen"),
];

/// The stores of format version 2, and their views. Each has lost a row, and has a second run.
const STORES_2: [(&str, u64); 9] = [
    ("views-sealed", 4),
    ("shapes-sealed", 3),
    ("shapes-mope", 0),
    ("shapes-pore", 0),
    ("groups-sealed", 0),
    ("groups-mope", 0),
    ("groups-pore", 0),
    ("corners-mope", 0),
    ("corners-pore", 0),
];

/// A sandbox with a copy of one store, its key and its table.
fn copy_of(version: u16, store: &str) -> Sandbox {
    fn copy(from: &Path, to: &Path) {
        if from.is_file() {
            fs::copy(from, to).unwrap();
            return;
        }
        fs::create_dir(to).unwrap();
        fs::read_dir(from)
            .unwrap()
            .map(Result::unwrap)
            .for_each(|entry| copy(&entry.path(), &to.join(entry.file_name())));
    }
    let sandbox = Sandbox::new();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/v{version}"));
    for (from, to) in [(store, "store"), ("public-test.key", "key"), ("table.csv", "table.csv")] {
        copy(&fixtures.join(from), &sandbox.path(to));
    }
    sandbox
}

#[test]
fn every_store_of_version_1_opens_whole_answers_rightly_and_takes_an_update() {
    for (store, columns) in STORES {
        let sandbox = copy_of(1, store);
        let summary = sandbox.ok("inspect --store store --key key --json").json();
        assert_eq!(format!("{}-{}", summary["layout"].as_str().unwrap(), summary["scheme"].as_str().unwrap()), store);
        assert_eq!(summary["columns"], serde_json::json!(columns.split(',').collect::<Vec<_>>()));
        sandbox.ok("verify --store store --key key --input table.csv");

        // An update must cut regions into the very pieces that the old version did, or its blocks would not fit theirs.
        let table = fs::read_to_string(sandbox.path("table.csv")).unwrap();
        let (header, rows) = table.split_once('\n').unwrap();
        let (first, rest) = rows.split_once('\n').unwrap();
        let new = "new,47,3.25,2024-03-09";
        sandbox.write("gone.csv", format!("{header}\n{first}\n"));
        sandbox.write("new.csv", format!("{header}\n{new}\n"));
        sandbox.write("now.csv", format!("{header}\n{rest}{new}\n"));
        let updated = sandbox.ok("update --store store --key key --insert new.csv --delete gone.csv --json").json();
        assert!(updated["full_build"] == false && updated["format_version"] == 1 && updated["runs"] == 1, "{updated}");
        sandbox.ok("verify --store store --key key --input now.csv");
    }
}

#[test]
fn every_store_of_version_2_opens_whole_answers_rightly_and_takes_an_update() {
    for (store, views) in STORES_2 {
        let sandbox = copy_of(2, store);
        let summary = sandbox.ok("inspect --store store --key key --json").json();
        assert_eq!(format!("{}-{}", summary["layout"].as_str().unwrap(), summary["scheme"].as_str().unwrap()), store);
        assert_eq!([&summary["format_version"], &summary["runs"], &summary["views"]], [2, 2, views]);
        sandbox.ok("verify --store store --key key --input table.csv --queries 40");

        let table = fs::read_to_string(sandbox.path("table.csv")).unwrap();
        let (header, rows) = table.split_once('\n').unwrap();
        let rest = rows.split_once('\n').unwrap().1;
        sandbox.write("now.csv", format!("{header}\n{rest}new,99,0.125,1e-9,2025-01-01,F,West,\n"));
        let synced = sandbox.ok("update --store store --key key --sync now.csv --json").json();
        assert!(synced["full_build"] == false && synced["deleted"] == 1 && synced["inserted"] == 1, "{synced}");
        sandbox.ok("verify --store store --key key --input now.csv --queries 40");
    }
}

#[test]
fn a_store_of_version_2_that_had_another_key_still_knows_how_its_table_is_read() {
    let sandbox = copy_of(2, "typed");
    let table = include_str!("fixtures/v2/typed.csv");
    sandbox.write("table.csv", table);
    sandbox.ok("verify --store store --key key --input table.csv --queries 40");
    assert_eq!(sandbox.rows_at("seen=any,waited=min,stage=max"), [2, 4]);

    let added = "#v7,2024-12-01 10:00,0:00:01,severe,true,1\nv8,2024-03-31 11:00,0:01:00,severe,false,F\n";
    sandbox.write("now.csv", format!("{table}{added}"));
    let synced = sandbox.ok("update --store store --key key --sync now.csv --json").json();
    assert!(synced["deleted"] == 0 && synced["inserted"] == 1, "{synced}");
    assert_eq!(sandbox.rows_at("seen=any,waited=min,stage=max"), [6]);
    // Without the column's zone, this would be the second row's time.
    assert_eq!(sandbox.rows_at("seen=2024-03-31T09:00Z,waited=any,stage=any"), [6]);
}

#[test]
fn a_newer_format_is_refused_with_advice_and_left_alone() {
    let sandbox = copy_of(1, "shapes-sealed");
    let (name, mut manifest) = sandbox.files("store/snapshots").pop_last().unwrap();
    manifest[8] = 3;
    manifest.truncate(manifest.len() - size_of::<skyveil_index_format::frame::Checksum>());
    let manifest = skyveil_index_format::Envelope::close(manifest);
    sandbox.write(&format!("store/snapshots/{}", name.display()), manifest);
    let before = sandbox.files("store");
    for command in [
        "query --store store --key key --at age=1,level=1",
        "verify --store store --key key",
        "inspect --store store",
        "gc --store store",
        "update --store store --key key --rebuild",
        "build --store store --key key --input table.csv --columns age",
    ] {
        sandbox.fails(command, 1, &["version 3", "upgrade"]);
    }
    assert_eq!(sandbox.files("store"), before);
}

#[test]
fn an_upgrade_keeps_the_row_numbers_and_adds_views_and_a_second_one_has_nothing_to_do() {
    for (store, columns) in STORES {
        let sandbox = copy_of(1, store);
        let table = fs::read_to_string(sandbox.path("table.csv")).unwrap();
        let (header, rows) = table.split_once('\n').unwrap();
        // With the first row gone, numbering the rows anew would show.
        sandbox.write("now.csv", format!("{header}\n{}", rows.split_once('\n').unwrap().1));
        let synced = sandbox.ok("update --store store --key key --sync now.csv --json").json();
        assert_eq!([&synced["format_version"], &synced["deleted"], &synced["inserted"]], [1, 1, 0], "{store}");
        let answers = || {
            let at = |end: &str| columns.split(',').map(|name| format!("{name}={end}")).collect::<Vec<_>>().join(",");
            ["min", "max"].map(|end| sandbox.rows_at(&at(end)))
        };
        let before = answers();

        let upgrade = "update --store store --key key --upgrade --json";
        let upgraded = sandbox.ok(upgrade).json();
        assert!(upgraded["format_version"] == 2 && upgraded["views"] != 0, "{upgraded}");
        assert_eq!(answers(), before, "{store}");
        sandbox.ok("verify --store store --key key --input now.csv --queries 20");

        let files = sandbox.files("store");
        let again = sandbox.ok(upgrade);
        assert!(again.stderr.contains("nothing to upgrade") && again.json()["published"] == false, "{}", again.stderr);
        assert_eq!(sandbox.files("store"), files);
    }
}
