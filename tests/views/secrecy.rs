//! What a store of views shows to somebody without the key.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_catalog::Snapshot;
use skyveil_crypto::Key;
use skyveil_index_format::{PageKind, RunId};
use skyveil_store::{Store, block_on};
use skyveil_views::Codec;

use crate::common::Sandbox;

const FLAGS: &str = "--columns creatinine,bilirubin,albumin --filters diagnosis --leaf-size 2";

/// Rows whose indexed values have nine digits, and one range in every table.
fn built(seed: u64, diagnosis: impl Fn(usize) -> String, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let line = |row: usize| {
        let value = |_| {
            [100_000_000, 900_000_000]
                .get(row)
                .copied()
                .unwrap_or_else(|| random.random_range(100_000_000..900_000_000))
        };
        let [a, b, c] = [(); 3].map(value);
        format!("{a},{b},{c},{}\n", diagnosis(row))
    };
    sandbox.write(
        "table.csv",
        format!("creatinine,bilirubin,albumin,diagnosis\n{}", String::from_iter((0..500).map(line))),
    );
    sandbox.build(&format!("{FLAGS} {flags}"));
    sandbox
}

#[test]
fn no_name_and_no_value_is_in_any_object() {
    let sandbox = built(1, |row| ["sarcoidosis", "amyloidosis"][row % 2].to_owned(), "");
    let table = std::fs::read_to_string(sandbox.path("table.csv")).unwrap();
    let needles: std::collections::HashSet<&[u8]> =
        table.split([',', '\n']).filter_map(|cell| cell.as_bytes().get(..7)).collect();
    let shows = |bytes: &[u8]| bytes.windows(7).any(|window| needles.contains(window));
    assert!(shows(table.as_bytes()) && !sandbox.files("store").values().any(|bytes| shows(bytes)));
}

#[test]
fn the_lengths_of_pages_do_not_tell_what_a_filter_holds() {
    let lengths = |sandbox: Sandbox| {
        let pages = sandbox.files("store/objects").into_values().filter(|bytes| bytes[7] == b'V');
        let mut lengths: Vec<usize> = pages.map(|bytes| bytes.len()).collect();
        lengths.sort_unstable();
        lengths
    };
    let of_one_text = lengths(built(1, |_| "x".to_owned(), ""));
    assert!(of_one_text.len() >= 2);
    assert_eq!(lengths(built(2, |row| format!("code {row}"), "")), of_one_text);
    assert_eq!(lengths(built(3, |row| format!("{}", row * row), "")), of_one_text);
}

#[test]
fn no_length_of_pages_or_manifest_tells_how_many_rows_of_a_point_share_a_value() {
    let [few, many] = [2, 600].map(|values| {
        let sandbox = Sandbox::new();
        let lines = (0..3000).map(|row| format!("{},{},code {:03}\n", row % 5, row % 5, row / 5 % values));
        sandbox.write("table.csv", format!("a,b,code\n{}", String::from_iter(lines)));
        sandbox.build("--columns a,b --layout views --filters code");
        sandbox.ok("verify --store store --key key --input table.csv --queries 6");
        let files = sandbox.files("store").into_values().filter(|bytes| matches!(bytes[7], b'V' | b'M'));
        files.map(|bytes| bytes.len()).collect::<std::collections::BTreeSet<_>>()
    });
    assert_eq!(few, many);
}

#[test]
fn a_leafs_place_tells_neither_its_view_nor_its_order_nor_that_of_another_build() {
    let [first, second] = [(); 2].map(|()| {
        let sandbox = built(1, |_| "x".to_owned(), "");
        let store = Store::open(sandbox.path("store").to_str().unwrap()).unwrap();
        let snapshot =
            Snapshot::open(&Key::load(&sandbox.path("key")).unwrap(), block_on(store.latest()).unwrap()).unwrap();
        let run = snapshot.catalog.run(RunId::MAIN);
        let shelf = &snapshot.manifest().runs[0].views.as_ref().unwrap().leaves;
        let open = |(index, object)| {
            snapshot
                .open_pages(RunId::MAIN, PageKind::Leaf, index, &block_on(store.read_object(object)).unwrap())
                .unwrap()
        };
        let plain: Vec<u8> = (0..).zip(&shelf.objects).flat_map(open).collect();
        let codec = Codec::new(&run.trees.as_ref().unwrap().shape, &run.columns);
        let leaves = plain.chunks(codec.page_len(PageKind::Leaf)).map(|page| codec.leaf(page).unwrap());
        leaves.map(|leaf| (leaf.keys(0).get(0), leaf.slot(0))).collect::<Vec<_>>()
    });
    // Of 1,000 leaves. Chance passes any of these bounds less than once in 10^12 runs.
    let alike =
        |same: fn(&(u128, _), &(u128, _)) -> bool| first.iter().zip(&second).filter(|(a, b)| same(a, b)).count();
    assert!(first.len() == 1000 && alike(|a, b| a.0 == b.0) < 30 && alike(|a, b| a.1 == b.1) < 30);
    for step in [1, 4] {
        let rises = first.iter().zip(&first[step..]).filter(|(a, b)| a.0 < b.0).count();
        assert!((425..575).contains(&rises), "{rises} leaves lie {step} before a greater one");
    }
}
