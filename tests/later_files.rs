//! Batches, deletes and syncs: nothing is dropped unasked, and nothing is read otherwise than the first table was.

use serde_json::Value;

use crate::common::{Sandbox, row_numbers};

const INDEX: &str = "--store store --key key";

fn built(table: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table);
    sandbox.build(&format!("--layout views {flags}"));
    sandbox
}

fn update(sandbox: &Sandbox, flag: &str, batch: &str) -> Value {
    sandbox.write("batch.csv", batch);
    sandbox.ok(&format!("update {INDEX} --json {flag} batch.csv")).json()
}

#[track_caller]
fn refuses(sandbox: &Sandbox, flag: &str, batch: &str, words: &str) {
    sandbox.write("batch.csv", batch);
    sandbox.fails(&format!("update {INDEX} {flag} batch.csv"), 1, &[words]);
}

fn rows_where(sandbox: &Sandbox, condition: &str) -> Vec<u64> {
    let mut rows = row_numbers(
        &sandbox.ok(&format!("query {INDEX} --at a=min --fronts 9 --format json --where {condition}")).json(),
    );
    rows.sort_unstable();
    rows
}

#[test]
fn all_files_of_insert_and_delete_count_and_no_other_file_or_column_is_overridden_in_silence() {
    let sandbox = built("a\n1\n2\n3\n", "--columns a");
    for value in 1..=5 {
        sandbox.write(&format!("{value}.csv"), format!("a\n{value}\n"));
    }
    sandbox.ok(&format!("update {INDEX} --insert 4.csv --delete 1.csv --insert 5.csv --delete 2.csv"));
    assert_eq!(rows_where(&sandbox, "a>0"), [3, 4, 5]);
    for (words, flag) in [
        ("build --columns a --input 1.csv --input=2.csv", "--input"),
        ("build --columns a --input 1.csv --id a --id-column b", "--id"),
        ("update --sync 1.csv --sync 2.csv", "--sync"),
        ("query --points 1.csv --points 2.csv", "--points"),
    ] {
        sandbox.fails(&format!("{words} {INDEX}"), 2, &[flag, "twice"]);
    }
    assert!(
        sandbox.ok(&format!("query --quiet --store other {INDEX} --at a=1")).stderr.contains("--store is given twice")
    );
}

#[test]
fn a_last_row_that_happens_to_be_a_sum_is_not_taken_for_the_builds_footer() {
    let sandbox = built("name,a\nAnn,1\nBob,2\nZusammen,3\n", "--columns a --footer 1");
    assert_eq!(update(&sandbox, "--sync", "name,a\nAnn,1\nBob,2\nFay,3\n")["inserted"], 1);
    sandbox.ok(&format!("export {INDEX} --out out.csv"));
    assert_eq!(sandbox.ok(&format!("update {INDEX} --json --sync out.csv")).json()["published"], false);
    assert_eq!(update(&sandbox, "--sync", "name,a\nAnn,1\nBob,2\nFay,3\nZusammen,6\n")["published"], false);
}

#[test]
fn a_batch_keeps_to_the_notation_and_the_units_of_the_first_table() {
    let dates = built("seen\n01/02/2024\n", "--columns seen --date-order mdy");
    refuses(&dates, "--insert", "seen\n03/04/2024\n25/04/2024\n", "--date-order");
    dates.fails(&format!("query {INDEX} --points batch.csv"), 1, &["--date-order"]);

    let commas = built("n\ta\nx\t2,5\ny\t1.234\n", "--columns a");
    update(&commas, "--insert", "n\ta\nz\t1.250\n");
    assert_eq!(rows_where(&commas, "a=1250"), [3]);
    assert_eq!(update(&commas, "--delete", "n\ta\ny\t1.234\n")["deleted"], 1);

    let units = built("a,b\n$5,70%\n", "--columns a,b");
    refuses(&units, "--insert", "a,b\n€6,80%\n", "another unit");
    refuses(&units, "--insert", "a,b\n$6,0.9\n", "percent sign");
    update(&units, "--type b=number --insert", "a,b\n6,90\n");
}

#[test]
fn what_a_batch_shows_of_the_notation_counts_for_the_next() {
    let sandbox = built("n\ta\nx\t7\n", "--columns a");
    update(&sandbox, "--insert", "n\ta\ny\t2,5\nz\t1.234\n");
    assert_eq!(update(&sandbox, "--delete", "n\ta\nz\t1.234\n")["deleted"], 1);
}

#[test]
fn a_delete_takes_no_row_with_another_code_and_an_id_is_not_new_as_a_float() {
    for flags in ["", "--filters code --type code=text"] {
        let sandbox = built("code,a\n007,1\n1.5e3,2\n345.1,3\n", &format!("--columns a {flags}"));
        for row in ["7.0,1", "1500,2", "345.10,3"] {
            refuses(&sandbox, "--delete", &format!("code,a\n{row}\n"), "no such row");
        }
    }
    let sandbox = built("id,a\n1001,1\n1002,2\n", "--columns a --id id");
    refuses(&sandbox, "--insert", "id,a\n1001.0,5\n", "\"1001\" is taken");
    assert_eq!(update(&sandbox, "--delete", "id\n1002.0\n")["deleted"], 1);
    let versions = built("id,a\n1,1\n1.0,2\n", "--columns a --id id --type id=text");
    update(&versions, "--delete", "id\n1.0\n");
    assert_eq!(rows_where(&versions, "a>0"), [1]);
}

