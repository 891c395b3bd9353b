//! `update --sync`.

use super::{FORMATS, UPDATE, fruit};
use crate::common::Sandbox;

/// The rows that were inserted and deleted.
fn sync(sandbox: &Sandbox, table: &str, flags: &str) -> [u64; 2] {
    sandbox.write("now.csv", table);
    let made = sandbox.ok(&format!("{UPDATE} --sync now.csv {flags}")).json();
    sandbox.ok("verify --store store --key key --input now.csv --queries 10");
    ["inserted", "deleted"].map(|key| made[key].as_u64().unwrap())
}

#[test]
fn unchanged_rows_keep_their_numbers_and_new_ones_follow_in_the_order_of_the_file() {
    for format in FORMATS {
        let sandbox = fruit(format);
        let table = "b,name,a\n8,date,8\n9,fig,9\n3,lime,\n5,sloe,5\n2,kiwi,2\n1,plum,1.0\n";
        assert_eq!(sync(&sandbox, table, ""), [2, 1]);
        let numbers = [1, 2, 5, 8, 9].map(|at| sandbox.rows_at(&format!("a={at},b={at}")));
        assert_eq!(numbers, [[1], [7], [3], [6], [4]]);
    }
}

#[test]
fn a_file_that_the_store_holds_already_publishes_nothing() {
    for format in FORMATS {
        let sandbox = fruit(format);
        let before = sandbox.files("store");
        let ran = sandbox.ok("update --store store --key key --sync table.csv");
        assert_eq!(ran.stdout, "Inserted 0 rows and deleted 0 rows.\n");
        assert!(ran.stderr.contains("nothing was published"), "{}", ran.stderr);
        let made = sandbox.ok(&format!("{UPDATE} --sync table.csv")).json();
        assert!(made["published"] == false && made["snapshot"] == 1 && made["bytes_written"] == 0, "{made}");
        assert_eq!(sandbox.files("store"), before);
    }
}

#[test]
fn equal_rows_are_counted_and_the_oldest_stay() {
    let sandbox = Sandbox::new();
    let table = |ones: usize, twos: usize| format!("a\n{}{}", "1\n".repeat(ones), "2\n".repeat(twos));
    sandbox.write("table.csv", table(3, 2));
    sandbox.build("--columns a");
    assert_eq!(sync(&sandbox, &table(2, 5), ""), [3, 1]);
    assert_eq!([sandbox.rows_at("a=1"), sandbox.rows_at("a=2")], [vec![1, 2], vec![4, 5, 6, 7, 8]]);
    assert_eq!(sync(&sandbox, &table(2, 3), ""), [0, 2]);
    assert_eq!(sandbox.rows_at("a=2"), [4, 5, 6]);
}

#[test]
fn with_ids_a_changed_row_is_deleted_and_inserted_and_a_repeated_id_is_refused() {
    let sandbox = fruit("--id name");
    let table = "name,a,b\nplum,1.0,1\npear,6,6\nsloe,5,5\nfig,9,9\n";
    assert_eq!(sync(&sandbox, table, ""), [1, 1]);
    assert_eq!([sandbox.rows_at("a=5,b=5"), sandbox.rows_at("a=6,b=6")], [[3], [6]]);
    sandbox.write("now.csv", format!("{table}fig,2,2\n"));
    sandbox.fails(&format!("{UPDATE} --sync now.csv"), 1, &["now.csv, line 6", "repeats \"fig\""]);
}

#[test]
fn more_than_half_of_the_table_is_deleted_only_by_force() {
    let sandbox = fruit("");
    let before = sandbox.files("store");
    sandbox.write("now.csv", "name,a,b\nplum,1.0,1\n");
    sandbox.fails(&format!("{UPDATE} --sync now.csv"), 1, &["now.csv lacks 3 of the 4", "--force"]);
    assert_eq!(sandbox.files("store"), before);
    assert_eq!(sync(&sandbox, "name,a,b\nplum,1.0,1\npear,5,5\n", ""), [0, 2]);
    assert_eq!(sync(&sandbox, "name,a,b\n", "--force"), [0, 2]);
    assert_eq!(sync(&sandbox, "name,a,b\nplum,1.0,1\n", ""), [1, 0]);
    assert_eq!(sandbox.rows_at("a=1,b=1"), [6]);
}

#[test]
fn the_same_text_in_another_notation_is_another_row() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a\n1.234\n5\n6\n");
    sandbox.build("--columns a");
    let made = sandbox.ok(&format!("{UPDATE} --sync table.csv --decimal comma")).json();
    assert_eq!([&made["inserted"], &made["deleted"]], [1, 1]);
    assert_eq!(sandbox.rows_at("a=max"), [4]);
}
