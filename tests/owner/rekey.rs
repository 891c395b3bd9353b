//! `skyveil rekey`.

use std::sync::LazyLock;

use skyveil_client::{Connection, ErrorKind};
use skyveil_crypto::Key;
use skyveil_query_node::{ServeOptions, Server};

use crate::common::Sandbox;
use crate::trials::hooked::Fate;
use crate::trials::sweep::{before_each_call, calls_of};
use crate::trials::{GRACE, Index, csv};

const REKEY: &str = "rekey --store store --key key --new-key next --json";
static NEXT: LazyLock<Key> = LazyLock::new(Key::generate);

fn under_next(index: &Index) -> Index {
    Index { key: NEXT.clone(), ..index.clone() }
}

fn index() -> Index {
    let index = Index::of_views();
    index.build(&csv(0..6)).unwrap();
    index
}

#[test]
fn every_kind_of_store_keeps_its_rows_numbers_and_settings_and_after_gc_nothing_of_the_old_key() {
    for flags in [
        "--filters name --id name",
        "--layout views --missing keep --pad",
        "--layout shapes --scheme mope",
        "--layout groups --scheme pore -l 4 -k 1",
        "--layout corners --scheme pore",
        "--layout corners --scheme mope --format-version 1",
        "--format-version 1",
    ] {
        let sandbox = Sandbox::new();
        for (file, rows) in [("table.csv", csv(0..14)), ("gone.csv", csv([3, 13])), ("new.csv", csv([20, 21]))] {
            sandbox.write(file, rows);
        }
        sandbox.write("points.csv", "a,b\nmin,min\n500,500\nmax,100\n100,900\n");
        sandbox.write("now.csv", csv((0..3).chain(4..13).chain([20, 21])));
        sandbox.ok("keygen --out next");
        sandbox.build(&format!("--columns a,b {flags}"));
        let before = sandbox.ok("update --store store --key key --json --delete gone.csv --insert new.csv").json();
        // It leaves a journal and objects under the old key.
        Index::of(&sandbox).nearly_build(&csv(0..5));
        let query =
            |key: &str| format!("query --store store --key {key} --points points.csv --format csv --state state");
        let answers = sandbox.ok(&query("key")).stdout;
        let old_files = sandbox.files("store");
        assert!(old_files.keys().any(|path| path.starts_with("journals")));

        let ran = sandbox.ok(REKEY);
        for setting in ["rows", "layout", "scheme", "pad", "filters", "views", "format_version"] {
            assert_eq!(ran.json()[setting], before[setting], "{flags}: {setting}");
        }
        let again = sandbox.ok(REKEY).json();
        assert!(again["snapshot"] == 3 && again["published"] == false && ran.json()["published"] == true, "{again}");
        sandbox.ok(ran.stderr.split_once("  skyveil ").expect("it names the command that comes next").1);
        assert!(sandbox.files("store").keys().all(|path| !old_files.contains_key(path)), "{flags}");

        let after = sandbox.ok(&query("next"));
        assert_eq!(after.stdout, answers, "{flags}");
        assert!(after.stderr.lines().all(|line| line.contains("which shows the provider")), "{flags}");
        sandbox.ok("verify --store store --key next --input now.csv --queries 5");
        sandbox.fails(&query("key"), 1, &["wrong key"]);
        sandbox.write("new.csv", "name,a,b\nlast,-1,-1\n");
        sandbox.ok("update --store store --key next --insert new.csv");
        assert!(sandbox.ok(&query("next")).stdout.contains("\n1,17,last,"), "{flags}");
    }
}