#[test]
fn a_file_that_was_only_saved_again_changes_nothing() {
    let sandbox =
        built("id,a,seen,note\n1,8.0,2024-03-25,x\n2,9.50,2024-03-26,y\n", "--columns a --filters seen --id id");
    assert_eq!(
        update(&sandbox, "--sync", "id,a,seen,note\n1.0,8,3/25/2024,x\n2.0,9.5,3/26/2024,y\n")["published"],
        false
    );
    sandbox.ok(&format!("verify {INDEX} --input batch.csv --queries 4"));
    assert_eq!(update(&sandbox, "--sync", "id,a,seen,note\n1,8,3/25/2024,x\n2,9.5,3/26/2024,z\n")["inserted"], 1);
}

#[test]
fn codes_in_a_filter_stay_apart_and_two_forms_of_a_letter_do_not() {
    let sandbox = built("a,dx,site\n1,042,Zu\u{308}rich\n2,0042,Zürich\n", "--columns a --filters dx,site");
    assert_eq!(rows_where(&sandbox, "dx=042"), [1]);
    for site in ["Zürich", "Zu\u{308}rich"] {
        assert_eq!(rows_where(&sandbox, &format!("site={site}")), [1, 2]);
    }
    sandbox.write("table.csv", "a,dx\n1,345.1\n2,345.10\n");
    sandbox.build("--columns a");
    sandbox.ok(&format!("export {INDEX} --out strings.parquet"));
    sandbox.ok(&format!("build {INDEX} --input strings.parquet --columns a --filters dx"));
    assert_eq!(rows_where(&sandbox, "dx=345.1"), [1]);
}

#[test]
fn a_filter_of_text_is_never_compared_with_a_number_letter_by_letter_unasked() {
    let sandbox = built("a,crp\n1,\n", "--columns a --filters crp");
    update(&sandbox, "--insert", "a,crp\n2,7.5\n3,12\n");
    assert_eq!(rows_where(&sandbox, "crp>=10"), [3]);
    assert_eq!(rows_where(&sandbox, "crp>=\"10\""), [2, 3]);

    sandbox.write("table.csv", "a,crp\n1,<0.5\n2,7.5\n3,12\n");
    sandbox.build("--columns a --filters crp");
    sandbox.fails(&format!("query {INDEX} --at a=1 --where crp>=10"), 1, &["<0.5", "--censored"]);
    sandbox.fails(&format!("build {INDEX} --input table.csv --columns crp"), 1, &["<0.5", "--censored"]);
    sandbox.build("--columns a --filters crp --censored half");
    update(&sandbox, "--insert", "a,crp\n4,> 89\n");
    assert_eq!(rows_where(&sandbox, "crp=0.25|89"), [1, 4]);
}

#[test]
fn the_century_of_a_two_digit_year_is_told_and_can_be_named() {
    let sandbox = built("a\n3/14/38\n7/22/75\n", "--columns a");
    assert!(sandbox.ok("plan --input table.csv --columns a").stderr.contains("--years-from"));
    sandbox.build("--columns a --years-from 1930");
    update(&sandbox, "--insert", "a\n14MAR55:10:30:00\n");
    assert_eq!(rows_where(&sandbox, "a<1960-01-01"), [1, 3]);
}

#[test]
fn a_purge_leaves_one_snapshot_that_was_built_without_the_deleted_row() {
    let sandbox = built("a\n1\n2\n3\n4\n", "--columns a");
    sandbox.write("batch.csv", "a\n4\n");
    assert!(sandbox.ok(&format!("update {INDEX} --delete batch.csv")).stderr.contains("--purge"));
    let before = sandbox.files("store");
    let purged = update(&sandbox, "--purge --delete", "a\n3\n");
    assert!(purged["full_build"] == true && purged["rows"] == 2, "{purged}");
    assert!(sandbox.files("store").keys().all(|path| !before.contains_key(path)));
    assert!(sandbox.ok(&format!("inspect {INDEX}")).stdout.contains("a from 1 to 2"));
}

#[test]
fn whoever_uses_a_scheme_that_shows_order_is_told_in_one_line_however_quiet() {
    let sandbox = Sandbox::with_table(20, 3);
    let said = |words: &str| sandbox.ok(&format!("{words} {INDEX} --quiet")).stderr;
    let build = "build --input table.csv --columns c1,c2,c3";
    assert_eq!(said(&format!("{build} -l 1 --scheme pore")), "");
    for words in [&format!("{build} -l 1"), "query --points table.csv", "update --insert table.csv"] {
        let said = said(words);
        assert!(said.lines().count() == 1 && said.contains("--scheme pore") && said.contains("provider"), "{said}");
    }
    for words in [build, "query --points table.csv", "update --insert table.csv"] {
        assert_eq!(said(words), "");
    }
}

#[test]
fn a_code_that_joins_a_filter_of_numbers_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "a,zip\n1,42\n");
    sandbox.build("--columns a --filters zip");
    sandbox.write("new.csv", "a,zip\n2,042\n");
    let said = sandbox.ok("update --store store --key key --insert new.csv").stderr;
    assert!(said.contains("\"042\"") && said.contains("--type zip=text"), "{said}");
}
