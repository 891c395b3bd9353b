//! A store remembers how its table was read.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use crate::common::{Sandbox, row_numbers};
use skyveil_catalog::Snapshot;
use skyveil_client::Connection;
use skyveil_crypto::Key;
use skyveil_index_format::{Envelope, snapshot_name};

const INDEX: &str = "--store store --key key";
const TABLE: &str = "# laps\nname;lap;cut;loss;seen;ok\n\
                     p;1:30;good;1,500;2024-07-01 10:00;True\n\
                     #x;0:01;ideal;0;2024-07-01 10:00;True\n\
                     q;59:30;fair;-999;2024-07-01 11:00;False\n\
                     r;1:02:10;ideal;2,250;2024-07-01 12:00;False\n";
const FLAGS: &str = "--comment # --na -999 --na DNF --type lap=m:ss --order cut=fair,good,ideal --decimal comma \
                     --zone seen=Europe/Berlin";
const MORE: &str = "name;lap;cut;loss;seen;ok\n#y;0:01;good;0;2024-07-01 10:00;true\n\
                    s;2:00;fair;1,750;2024-07-01 13:00;true\nt;DNF;good;-999;2024-07-01 13:00;true\n";

fn built(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", TABLE);
    sandbox.write("more.csv", MORE);
    sandbox.build(&format!("{FLAGS} {flags}"));
    sandbox
}

fn fixture(sandbox: &Sandbox, name: &str, copy: &str) {
    fs::create_dir_all(sandbox.path(copy).parent().unwrap()).unwrap();
    fs::copy(format!("{}/support/table/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR")), sandbox.path(copy))
        .unwrap();
}

/// What an update by an earlier release does to the newest snapshot's catalog.
fn forget(sandbox: &Sandbox, number: u64) {
    let key = Key::load(&sandbox.path("key")).unwrap();
    let path = sandbox.path("store").join(snapshot_name(number));
    let envelope = Envelope::decode(fs::read(&path).unwrap().into(), "it").unwrap();
    let Snapshot { envelope, mut catalog, .. } = Snapshot::open(&key, envelope).unwrap();
    assert!(catalog.reading.take().is_some());
    fs::write(path, Snapshot::seal(&key, &mut envelope.manifest.clone(), &catalog)).unwrap();
}

#[test]
fn no_later_command_needs_the_builds_flags_in_either_format() {
    for flags in ["", "--format-version 1"] {
        let sandbox = built(&format!("--columns lap,loss {flags}"));
        sandbox.ok(&format!("verify {INDEX} --input table.csv --queries 5"));
        sandbox.ok(&format!("update {INDEX} --insert more.csv"));
        for step in ["--renew", "--rebuild", "--upgrade"].into_iter().skip(usize::from(!flags.is_empty())) {
            sandbox.ok(&format!("update {INDEX} {step}"));
            assert_eq!(sandbox.rows_at("lap=120s,loss=1,750"), [4], "{flags} {step}");
            assert_eq!(sandbox.rows_at("lap=1:30,loss=min"), [1], "{flags} {step}");
        }
        sandbox.write("gone.csv", MORE.replace("t;DNF", "#t;DNF"));
        sandbox.ok(&format!("update {INDEX} --delete gone.csv"));
        assert!(sandbox.ok(&format!("update {INDEX} --sync table.csv")).stderr.contains("Nothing has changed"));
        sandbox.fails(&format!("update {INDEX} --insert more.csv --type lap=boolean"), 1, &["only a build"]);
    }
}

#[test]
fn conditions_points_and_batches_are_read_as_the_table_was() {
    let sandbox = built("--columns lap --filters cut,seen,ok");
    let mut follow = sandbox
        .command(&format!("update {INDEX} --follow"))
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let row = r#"{"name": "s", "lap": "2:00", "cut": "good", "loss": 1, "seen": "2024-07-01T11:00Z", "ok": true}"#;
    writeln!(follow.stdin.take().unwrap(), "{{\"insert\": [{row}, {}]}}", row.replace("2:00", "DNF")).unwrap();
    assert!(follow.wait().unwrap().success());

    let passing = |condition: &str| sandbox.rows_at(&format!("lap=min --fronts 9 --where {condition}"));
    assert_eq!(passing("cut>=good"), [1, 4, 3]);
    assert_eq!(passing("seen=2024-07-01T13:00"), [4]);
    assert_eq!([passing("ok=true"), passing("ok!=0")], [[1, 4], [1, 4]]);
    sandbox.write("points.csv", "lap\n# slow\n59:00\n");
    assert_eq!(row_numbers(&sandbox.ok(&format!("query {INDEX} --format json --points points.csv")).json()), [2]);
    assert!(sandbox.ok(&format!("inspect {INDEX}")).stdout.contains("cut holds the order fair < good < ideal"));
    assert!(
        sandbox.files("store").values().all(|bytes| !bytes.windows(5).any(|own| own == b"ideal" || own == b"Berli"))
    );
}