#[test]
fn a_wrong_key_the_same_key_and_an_empty_table_change_nothing() {
    let sandbox = Sandbox::with_table(5, 2);
    sandbox.build("--columns c1,c2");
    sandbox.ok("update --store store --key key --delete table.csv");
    ["next", "third"].into_iter().for_each(|key| drop(sandbox.ok(&format!("keygen --out {key}"))));
    let before = sandbox.files("store");
    sandbox.fails(&format!("{REKEY} --key third"), 1, &["wrong key"]);
    sandbox.fails(&format!("{REKEY} --new-key key"), 2, &["the same as the old one"]);
    sandbox.fails(&format!("{REKEY} --new-key absent"), 1, &["absent"]);
    sandbox.fails(REKEY, 1, &["no rows", "build a new one"]);
    assert_eq!(sandbox.files("store"), before);
}

#[test]
fn a_rekey_that_is_cut_off_at_any_call_leaves_the_table_whole_under_one_key_and_can_be_run_again() {
    let base = index();
    for cut in calls_of(&base, |index| index.rekey(&NEXT).unwrap()) {
        let index = base.fork();
        // Like a killed process, it cannot even tidy up.
        let dying = index.hooked(move |call| if call.number >= cut.number { Fate::Refused } else { Fate::Pass });
        _ = dying.rekey(&NEXT);
        let holder = if index.newest() == 1 { index.clone() } else { under_next(&index) };
        holder.assert_holds(&csv(0..6), cut.number);
        assert_eq!(index.rekey(&NEXT).unwrap().snapshot, 2);
        under_next(&index).assert_holds(&csv(0..6), cut.number);
    }
}

#[test]
fn an_update_during_a_rekey_is_either_carried_over_or_told_that_it_was_not_applied() {
    let judge = |index: &Index, applied: Result<(), &String>| {
        under_next(index).assert_holds(&csv((0..6).chain(applied.is_ok().then_some(40))), applied);
        assert_eq!(index.newest(), 2 + u64::from(applied.is_ok()));
        assert!(applied.err().is_none_or(|why| why.contains("wrong key") && !why.contains("may not")), "{applied:?}");
        index.gc(GRACE);
        index.assert_tidy();
        applied.is_ok()
    };
    let update = |index: &Index| index.update(&[40], &[]).map(drop).map_err(|error| error.to_string());
    let rekey = |index: &Index| index.rekey(&NEXT).unwrap();
    let mut outcomes = Vec::new();
    before_each_call(&index(), rekey, update, |index, _, _, done| outcomes.push(judge(index, done.as_ref().copied())));
    before_each_call(&index(), update, rekey, |index, _, done, _| outcomes.push(judge(index, done.as_ref().copied())));
    assert!(outcomes.contains(&true) && outcomes.contains(&false));
}

#[test]
fn no_build_under_the_old_key_follows_a_rekey_and_of_two_rekeys_one_publishes() {
    let rekey = |index: &Index| index.rekey(&NEXT).unwrap();
    before_each_call(
        &index(),
        |index| index.build(&csv(0..8)),
        rekey,
        |index, call, built, _| under_next(index).assert_holds(&csv(0..if built.is_ok() { 8 } else { 6 }), call),
    );
    before_each_call(&index(), rekey, rekey, |index, call, own, twin| {
        assert!(own.tally != twin.tally && index.newest() == 2, "{call:?}");
        under_next(index).assert_holds(&csv(0..6), call);
    });
}

#[test]
fn a_client_that_is_connected_with_the_old_key_is_told_and_gives_no_stale_answer() {
    let index = index();
    let node = Server::start(index.store.clone(), &ServeOptions::loopback()).unwrap();
    let open = |key: &Key| Connection::servers([node.url()]).open(&key.clone().into()).unwrap();
    let old = open(&index.key);
    let at = [("a", "min"), ("b", "min")];
    let rows = old.query(&at).unwrap().rows().to_vec();
    index.rekey(&NEXT).unwrap();
    assert_eq!(open(&NEXT).query(&at).unwrap().rows(), rows);
    for _ in 0..2 {
        let error = old.query(&at).unwrap_err();
        assert!(error.kind() == ErrorKind::Key && error.to_string().contains("skyveil rekey"), "{error}");
        index.gc(GRACE);
    }
}
