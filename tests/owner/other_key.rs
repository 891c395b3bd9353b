//! A build never puts a snapshot under one key into a store that has another.

use skyveil_index_format::snapshot_name;

use crate::common::Sandbox;

const BUILD: &str = "build --input table.csv --columns c1,c2 --store store";

#[test]
fn the_key_is_checked_against_an_older_manifest_when_newer_ones_are_damaged() {
    let sandbox = Sandbox::with_table(20, 2);
    sandbox.ok("keygen --out other");
    (0..3).for_each(|_| drop(sandbox.ok(&format!("{BUILD} --key key"))));
    for damaged in [3, 2] {
        sandbox.write(&format!("store/{}", snapshot_name(damaged)), "torn");
        let before = sandbox.files("store");
        sandbox.fails(&format!("{BUILD} --key other"), 1, &[&snapshot_name(damaged - 1), "build into a new store"]);
        assert_eq!(sandbox.files("store"), before);
    }
    let mended = sandbox.ok(&format!("{BUILD} --key key --json"));
    assert!(mended.stderr.contains("is damaged") && mended.json()["snapshot"] == 4, "{}", mended.stderr);
}