#[test]
fn a_point_in_a_programs_number_stays_a_point() {
    let sandbox = built("--columns loss");
    let key = skyveil_client::Key::load(sandbox.path("key")).unwrap();
    let client = Connection::store(sandbox.path("store").to_str().unwrap()).open(&key).unwrap();
    assert_eq!(client.query(&[("loss", "1.501")]).unwrap().rows()[0].number(), 1);
    let typed = sandbox.ok(&format!("query {INDEX} --format json --at loss=1.501"));
    assert!(row_numbers(&typed.json()) == [3] && typed.stderr.contains("is read as 1501"), "{}", typed.stderr);
}

#[test]
fn an_export_builds_to_the_same_answers() {
    let sandbox = built("--columns lap,cut,loss --filters seen --missing keep");
    sandbox.ok(&format!("update {INDEX} --insert more.csv"));
    for file in ["out.csv", "out.parquet"] {
        let said = sandbox.ok(&format!("export {INDEX} --out {file}")).stderr;
        sandbox.ok(&format!(
            "build --input {file} --store copy --key key {}",
            said.lines().last().unwrap().replace('\'', "")
        ));
        for at in ["lap=2:00,cut=max,loss=1.6", "lap=any,cut=good,loss=any --where seen>=2024-07-01T11:00"] {
            let copy = sandbox.ok(&format!("query --store copy --key key --format json --at {at}")).json();
            assert_eq!(row_numbers(&copy), sandbox.rows_at(at), "{file} {at}");
        }
    }
}

#[test]
fn a_job_file_takes_lists_and_tables_for_the_flags_that_repeat() {
    let sandbox = built("--columns lap");
    let job = "input = 'table.csv'\ncolumns = 'lap,cut,loss'\ncomment = '#'\nna = [-999, 'DNF']\ndecimal = 'comma'\n\
               type = ['lap=m:ss']\nquote = 'none'\n[order]\ncut = ['ideal', 'good', 'fair']\n";
    sandbox.write("job.toml", job);
    sandbox.ok(&format!("build job.toml {INDEX}"));
    assert_eq!(sandbox.rows_at("lap=any,cut=max,loss=any"), [1]);
}

#[test]
fn a_folder_and_a_prefix_of_parts_are_one_table() {
    let sandbox = Sandbox::new();
    ["parts/day=2/0.parquet", "parts/day=10/0.parquet"]
        .iter()
        .for_each(|copy| fixture(&sandbox, "polars.parquet", copy));
    sandbox.write("parts/_SUCCESS", "");
    for input in ["parts".to_owned(), format!("file://{}/", sandbox.path("parts").display())] {
        sandbox.ok(&format!("build --input {input} --columns day,cut {INDEX}"));
        assert_eq!(sandbox.rows_at("day=max,cut=max"), [3]);
    }
}

#[test]
fn once_an_earlier_release_has_dropped_the_notes_nothing_is_misread() {
    let sandbox = Sandbox::new();
    fixture(&sandbox, "times.xlsx", "table.csv");
    sandbox.build("--columns rate,lap --filters t");
    assert_eq!(sandbox.rows_at("rate=12%,lap=any"), [2]);
    sandbox.ok(&format!("update {INDEX} --rebuild"));
    forget(&sandbox, 2);

    sandbox.fails(&format!("query {INDEX} --at rate=any,lap=0:00:45"), 1, &["an earlier release", "--type"]);
    assert_eq!(sandbox.rows_at("rate=any,lap=0:45 --type lap=m:ss"), [2]);
    assert!(sandbox.ok(&format!("query {INDEX} --at rate=12%,lap=any")).stderr.contains("write 0.12"));
    sandbox.fails(
        &format!("update {INDEX} --insert table.csv"),
        1,
        &["an earlier release has updated", "build it again"],
    );
}
